//! A ring buffer of bits, which delays one bit by many steps.
//!
//! Its first word holds its output in bit 0, and above that the position of the oldest bit. The other words hold the
//! bits.

use crate::bits;

/// Stores `newest` in place of the oldest bit, and returns that. It leaves the output as it is.
#[inline]
pub fn exchange(ring: &mut [u32], newest: bool) -> bool {
    let length = 32 * (ring.len() as u32 - 1);
    // A saved state is not trusted to hold a position that exists.
    let position = (ring[0] >> 1).min(length - 1);
    let oldest = bits::get(ring, 32 + position);
    bits::set(ring, 32 + position, newest);
    let next = if position + 1 < length { position + 1 } else { 0 };
    ring[0] = next << 1 | ring[0] & 1;
    oldest
}

/// The oldest bit becomes the output, and `newest` takes its place.
#[inline]
pub fn step(ring: &mut [u32], newest: bool) {
    let oldest = exchange(ring, newest);
    bits::set(ring, 0, oldest);
}

#[cfg(test)]
mod tests {
    use crate::circuit::ring_delay;

    #[test]
    fn the_output_is_the_source_delayed() {
        let source = |step: u32| step.count_ones() % 3 == 1;
        for words in 1..=3 {
            let mut ring = alloc::vec![0; words as usize + 1];
            for step in 0..400_u32 {
                assert_eq!(ring[0] & 1 == 1, step.checked_sub(ring_delay(words)).is_some_and(source));
                super::step(&mut ring, source(step));
            }
        }
    }
}
