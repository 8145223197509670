//! Comparisons of whole signals that have decimal constants in them, turned into whole ones.
//!
//! Such a comparison means what float arithmetic gives. That can be had in two cases: one whole term under operations
//! with constants, by bisection; and constants with few binary places, where floats do not round. Any other is left
//! exact.

use std::cmp::Ordering;

use super::constants::in_floats;
use super::expander::Expander;
use crate::formula::{Comparison, Decimal, Formula, Function, Node, Sort};
use crate::limits::deeper;

/// With no more binary places than this, float arithmetic on signals does not round.
const MOST_PLACES: u32 = 16;
/// Beyond this, whole numbers are not all floats.
const FARTHEST: f64 = (1_u64 << 53) as f64;
/// No term reaches this; the compiler refuses one that could.
const BEYOND_ALL_TERMS: i128 = 1 << 120;
/// Definitions can share a term exponentially often, so scaling gives up after this many nodes.
const MOST_NODES: u32 = 100_000;

/// Exactly, even where the whole number is no float.
pub(super) fn compare_with_float(whole: i128, float: f64) -> Ordering {
    let rounded = (whole as f64).partial_cmp(&float).expect("a constant is finite");
    rounded.then_with(|| whole.cmp(&(float as i128)))
}

/// A whole term under operations with constants. Each of those is monotone in floats, and so is the chain.
struct Chain {
    term: Formula,
    /// From the outermost in: each function with its operands, of which the one that varies is `None`.
    operations: Vec<(Function, Vec<Option<f64>>)>,
}

impl Chain {
    /// How the chain's value compares with `limit`, where its term is `whole`. None if that is no number.
    fn against(&self, whole: i128, limit: f64) -> Option<Ordering> {
        if self.operations.is_empty() {
            return Some(compare_with_float(whole, limit));
        }
        self.value(whole).partial_cmp(&limit)
    }

    fn value(&self, whole: i128) -> f64 {
        let mut value = whole as f64;
        for (function, constants) in self.operations.iter().rev() {
            let mut operands = constants.iter().map(|constant| constant.unwrap_or(value));
            let first = operands.next().expect("a function has an operand");
            value = match function {
                Function::Negate => -first,
                _ => operands.fold(first, |so_far, next| in_floats(*function, so_far, next)),
            };
        }
        value
    }

    fn falls(&self) -> bool {
        self.value(BEYOND_ALL_TERMS) < self.value(-BEYOND_ALL_TERMS)
    }

