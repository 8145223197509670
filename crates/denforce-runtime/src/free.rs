//! *Free comparisons*: those of real inputs that are more than one signal against a constant.
//!
//! To the solver each is a Boolean input that may take either value. At each step it is evaluated here, in floating
//! point, and its truth becomes a bit of the event. A comparison with NaN on either side has no truth: it is NaN
//! itself, and so is all that uses it. Only the branch that an `If` does not take may be NaN with no effect.

use alloc::vec;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::{Malformed, bits, ensure};

/// An operand is the number of an earlier operation. Truth values are 0 and 1.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Operation {
    Constant(f64),
    /// The integer or the enum's position in this cell.
    Whole(u32),
    /// The real in this cell.
    Real(u32),
    /// The Boolean at this address.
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
    /// The operand at the step before. At the first step, it is the operand now.
    Previous(u32),
    SquareRoot(u32),
    Power(u32, u32),
    Exponential(u32),
    Logarithm(u32),
    Sine(u32),
    Cosine(u32),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Comparisons {
    pub operations: Vec<Operation>,
    /// An operation that must not be NaN, and the address that its truth goes to. Of several with one address, the
    /// last counts.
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

    /// Ends a step. Until then, an event can be evaluated any number of times.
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

    /// Whether an operation gave NaN for the event that was evaluated last.
    pub fn is_nan(&self, operation: u32) -> bool {
        self.now[operation as usize].is_nan()
    }

    pub fn reset(&mut self) {
        self.has_begun = false;
    }

    /// All that a run remembers: the words of the registers, as
    /// [`Circuit::state_of`](crate::circuit::Circuit::state_of) lists them, and then the values of the last step, if
    /// any.
    pub fn save(&self, state: &[(usize, u32)], words: &[u32]) -> Vec<u32> {
        let mut saved: Vec<_> = state.iter().map(|&(word, _)| words[word]).collect();
        if self.has_begun {
            saved.extend(self.before.iter().flat_map(|value| bits::split(value.to_bits())));
        }
        saved
    }

    /// Fails, with nothing changed, unless `saved` is from [`save`](Self::save).
    pub fn restore(&mut self, state: &[(usize, u32)], saved: &[u32], words: &mut [u32]) -> Result<(), Malformed> {
        let (registers, own) = saved.split_at_checked(state.len()).ok_or(Malformed)?;
        ensure(own.is_empty() || own.len() == 2 * self.before.len())?;
        ensure(state.iter().zip(registers).all(|((_, largest), value)| value <= largest))?;
        for (&(word, _), &value) in state.iter().zip(registers) {
            words[word] = value;
        }
        for (value, halves) in self.before.iter_mut().zip(own.chunks(2)) {
            *value = f64::from_bits(bits::join(halves));
        }
        self.has_begun = !own.is_empty();
        Ok(())
    }
}

impl Comparisons {
    /// False if a comparison is NaN. Its bit is then 0.
    pub fn evaluate(&self, cells: &[u64], memory: &mut Memory, words: &mut [u32]) -> bool {
        for (index, &operation) in self.operations.iter().enumerate() {
            let of = |operand: u32| memory.now[operand as usize];
            let unless_nan =
                |a: u32, b: u32, result: f64| if of(a).is_nan() || of(b).is_nan() { f64::NAN } else { result };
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
                Operation::Min(a, b) => unless_nan(a, b, of(a).min(of(b))),
                Operation::Max(a, b) => unless_nan(a, b, of(a).max(of(b))),
                Operation::Less(a, b) => unless_nan(a, b, (of(a) < of(b)).into()),
                Operation::AtMost(a, b) => unless_nan(a, b, (of(a) <= of(b)).into()),
                Operation::Equal(a, b) => unless_nan(a, b, (of(a) == of(b)).into()),
                Operation::If(condition, ..) if of(condition).is_nan() => f64::NAN,
                Operation::If(condition, a, b) => of(if of(condition) != 0.0 { a } else { b }),
                Operation::Previous(a) if memory.has_begun => memory.before[a as usize],
                Operation::Previous(a) => of(a),
                Operation::SquareRoot(a) => libm::sqrt(of(a)),
                Operation::Power(a, b) => libm::pow(of(a), of(b)),
                Operation::Exponential(a) => libm::exp(of(a)),
                Operation::Logarithm(a) => libm::log(of(a)),
                Operation::Sine(a) => libm::sin(of(a)),
                Operation::Cosine(a) => libm::cos(of(a)),
            };
        }
        let mut are_defined = true;
        for &(operation, address) in &self.results {
            let truth = memory.now[operation as usize];
            are_defined &= !truth.is_nan();
            bits::set(words, address, truth.abs() > 0.0);
        }
        are_defined
    }
}

/// The remainder with the divisor's sign.
pub fn modulo(value: f64, divisor: f64) -> f64 {
    let remainder = value % divisor;
    if remainder != 0.0 && (remainder < 0.0) != (divisor < 0.0) { remainder + divisor } else { remainder }
}

#[cfg(test)]
mod tests {
    use super::Operation::*;
    use super::*;

    #[test]
    fn each_operation_has_its_value() {
        let operands = [Real(0), Whole(1), Bit(1), Constant(0.0)];
        let cases = [
            (Add(0, 1), 5.5),
            (Subtract(0, 1), 9.5),
            (Multiply(0, 1), -15.0),
            (Divide(0, 1), -3.75),
            (Modulo(0, 1), -0.5),
            (Modulo(1, 0), 5.5),
            (Floor(0), 7.0),
            (Abs(1), 2.0),
            (Min(0, 1), -2.0),
            (Max(0, 1), 7.5),
            (Less(1, 0), 1.0),
            (Less(0, 0), 0.0),
            (AtMost(0, 0), 1.0),
            (Equal(0, 1), 0.0),
            (If(2, 0, 1), 7.5),
            (If(3, 0, 1), -2.0),
        ];
        for (operation, expected) in cases {
            let comparisons = Comparisons { operations: [&operands[..], &[operation]].concat(), results: vec![(4, 0)] };
            let mut memory = Memory::new(&comparisons);
            let mut words = [0b10];
            comparisons.evaluate(&[7.5_f64.to_bits(), -2_i64 as u64], &mut memory, &mut words);
            assert_eq!((memory.now[4], bits::get(&words, 0)), (expected, expected != 0.0), "{operation:?}");
        }
    }

    #[test]
    fn the_previous_value_is_that_of_the_last_finished_step_and_is_saved() {
        let comparisons = Comparisons { operations: vec![Real(0), Previous(0), Less(1, 0)], results: vec![(2, 0)] };
        let rises_to = |value: f64, memory: &mut Memory| {
            let mut words = [0];
            comparisons.evaluate(&[value.to_bits()], memory, &mut words);
            words == [1]
        };
        let mut memory = Memory::new(&comparisons);
        assert!(memory.save(&[], &[]).is_empty());
        assert!(!rises_to(5.0, &mut memory));
        memory.advance();
        assert!(rises_to(9.0, &mut memory) && rises_to(6.0, &mut memory) && !rises_to(5.0, &mut memory));

        let saved = memory.save(&[], &[]);
        memory.reset();
        assert!(memory.restore(&[], &saved[1..], &mut []).is_err());
        assert!(!rises_to(6.0, &mut memory));
        let mut restored = Memory::new(&comparisons);
        restored.restore(&[], &saved, &mut []).unwrap();
        assert!(rises_to(6.0, &mut restored) && !rises_to(4.0, &mut restored));
    }
}
