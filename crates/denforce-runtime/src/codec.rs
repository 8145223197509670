//! Between the values of signals that are not Boolean and the bits that a circuit reads.
//!
//! A value is held in a *cell*: an enum's position, an integer as `i64`, or a real's bits. Its *code*
//! is the position, the distance from the lowest integer, or the number of the real's class. A code
//! past the largest means the largest, so a circuit needs no rule to keep codes in range.

use alloc::sync::Arc;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::bits;
use crate::free::{Comparisons, Memory};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Coding {
    /// An enum or an integer. Its code is its cell less `low`.
    Whole { low: i64, largest: u32 },
    /// The rules cannot tell two reals of one class apart. Each cut is the least number of a class, in rising order;
    /// the first class has none. An output's exact value is kept in the two words from `exact` on, to break ties.
    Real { cuts: Arc<[f64]>, exact: Option<u32> },
}

/// Where one signal's code is. It never straddles two words.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Field {
    pub cell: u32,
    pub address: u32,
    pub width: u32,
    pub coding: Coding,
}

impl Field {
    #[inline]
    pub fn code_in(&self, words: &[u32]) -> u32 {
        bits::field(words, self.address, self.width)
    }

    /// The largest code that stands for a value of its own.
    pub fn largest(&self) -> u32 {
        match &self.coding {
            Coding::Whole { largest, .. } => *largest,
            Coding::Real { cuts, .. } => cuts.len() as u32,
        }
    }

    /// The value with this code that is nearest to `cell`.
    #[inline]
    pub fn nearest(&self, code: u32, cell: u64) -> u64 {
        let code = code.min(self.largest());
        match &self.coding {
            Coding::Whole { low, .. } => (low + i64::from(code)) as u64,
            Coding::Real { cuts, .. } => nearest_real(cuts, code, f64::from_bits(cell)).to_bits(),
        }
    }

    /// Every address that it uses.
    pub fn addresses(&self) -> impl Iterator<Item = u32> + Clone + use<> {
        let exact = match self.coding {
            Coding::Real { exact: Some(word), .. } => word * 32..word * 32 + 64,
            _ => 0..0,
        };
        (self.address..self.address + self.width.max(1)).chain(exact)
    }

    /// The same field for another cell, in an array where the word `w` is at `place(w)`.
    pub fn moved(&self, cell: u32, place: impl Fn(u32) -> u32) -> Self {
        let mut moved = Self { cell, address: place(self.address / 32) * 32 + self.address % 32, ..self.clone() };
        if let Coding::Real { exact: Some(word), .. } = &mut moved.coding {
            *word = place(*word);
        }
        moved
    }
}