    /// The least whole number at which the chain, on its way, has reached `limit` (`is_ge`) or passed it (`is_gt`).
    fn first(&self, limit: f64, is_there: fn(Ordering) -> bool) -> Option<i128> {
        let falls = self.falls();
        let (mut low, mut high) = (-BEYOND_ALL_TERMS, BEYOND_ALL_TERMS);
        while low < high {
            let middle = (low + high).div_euclid(2);
            let side = self.against(middle, limit)?;
            if is_there(if falls { side.reverse() } else { side }) {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        Some(low)
    }
}

/// A whole term that is some other term times two to the power `places`.
#[derive(Clone, Copy)]
struct Scaled {
    term: Formula,
    places: u32,
}

impl Expander<'_> {
    /// None if rounding would decide it.
    pub(super) fn compare_in_floats(&mut self, comparison: Comparison, [left, right]: [Formula; 2]) -> Option<Formula> {
        for (comparison, term, other) in [(comparison, left, right), (comparison.mirrored(), right, left)] {
            if let Some(limit) = self.parts.formulas.node(other).number()
                && let Some(chain) = self.chain(term)
                && let Some(formula) = self.by_bisection(comparison, &chain, limit)
            {
                return Some(formula);
            }
        }
        let mut nodes_left = MOST_NODES;
        let (sides, _) = self.aligned(&[left, right], &mut nodes_left)?;
        Some(self.add(Node::Compare(comparison, sides[0], sides[1])))
    }

    fn chain(&self, mut term: Formula) -> Option<Chain> {
        let formulas = &self.parts.formulas;
        let mut operations = Vec::new();
        while self.sort(term) == Sort::Fraction {
            let Node::Apply(function, operands) = formulas.node(term) else { return None };
            let constants: Vec<_> = operands.iter().map(|&operand| formulas.node(operand).number()).collect();
            let varying: Vec<_> =
                operands.iter().filter(|&&operand| formulas.node(operand).number().is_none()).collect();
            let is_monotone =
                matches!(function, Function::Add | Function::Negate | Function::Multiply | Function::Divide);
            if !is_monotone || varying.len() != 1 {
                return None;
            }
            operations.push((*function, constants));
            term = *varying[0];
        }
        Some(Chain { term, operations })
    }

    fn by_bisection(&mut self, comparison: Comparison, chain: &Chain, limit: f64) -> Option<Formula> {
        let reaching = chain.first(limit, Ordering::is_ge)?;
        let passing = chain.first(limit, Ordering::is_gt)?;
        let mut test = |comparison, limit| {
            let limit = self.add(Node::Integer(limit));
            self.add(Node::Compare(comparison, chain.term, limit))
        };
        Some(match if chain.falls() { comparison.mirrored() } else { comparison } {
            Comparison::Less => test(Comparison::AtMost, reaching - 1),
            Comparison::AtMost => test(Comparison::AtMost, passing - 1),
            Comparison::Greater => test(Comparison::AtLeast, passing),
            Comparison::AtLeast => test(Comparison::AtLeast, reaching),
            equality if passing == reaching + 1 => test(equality, reaching),
            Comparison::Equal => {
                let both = [test(Comparison::AtLeast, reaching), test(Comparison::Less, passing)];
                self.add(Node::And(both.into()))
            }
            // A negation would be true where a lookup reads outside.
            Comparison::Unequal => {
                let either = [test(Comparison::Less, reaching), test(Comparison::AtLeast, passing)];
                self.add(Node::Or(either.into()))
            }
        })
    }

    /// Whole terms that are these times one power of two, and its exponent.
    fn aligned(&mut self, terms: &[Formula], nodes_left: &mut u32) -> Option<(Vec<Formula>, u32)> {
        let all = terms.iter().map(|&term| deeper(|| self.scaled(term, nodes_left))).collect::<Option<Vec<_>>>()?;
        let most = all.iter().map(|scaled| scaled.places).max()?;
        if most > MOST_PLACES {
            return None;
        }
        let mut aligned = Vec::new();
        for Scaled { term, places } in all {
            let factor = 1 << (most - places);
            aligned.push(match *self.parts.formulas.node(term) {
                _ if factor == 1 => term,
                Node::Integer(number) => self.add(Node::Integer(number.checked_mul(factor)?)),
                _ => {
                    let factor = self.add(Node::Integer(factor));
                    self.add(Node::Apply(Function::Multiply, [factor, term].into()))
                }
            });
        }
        Some((aligned, most))
    }

    fn scaled(&mut self, term: Formula, nodes_left: &mut u32) -> Option<Scaled> {
        *nodes_left = nodes_left.checked_sub(1)?;
        if self.sort(term) != Sort::Fraction {
            return Some(Scaled { term, places: 0 });
        }
        let (node, places) = match self.parts.formulas.node(term).clone() {
            Node::Decimal(decimal) => {
                let times = |places: u32| decimal.float() * f64::from(1 << places);
                let places =
                    (0..=MOST_PLACES).find(|&places| times(places).fract() == 0.0 && times(places).abs() < FARTHEST)?;
                (Node::Integer(times(places) as i128), places)
            }
            Node::Apply(Function::Multiply, factors) => {
                let a = self.scaled(factors[0], nodes_left)?;
                let b = self.scaled(factors[1], nodes_left)?;
                (Node::Apply(Function::Multiply, [a.term, b.term].into()), a.places + b.places)
            }
            Node::Apply(Function::Divide, operands) => {
                let divisor = self.parts.formulas.node(operands[1]).number()?;
                let is_power_of_two = divisor.to_bits() << 12 == 0;
                if !is_power_of_two {
                    return None;
                }
                let inverse = self.add(Node::Decimal(Decimal::as_written(divisor.recip())));
                let product = self.add(Node::Apply(Function::Multiply, [inverse, operands[0]].into()));
                return self.scaled(product, nodes_left);
            }
            Node::Apply(function, operands) => {
                let (condition, numbers) = operands.split_at(usize::from(function == Function::If));
                let (numbers, places) = self.aligned(numbers, nodes_left)?;
                (Node::Apply(function, [condition, &numbers].concat().into()), places)
            }
            _ => return None,
        };
        Some(Scaled { term: self.add(node), places })
    }
}
