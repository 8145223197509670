//! The body of a message: bits, eight to a byte and lowest first, and then a CRC-32.

use alloc::vec::Vec;

use crc::{CRC_32_ISO_HDLC, Crc};

use crate::{Malformed, ensure};

const CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);
pub(super) const CHECKSUM_BYTES: usize = 4;

/// Where and when a message belongs. The checksum covers this too, so a message that strays to another link, comes
/// back to its sender or arrives at another step counts as damaged.
#[derive(Clone, Copy)]
pub(super) struct Envelope<'a> {
    /// Of the link.
    pub fingerprint: &'a [u8; 16],
    /// Whether the receiver was declared after the sender.
    pub goes_up: bool,
    pub step: u64,
}

impl Envelope<'_> {
    fn checksum(self, body: &[u8]) -> [u8; CHECKSUM_BYTES] {
        let mut digest = CRC.digest();
        digest.update(&self.fingerprint[..4]);
        digest.update(&[self.goes_up.into()]);
        digest.update(&(self.step as u32).to_le_bytes());
        digest.update(body);
        digest.finalize().to_le_bytes()
    }
}

pub(super) struct Writer<'a> {
    bytes: &'a mut Vec<u8>,
    bits_written: usize,
}

impl<'a> Writer<'a> {
    /// Overwrites `bytes`.
    pub fn new(bytes: &'a mut Vec<u8>) -> Self {
        bytes.clear();
        Self { bytes, bits_written: 0 }
    }

    #[inline]
    pub fn push(&mut self, bit: bool) {
        if self.bits_written.is_multiple_of(8) {
            self.bytes.push(0);
        }
        self.bytes[self.bits_written / 8] |= u8::from(bit) << (self.bits_written % 8);
        self.bits_written += 1;
    }

    /// Ends the message with its checksum.
    pub fn seal(self, envelope: Envelope) {
        let checksum = envelope.checksum(self.bytes);
        self.bytes.extend(checksum);
    }
}

pub(super) struct Reader<'a> {
    body: &'a [u8],
    bits_read: usize,
}

impl<'a> Reader<'a> {
    /// Fails unless `bytes` is an intact message for this envelope, with room for just so many bits.
    pub fn open(bytes: &'a [u8], bits: usize, envelope: Envelope) -> Result<Self, Malformed> {
        let (body, checksum) = bytes.split_last_chunk().ok_or(Malformed)?;
        ensure(body.len() == bits.div_ceil(8) && *checksum == envelope.checksum(body))?;
        Ok(Self { body, bits_read: 0 })
    }

    #[inline]
    pub fn next_bit(&mut self) -> bool {
        let bit = self.body[self.bits_read / 8] >> (self.bits_read % 8) & 1 == 1;
        self.bits_read += 1;
        bit
    }
}
