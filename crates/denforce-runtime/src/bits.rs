//! Bits packed in 32-bit words. Bit `n` is bit `n % 32` of word `n / 32`.

/// The number of words that hold so many bits. It is never 0.
pub fn words_for(bits: usize) -> usize {
    bits.div_ceil(32).max(1)
}

#[inline(always)]
pub fn get(words: &[u32], bit: u32) -> bool {
    words[(bit >> 5) as usize] >> (bit & 31) & 1 != 0
}

#[inline(always)]
pub fn set(words: &mut [u32], bit: u32, value: bool) {
    let word = &mut words[(bit >> 5) as usize];
    *word = *word & !(1 << (bit & 31)) | u32::from(value) << (bit & 31);
}

#[inline(always)]
pub fn flip(words: &mut [u32], bit: u32) {
    words[(bit >> 5) as usize] ^= 1 << (bit & 31);
}

/// The set bits, in rising order.
#[inline]
pub fn ones(words: impl Iterator<Item = u32>) -> impl Iterator<Item = usize> {
    words.enumerate().flat_map(|(index, mut word)| {
        core::iter::from_fn(move || {
            let lowest = (word != 0).then(|| index * 32 + word.trailing_zeros() as usize);
            word &= word.wrapping_sub(1);
            lowest
        })
    })
}

/// The number of bits that hold any value up to `largest`.
pub fn width(largest: u32) -> u32 {
    u32::BITS - largest.leading_zeros()
}

/// The number in `width` bits from `address` on, which are in one word.
#[inline(always)]
pub fn field(words: &[u32], address: u32, width: u32) -> u32 {
    words[(address >> 5) as usize] >> (address & 31) & ((1_u64 << width) - 1) as u32
}

#[inline(always)]
pub fn set_field(words: &mut [u32], address: u32, width: u32, value: u32) {
    let mask = ((1_u64 << width) - 1) as u32;
    let word = &mut words[(address >> 5) as usize];
    *word = *word & !(mask << (address & 31)) | (value & mask) << (address & 31);
}

/// The low word of a number, and the high one.
#[inline(always)]
pub(crate) fn split(number: u64) -> [u32; 2] {
    [number as u32, (number >> 32) as u32]
}

/// The number whose low and high words are the first two.
#[inline(always)]
pub(crate) fn join(words: &[u32]) -> u64 {
    u64::from(words[0]) | u64::from(words[1]) << 32
}

/// Copies to the start of `to`. For one word, a call to `memcpy` would show in a step's time.
#[inline]
pub fn copy(from: &[u32], to: &mut [u32]) {
    match from {
        [word] => to[0] = *word,
        _ => to[..from.len()].copy_from_slice(from),
    }
}