/// The number in a class that is nearest to `value`.
#[inline]
pub(crate) fn nearest_real(cuts: &[f64], class: u32, value: f64) -> f64 {
    let class = class as usize;
    if class > 0 && value < cuts[class - 1] {
        return cuts[class - 1];
    }
    match cuts.get(class) {
        // Adding zero turns -0 into 0.
        Some(&end) if value >= end => end.next_down() + 0.0,
        _ => value,
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Codec {
    pub fields: Vec<Field>,
    pub free: Comparisons,
}

impl Codec {
    /// Writes the codes and the free comparisons. The Boolean signals must be in `words` already. False if a value is
    /// outside its type, or a free comparison is NaN.
    #[inline]
    pub fn encode(&self, cells: &[u64], memory: &mut Memory, words: &mut [u32]) -> bool {
        let mut is_valid = true;
        for field in &self.fields {
            let cell = cells[field.cell as usize];
            let code = match &field.coding {
                Coding::Whole { low, largest } => {
                    let code = cell.wrapping_sub(*low as u64);
                    is_valid &= code <= u64::from(*largest);
                    code as u32
                }
                Coding::Real { cuts, exact } => {
                    if let Some(word) = exact {
                        words[*word as usize..][..2].copy_from_slice(&bits::split(cell));
                    }
                    let value = f64::from_bits(cell);
                    // Only an output has an exact value, and only an input may be infinite.
                    is_valid &= if exact.is_some() { value.is_finite() } else { !value.is_nan() };
                    cuts.partition_point(|&cut| cut <= value) as u32
                }
            };
            bits::set_field(words, field.address, field.width, code);
        }
        if !self.free.results.is_empty() {
            is_valid &= self.free.evaluate(cells, memory, words);
        }
        is_valid
    }

    /// Moves each cell as little as will give it the code in `words`.
    #[inline]
    pub fn decode(&self, words: &[u32], cells: &mut [u64]) {
        for field in &self.fields {
            let cell = &mut cells[field.cell as usize];
            *cell = field.nearest(field.code_in(words), *cell);
        }
    }
}

/// Where one component's signals go in an array of words.
#[derive(Clone, Serialize, Deserialize)]
pub struct Port {
    /// The cell and address of each Boolean signal.
    pub booleans: Vec<(u32, u32)>,
    pub codec: Codec,
}

impl Port {
    /// Puts the proposed cells into `words`.
    #[inline]
    pub fn load(&self, cells: &[u64], memory: &mut Memory, words: &mut [u32]) {
        for &(cell, address) in &self.booleans {
            bits::set(words, address, cells[cell as usize] != 0);
        }
        self.codec.encode(cells, memory, words);
    }

    /// Turns the proposed cells into those of the event in `words`.
    #[inline]
    pub fn emit(&self, words: &[u32], cells: &mut [u64]) {
        for &(cell, address) in &self.booleans {
            cells[cell as usize] = bits::get(words, address).into();
        }
        self.codec.decode(words, cells);
    }
}

#[cfg(test)]
mod tests {
    use alloc::vec;

    use super::*;

    /// An integer from -3 to 2 in cell 0, and a real with cuts at 0 and 1.5 in cell 1.
    fn codec() -> Codec {
        let integer = Field { cell: 0, address: 4, width: 3, coding: Coding::Whole { low: -3, largest: 5 } };
        let coding = Coding::Real { cuts: Arc::new([0.0, 1.5]), exact: Some(1) };
        Codec { fields: vec![integer, Field { cell: 1, address: 7, width: 2, coding }], ..Codec::default() }
    }

    fn cells(integer: i64, real: f64) -> [u64; 2] {
        [integer as u64, real.to_bits()]
    }

    fn encoded(integer: i64, real: f64) -> Option<[u32; 3]> {
        let mut words = [0b1111, 0, 0];
        codec().encode(&cells(integer, real), &mut Memory::default(), &mut words).then_some(words)
    }

    #[test]
    fn values_get_their_codes_and_come_back_unchanged() {
        for integer in -3..=2 {
            for (real, class) in [(-1e300, 0), (-0.0, 1), (0.0, 1), (1.5_f64.next_down(), 1), (1.5, 2)] {
                let words = encoded(integer, real).unwrap();
                assert_eq!(words[0], class << 7 | ((integer + 3) as u32) << 4 | 0b1111);
                assert_eq!(bits::join(&words[1..]), real.to_bits());
                let mut decoded = cells(0, real);
                codec().decode(&words, &mut decoded);
                assert_eq!(decoded, cells(integer, real));
            }
        }
    }

    #[test]
    fn values_outside_their_types_are_refused() {
        for (integer, real) in [(-4, 0.0), (3, 0.0), (1 << 32, 0.0), (0, f64::NAN), (0, f64::INFINITY)] {
            assert_eq!(encoded(integer, real), None);
        }
    }

    #[test]
    fn a_changed_code_moves_the_value_as_little_as_it_can() {
        let decoded = |code: u32, class: u32, real: f64| {
            let mut cells = cells(0, real);
            codec().decode(&[class << 7 | code << 4], &mut cells);
            cells
        };
        assert_eq!(decoded(0, 1, 9.0), cells(-3, 1.5_f64.next_down()));
        assert_eq!(decoded(1, 1, -9.0), cells(-2, 0.0));
        // Codes past the largest mean the largest.
        assert_eq!(decoded(7, 3, 0.5), cells(2, 1.5));
    }

    #[test]
    fn a_moved_field_takes_its_exact_value_along() {
        let moved = codec().fields[1].moved(0, |word| word + 2);
        assert_eq!(Vec::from_iter(moved.addresses()), Vec::from_iter((71..73).chain(96..160)));
    }
}
