//! Which values a number can have: interval arithmetic, with a stride.
//!
//! The result includes every value that the term takes, and may include more, as each use of a signal is taken alone.

use rustc_hash::FxHashMap;

use super::node::{Formula, Function, Node, Sort};
use super::table::Formulas;
use crate::Type;
use crate::limits::deeper;
use crate::ratio::{self, CheckedAdd, CheckedDiv, CheckedMul, CheckedSub, Ratio, Signed, Zero};

/// The numbers `low`, `low + stride`, … up to `high`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Extent {
    pub low: Ratio,
    pub high: Ratio,
    /// Zero for a constant.
    pub stride: Ratio,
}

impl Extent {
    fn constant(value: Ratio) -> Self {
        Self { low: value, high: value, stride: Ratio::zero() }
    }

    fn whole(low: i128, high: i128) -> Self {
        Self { low: low.into(), high: high.into(), stride: i128::from(low < high).into() }
    }

    /// None for an enum or a real.
    pub fn of_type(kind: &Type) -> Option<Self> {
        match *kind {
            Type::Bool => Some(Self::whole(0, 1)),
            Type::Integer { low, high } => Some(Self::whole(low.into(), high.into())),
            Type::Stepped(steps) => {
                Some(Self { low: steps.exact(0), high: steps.exact(steps.last_index()), stride: steps.exact_step() })
            }
            Type::Enum(_) | Type::Real => None,
        }
    }

    /// Whether all its values are on the other's steps, if those went on for ever.
    pub fn is_on_steps_of(&self, other: &Self) -> bool {
        let is_multiple = |number: Option<Ratio>| match number {
            Some(number) if number.is_zero() => true,
            Some(number) => number.checked_div(&other.stride).is_some_and(|quotient| quotient.is_integer()),
            None => false,
        };
        is_multiple(self.low.checked_sub(&other.low)) && is_multiple(Some(self.stride))
    }

    pub fn contains(&self, value: Ratio) -> bool {
        (self.low..=self.high).contains(&value) && Self::constant(value).is_on_steps_of(self)
    }

    /// How many values it has.
    pub fn count(&self) -> Option<i128> {
        if self.stride.is_zero() {
            return Some(1);
        }
        Some(self.high.checked_sub(&self.low)?.checked_div(&self.stride)?.to_integer() + 1)
    }

    fn plus(self, other: Self) -> Option<Self> {
        Some(Self {
            low: self.low.checked_add(&other.low)?,
            high: self.high.checked_add(&other.high)?,
            stride: ratio::gcd(self.stride, other.stride)?,
        })
    }

    fn times(self, other: Self) -> Option<Self> {
        let mut ends = Vec::new();
        for factor in [self.low, self.high] {
            ends.extend([factor.checked_mul(&other.low)?, factor.checked_mul(&other.high)?]);
        }
        // (a + i·s)(b + j·t) differs from a·b by multiples of a·t, b·s and s·t.
        let mut stride = self.stride.checked_mul(&other.stride)?;
        for part in [self.low.checked_mul(&other.stride)?, other.low.checked_mul(&self.stride)?] {
            stride = ratio::gcd(stride, part)?;
        }
        Some(Self { low: *ends.iter().min()?, high: *ends.iter().max()?, stride })
    }

    fn negated(self) -> Self {
        Self { low: -self.high, high: -self.low, ..self }
    }

    fn or(self, other: Self) -> Option<Self> {
        let stride = ratio::gcd(ratio::gcd(self.stride, other.stride)?, self.low.checked_sub(&other.low)?)?;
        Some(Self { low: self.low.min(other.low), high: self.high.max(other.high), stride })
    }
}

impl Formulas {
    /// None if the term is no exact number, or its values are too large to work out. `kind` gives a signal's type.
    pub fn extent<'a>(&'a self, term: Formula, kind: &dyn Fn(u32) -> &'a Type) -> Option<Extent> {
        Analysis { formulas: self, kind, done: FxHashMap::default() }.of(term)
    }
}

struct Analysis<'a, 'k> {
    formulas: &'a Formulas,
    kind: &'k dyn Fn(u32) -> &'a Type,
    done: FxHashMap<Formula, Extent>,
}

impl Analysis<'_, '_> {
    fn of(&mut self, term: Formula) -> Option<Extent> {
        if let Some(&extent) = self.done.get(&term) {
            return Some(extent);
        }
        let extent = deeper(|| self.compute(term))?;
        self.done.insert(term, extent);
        Some(extent)
    }

    fn compute(&mut self, term: Formula) -> Option<Extent> {
        match *self.formulas.node(term) {
            Node::Constant(value) => Some(Extent::constant(i128::from(value).into())),
            _ if self.formulas.sort(term) == Sort::Truth => Some(Extent::whole(0, 1)),
            Node::Signal(signal, _) => Extent::of_type((self.kind)(signal)),
            Node::Derived(index, _) => Extent::of_type(&self.formulas.derived(index).kind),
            Node::Step(period) => Some(Extent::whole(0, i128::from(period) - 1)),
            Node::Lookup(_, ref entries) => self.any_of(entries.iter().map(|entry| entry.value)),
            Node::Window(span, operand) => {
                // A step before the first adds nothing.
                let each = self.of(operand)?.or(Extent::constant(Ratio::zero()))?;
                let count = Ratio::from(i128::from(span.len()));
                Some(Extent { low: each.low.checked_mul(&count)?, high: each.high.checked_mul(&count)?, ..each })
            }
            Node::Apply(function, ref operands) => self.apply(function, operands, self.formulas.sort(term)),
            ref constant => constant.exact().map(Extent::constant),
        }
    }

    fn any_of(&mut self, terms: impl IntoIterator<Item = Formula>) -> Option<Extent> {
        let mut terms = terms.into_iter();
        let first = self.of(terms.next()?)?;
        terms.try_fold(first, |all, term| all.or(self.of(term)?))
    }

    fn apply(&mut self, function: Function, operands: &[Formula], sort: Sort) -> Option<Extent> {
        let first = self.of(operands[0])?;
        let last = self.of(operands[operands.len() - 1])?;
        match function {
            Function::Add => operands[1..].iter().try_fold(first, |sum, &operand| sum.plus(self.of(operand)?)),
            Function::Negate => Some(first.negated()),
            Function::Multiply => first.times(last),
            Function::Divide if last.stride.is_zero() && !last.low.is_zero() => {
                let exact = first.times(Extent::constant(last.low.recip()))?;
                let rounded = Extent::whole(exact.low.floor().to_integer(), exact.high.floor().to_integer());
                let is_rounded = sort == Sort::Whole && !(exact.low.is_integer() && exact.stride.is_integer());
                Some(if is_rounded { rounded } else { exact })
            }
            Function::Modulo if sort == Sort::Whole => {
                let size = Extent::whole(0, last.low.abs().to_integer() - 1);
                Some(if last.low.is_negative() { size.negated() } else { size })
            }
            Function::Abs if !first.low.is_negative() => Some(first),
            Function::Abs => {
                let both = first.or(first.negated())?;
                let least = ratio::modulo(both.high, both.stride)?.max(-first.high);
                Some(Extent { low: least, ..both })
            }
            Function::Min => Some(Extent { high: first.high.min(last.high), ..first.or(last)? }),
            Function::Max => Some(Extent { low: first.low.max(last.low), ..first.or(last)? }),
            Function::If => self.any_of(operands[1..].iter().copied()),
            Function::Previous => first.or(last),
            _ => None,
        }
    }
}
