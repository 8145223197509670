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
    /// An enum, or an integer.
    Whole { low: i64, largest: u32 },
    /// Each cut is the least number of a class, in rising order; the first class has none. An
    /// output's exact value is kept in the two words from `exact` on, to break ties.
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
        let exact =
            if let Coding::Real { exact: Some(word), .. } = self.coding { word * 32..word * 32 + 64 } else { 0..0 };
        (self.address..self.address + self.width.max(1)).chain(exact)
    }

    /// The same field in an array where the word `w` is at `place(w)`.
    pub fn moved(&self, cell: u32, place: impl Fn(u32) -> u32) -> Self {
        let mut moved = Self { cell, address: place(self.address / 32) * 32 + self.address % 32, ..self.clone() };
        if let Coding::Real { exact: Some(word), .. } = &mut moved.coding {
            *word = place(*word);
        }
        moved
    }
}

#[inline]
pub(crate) fn nearest_real(cuts: &[f64], class: u32, value: f64) -> f64 {
    match (class.checked_sub(1).map(|below| cuts[below as usize]), cuts.get(class as usize)) {
        (Some(low), _) if value < low => low,
        // Adding zero turns -0 into 0.
        (_, Some(&end)) if value >= end => end.next_down() + 0.0,
        _ => value,
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Codec {
    pub fields: Vec<Field>,
    pub free: Comparisons,
}

impl Codec {
    /// The Boolean signals must be in `words` already. False if a value is outside its type.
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
                        words[*word as usize..][..2].copy_from_slice(&[cell as u32, (cell >> 32) as u32]);
                    }
                    let value = f64::from_bits(cell);
                    is_valid &= value.is_finite();
                    cuts.partition_point(|&cut| cut <= value) as u32
                }
            };
            bits::set_field(words, field.address, field.width, code);
        }
        if !self.free.results.is_empty() {
            self.free.evaluate(cells, memory, words);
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
    #[inline]
    pub fn load(&self, cells: &[u64], memory: &mut Memory, words: &mut [u32]) {
        self.booleans.iter().for_each(|&(cell, address)| bits::set(words, address, cells[cell as usize] != 0));
        self.codec.encode(cells, memory, words);
    }

    /// Turns the proposed cells into those of the event in `words`.
    #[inline]
    pub fn emit(&self, words: &[u32], cells: &mut [u64]) {
        self.booleans.iter().for_each(|&(cell, address)| cells[cell as usize] = bits::get(words, address).into());
        self.codec.decode(words, cells);
    }
}
