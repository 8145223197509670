//! Comparisons of whole signals that have decimal constants in them, turned into whole ones.
//!
//! The result is what float arithmetic gives. Where that cannot be had exactly, it is an error.

use std::cmp::Ordering;

use super::{Expanded, Expander, Meaning};
use crate::formula::{Comparison, Formula, Function, Node, Sort};
use crate::limits::deeper;
use crate::syntax::Id;

/// With no more binary places than this, float arithmetic on signals does not round.
const MOST_PLACES: u32 = 16;
/// Beyond this, whole numbers are not all floats.
const FARTHEST: i128 = 1 << 53;
/// No term reaches this; the compiler refuses one that could.
const BEYOND_ALL_TERMS: i128 = 1 << 120;

/// Exactly, even where the whole number is no float.
pub(super) fn compare_with_float(whole: i128, float: f64) -> Ordering {
    let rounded = (whole as f64).partial_cmp(&float).expect("a constant is finite");
    rounded.then_with(|| whole.cmp(&(float as i128)))
}

impl<'a> Expander<'a> {
    pub(super) fn compare_fractions(
        &mut self,
        id: Id,
        comparison: Comparison,
        [left, right]: [Formula; 2],
    ) -> Expanded<Meaning<'a>> {
        let against_constant = [(comparison, left, right), (comparison.mirrored(), right, left)].into_iter().find_map(
            |(comparison, term, limit)| self.by_bisection(comparison, term, self.parts.formulas.node(limit).number()?),
        );
        let exact = against_constant.or_else(|| {
            let (sides, _) = self.aligned(&[left, right], &mut 100_000)?;
            Some(self.add(Node::Compare(comparison, sides[0], sides[1])))
        });
        exact.map(Meaning::Term).map_or_else(
            || {
                self.fail(
                    id,
                    "rounding would decide this comparison",
                    "multiply it out to whole numbers, as in `10 * x <= 9 * y` for `x <= 0.9 * y`",
                )
            },
            Ok,
        )
    }

    /// For one whole term under a chain of operations with constants, which rises or falls with it.
    fn by_bisection(&mut self, comparison: Comparison, mut term: Formula, limit: f64) -> Option<Formula> {
        let (formulas, mut chain) = (&self.parts.formulas, Vec::new());
        while self.sort(term) == Sort::Fraction {
            let Node::Apply(
                function @ (Function::Add | Function::Negate | Function::Multiply | Function::Divide),
                operands,
            ) = formulas.node(term)
            else {
                return None;
            };
            let constants: Vec<_> = operands.iter().map(|&operand| formulas.node(operand).number()).collect();
            let [varying] = (0..operands.len()).filter(|&at| constants[at].is_none()).collect::<Vec<_>>()[..] else {
                return None;
            };
            chain.push((*function, constants));
            term = operands[varying];
        }
        let value = |whole: i128| {
            chain.iter().rfold(whole as f64, |inner, (function, constants)| {
                let operands = constants.iter().map(|constant| constant.unwrap_or(inner));
                match function {
                    Function::Add => operands.sum(),
                    Function::Multiply => operands.product(),
                    Function::Divide => operands.reduce(|a, b| a / b).unwrap_or(inner),
                    _ => -inner,
                }
            })
        };
        let against_limit = |whole: i128| match chain.is_empty() {
            true => Some(compare_with_float(whole, limit)),
            false => value(whole).partial_cmp(&limit),
        };
        let falls = value(BEYOND_ALL_TERMS) < value(-BEYOND_ALL_TERMS);
        // The least whole number at which the chain has reached, or passed, the limit.
        let first = |is_there: fn(Ordering) -> bool| {
            let (mut low, mut high) = (-BEYOND_ALL_TERMS, BEYOND_ALL_TERMS);
            while low < high {
                let middle = (low + high).div_euclid(2);
                let side = against_limit(middle)?;
                if is_there(if falls { side.reverse() } else { side }) {
                    high = middle;
                } else {
                    low = middle + 1;
                }
            }
            Some(low)
        };
        let (reaching, passing) = (first(Ordering::is_ge)?, first(Ordering::is_gt)?);
        let mut test = |comparison, limit| {
            let limit = self.add(Node::Integer(limit));
            self.add(Node::Compare(comparison, term, limit))
        };
        Some(match if falls { comparison.mirrored() } else { comparison } {
            Comparison::Less => test(Comparison::AtMost, reaching - 1),
            Comparison::AtMost => test(Comparison::AtMost, passing - 1),
            Comparison::Greater => test(Comparison::AtLeast, passing),
            Comparison::AtLeast => test(Comparison::AtLeast, reaching),
            equality if passing == reaching + 1 => test(equality, reaching),
            equality => {
                let both = [test(Comparison::AtLeast, reaching), test(Comparison::Less, passing)];
                let within = self.add(Node::And(both.into()));
                if equality == Comparison::Equal { within } else { self.add(Node::Not(within)) }
            }
        })
    }

    /// Whole terms that are these times one power of two, and its exponent. `effort` bounds the work on shared terms.
    fn aligned(&mut self, terms: &[Formula], effort: &mut u32) -> Option<(Vec<Formula>, u32)> {
        let scaled = terms.iter().map(|&term| deeper(|| self.scaled(term, effort))).collect::<Option<Vec<_>>>()?;
        let most = scaled.iter().map(|&(_, places)| places).max().filter(|&most| most <= MOST_PLACES)?;
        let align = |(term, places): (Formula, u32)| match *self.parts.formulas.node(term) {
            _ if places == most => Some(term),
            Node::Integer(number) => Some(self.add(Node::Integer(number.checked_mul(1 << (most - places))?))),
            _ => {
                let factor = self.add(Node::Integer(1 << (most - places)));
                Some(self.add(Node::Apply(Function::Multiply, [factor, term].into())))
            }
        };
        Some((scaled.into_iter().map(align).collect::<Option<_>>()?, most))
    }

    fn scaled(&mut self, term: Formula, effort: &mut u32) -> Option<(Formula, u32)> {
        *effort = effort.checked_sub(1)?;
        let (node, places) = match self.parts.formulas.node(term).clone() {
            _ if self.sort(term) != Sort::Fraction => return Some((term, 0)),
            Node::Decimal(bits) => {
                let times = |places: u32| f64::from_bits(bits) * f64::from(1 << places);
                let places = (0..=MOST_PLACES)
                    .find(|&places| times(places).fract() == 0.0 && times(places).abs() < FARTHEST as f64)?;
                (Node::Integer(times(places) as i128), places)
            }
            Node::Apply(Function::Multiply, factors) => {
                let ((a, a_places), (b, b_places)) =
                    (self.scaled(factors[0], effort)?, self.scaled(factors[1], effort)?);
                (Node::Apply(Function::Multiply, [a, b].into()), a_places + b_places)
            }
            Node::Apply(Function::Divide, operands) => {
                let divisor =
                    self.parts.formulas.node(operands[1]).number().filter(|divisor| divisor.to_bits() << 12 == 0)?;
                let inverse = self.add(Node::Decimal(divisor.recip().to_bits()));
                let product = self.add(Node::Apply(Function::Multiply, [inverse, operands[0]].into()));
                return self.scaled(product, effort);
            }
            Node::Apply(function, operands) => {
                let (condition, numbers) = operands.split_at(usize::from(function == Function::If));
                let (numbers, places) = self.aligned(numbers, effort)?;
                (Node::Apply(function, [condition, &numbers].concat().into()), places)
            }
            _ => return None,
        };
        Some((self.add(node), places))
    }
}
