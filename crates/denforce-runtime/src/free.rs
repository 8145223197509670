//! Comparisons of real inputs that are evaluated on each row, and are free Booleans to the solver.

use alloc::vec;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::{Malformed, bits, ensure};

/// An operand is the number of an earlier operation. Truth values are 0 and 1.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Operation {
    Constant(f64),
    /// By cell.
    Whole(u32),
    Real(u32),
    /// By address.
    Bit(u32),
    Add(u32, u32),
    Subtract(u32, u32),
    Multiply(u32, u32),
    Divide(u32, u32),
    Modulo(u32, u32),
    Floor(u32),
    Abs(u32),
    Min(u32, u32),
    Max(u32, u32),
    Less(u32, u32),
    AtMost(u32, u32),
    Equal(u32, u32),
    If(u32, u32, u32),
    Previous(u32),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Comparisons {
    pub operations: Vec<Operation>,
    /// An operation, and the address that its truth goes to.
    pub results: Vec<(u32, u32)>,
}

/// Every operation's value, at this step and at the one before.
#[derive(Clone, Default)]
pub struct Memory {
    now: Vec<f64>,
    before: Vec<f64>,
    has_begun: bool,
}

impl Memory {
    pub fn new(comparisons: &Comparisons) -> Self {
        let values = vec![0.0; comparisons.operations.len()];
        Self { now: values.clone(), before: values, has_begun: false }
    }

    #[inline]
    pub fn advance(&mut self) {
        if !self.now.is_empty() {
            core::mem::swap(&mut self.now, &mut self.before);
            self.has_begun = true;
        }
    }

    /// Takes over another's past, without allocating.
    pub fn copy_from(&mut self, other: &Self) {
        self.before.copy_from_slice(&other.before);
        self.has_begun = other.has_begun;
    }

    pub fn reset(&mut self) {
        self.has_begun = false;
    }

    /// The `state` words, and then its own values, if there was a step yet.
    pub fn save(&self, state: &[(usize, u32)], words: &[u32]) -> Vec<u32> {
        let values = self.before.iter().filter(|_| self.has_begun).map(|value| value.to_bits());
        state
            .iter()
            .map(|&(word, _)| words[word])
            .chain(values.flat_map(|bits| [bits as u32, (bits >> 32) as u32]))
            .collect()
    }

    /// Fails, with nothing changed, unless `saved` is from [`save`](Self::save).
    pub fn restore(&mut self, state: &[(usize, u32)], saved: &[u32], words: &mut [u32]) -> Result<(), Malformed> {
        let (registers, own) = saved.split_at_checked(state.len()).ok_or(Malformed)?;
        ensure(own.is_empty() || own.len() == 2 * self.before.len())?;
        ensure(state.iter().zip(registers).all(|((_, largest), value)| value <= largest))?;
        state.iter().zip(registers).for_each(|(&(word, _), &value)| words[word] = value);
        for (value, halves) in self.before.iter_mut().zip(own.chunks(2)) {
            *value = f64::from_bits(u64::from(halves[0]) | u64::from(halves[1]) << 32);
        }
        self.has_begun = !own.is_empty();
        Ok(())
    }
}

impl Comparisons {
    pub(crate) fn evaluate(&self, cells: &[u64], memory: &mut Memory, words: &mut [u32]) {
        for (index, &operation) in self.operations.iter().enumerate() {
            let of = |operand: u32| memory.now[operand as usize];
            memory.now[index] = match operation {
                Operation::Constant(value) => value,
                Operation::Whole(cell) => cells[cell as usize] as i64 as f64,
                Operation::Real(cell) => f64::from_bits(cells[cell as usize]),
                Operation::Bit(address) => bits::get(words, address).into(),
                Operation::Add(a, b) => of(a) + of(b),
                Operation::Subtract(a, b) => of(a) - of(b),
                Operation::Multiply(a, b) => of(a) * of(b),
                Operation::Divide(a, b) => of(a) / of(b),
                Operation::Modulo(a, b) => modulo(of(a), of(b)),
                Operation::Floor(a) => libm::floor(of(a)),
                Operation::Abs(a) => of(a).abs(),
                Operation::Min(a, b) => of(a).min(of(b)),
                Operation::Max(a, b) => of(a).max(of(b)),
                Operation::Less(a, b) => (of(a) < of(b)).into(),
                Operation::AtMost(a, b) => (of(a) <= of(b)).into(),
                Operation::Equal(a, b) => (of(a) == of(b)).into(),
                Operation::If(condition, a, b) => of(if of(condition) != 0.0 { a } else { b }),
                Operation::Previous(a) if memory.has_begun => memory.before[a as usize],
                Operation::Previous(a) => of(a),
            };
        }
        for &(operation, address) in &self.results {
            bits::set(words, address, memory.now[operation as usize] != 0.0);
        }
    }
}

/// The remainder with the divisor's sign.
pub fn modulo(value: f64, divisor: f64) -> f64 {
    let remainder = value % divisor;
    if remainder != 0.0 && (remainder < 0.0) != (divisor < 0.0) { remainder + divisor } else { remainder }
}
