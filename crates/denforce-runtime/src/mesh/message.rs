//! A message: bits, eight to a byte and lowest first, and then a checksum.

use alloc::vec::Vec;

use crc::{CRC_32_ISO_HDLC, Crc};

const CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

/// It covers the link, the direction and the step too, so a message that strays counts as damaged.
fn checksum(fingerprint: &[u8; 16], goes_up: bool, step: u64, body: &[u8]) -> [u8; 4] {
    let mut digest = CRC.digest();
    [&fingerprint[..4], &[goes_up.into()], &(step as u32).to_le_bytes(), body]
        .into_iter()
        .for_each(|bytes| digest.update(bytes));
    digest.finalize().to_le_bytes()
}

pub(super) struct Writer<'a> {
    bytes: &'a mut Vec<u8>,
    length: usize,
}

impl<'a> Writer<'a> {
    pub fn new(bytes: &'a mut Vec<u8>) -> Self {
        bytes.clear();
        Self { bytes, length: 0 }
    }

    #[inline]
    pub fn push(&mut self, bit: bool) {
        if self.length.is_multiple_of(8) {
            self.bytes.push(0);
        }
        self.bytes[self.length / 8] |= u8::from(bit) << (self.length % 8);
        self.length += 1;
    }

    pub fn seal(self, fingerprint: &[u8; 16], goes_up: bool, step: u64) {
        self.bytes.extend(checksum(fingerprint, goes_up, step, self.bytes));
    }
}

/// The bits of an intact message that has `length` of them.
pub(super) fn open<'a>(
    bytes: &'a [u8],
    length: usize,
    fingerprint: &[u8; 16],
    goes_up: bool,
    step: u64,
) -> Option<impl FnMut() -> bool + use<'a>> {
    let ((body, sum), mut read) = (bytes.split_last_chunk()?, 0);
    (body.len() == length.div_ceil(8) && *sum == checksum(fingerprint, goes_up, step, body)).then_some(move || {
        read += 1;
        body[(read - 1) / 8] >> ((read - 1) % 8) & 1 == 1
    })
}
