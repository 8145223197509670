//! The floats for which a comparison in one real holds, exactly as float arithmetic has it.
//!
//! The method is interval bisection. Each operation here is correctly rounded, and so is monotone in each operand
//! wherever the exact operation is. Its value on any operands therefore lies between its values at the ends of their
//! intervals. An interval of the real on which that decides the comparison is done; any other is halved, down to single
//! floats.

use rustc_hash::FxHashMap;

use super::constants::in_floats;
use crate::formula::{Comparison, Formula, Formulas, Function, Node, Sort};
use crate::limits::deeper;

/// A term such as `x - x` is decided only float by float, and is given up after this many operations.
const MOST_OPERATIONS: u32 = 2_000_000;
const MOST_PIECES: usize = 64;

/// Some floats, both ends included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    pub low: f64,
    pub high: f64,
}

pub(super) struct FloatSet {
    /// In rising order, with gaps between them.
    pub pieces: Vec<Interval>,
    /// Whether a side is NaN for some float. There `!=` holds, and any other comparison does not.
    pub has_nan: bool,
}

/// What a term gives on an interval of the real.
#[derive(Clone, Copy)]
enum Enclosure {
    Numbers(Interval),
    Nan,
    /// It may be NaN for some of them, or jump.
    Unknown,
}

/// The values of `real` within `domain` that pass the comparison. None if the sides read anything else, or use an
/// operation that this cannot follow, or the set has no short description.
pub(super) fn passing(
    formulas: &Formulas,
    real: Formula,
    domain: Interval,
    comparison: Comparison,
    [left, right]: [Formula; 2],
) -> Option<FloatSet> {
    let mut evaluator = Evaluator { formulas, done: FxHashMap::default(), operations_left: MOST_OPERATIONS };
    let mut set = FloatSet { pieces: Vec::new(), has_nan: false };
    let mut stack = vec![(rank(domain.low), rank(domain.high))];
    while let Some((first, last)) = stack.pop() {
        let interval = Interval { low: float(first), high: float(last) };
        evaluator.done.clear();
        evaluator.done.insert(real, Enclosure::Numbers(interval));
        let holds = match decide(comparison, evaluator.enclose(left)?, evaluator.enclose(right)?) {
            Enclosure::Nan => {
                set.has_nan = true;
                comparison == Comparison::Unequal
            }
            Enclosure::Numbers(truth) if truth.low == truth.high => truth.low == 1.0,
            _ => {
                debug_assert!(first < last, "one float has one value");
                let middle = first + (first.abs_diff(last) / 2) as i64;
                stack.extend([(middle + 1, last), (first, middle)]);
                continue;
            }
        };
        match set.pieces.last_mut() {
            _ if !holds => {}
            Some(piece) if rank(piece.high) + 1 == first => piece.high = interval.high,
            _ => set.pieces.push(interval),
        }
        if set.pieces.len() > MOST_PIECES {
            return None;
        }
    }
    Some(set)
}

/// Numbers the floats in rising order. Both zeros are 0.
fn rank(float: f64) -> i64 {
    let size = float.abs().to_bits() as i64;
    if float < 0.0 { -size } else { size }
}

fn float(rank: i64) -> f64 {
    let size = f64::from_bits(rank.unsigned_abs());
    if rank < 0 { -size } else { size }
}

impl Interval {
    fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    fn is_point(self) -> bool {
        self.low == self.high
    }

    fn is_unbounded(self) -> bool {
        self.low.is_infinite() || self.high.is_infinite()
    }
}

fn between(low: f64, high: f64) -> Enclosure {
    Enclosure::Numbers(Interval { low, high })
}

/// As truth values, 0 and 1.
fn decide(comparison: Comparison, left: Enclosure, right: Enclosure) -> Enclosure {
    let (a, b) = match (left, right) {
        (Enclosure::Numbers(a), Enclosure::Numbers(b)) => (a, b),
        (Enclosure::Nan, _) | (_, Enclosure::Nan) => return Enclosure::Nan,
        _ => return Enclosure::Unknown,
    };
    let (basic, is_negated) = comparison.basic();
    let (always, sometimes) = match basic {
        Comparison::Equal => (a.is_point() && a == b, a.low <= b.high && b.low <= a.high),
        _ => (basic.holds(a.high, b.low), basic.holds(a.low, b.high)),
    };
    let (always, sometimes) = if is_negated { (!sometimes, !always) } else { (always, sometimes) };
    between(always.into(), sometimes.into())
}

/// A function of one or two numbers.
fn operate(function: Function, left: Enclosure, right: Enclosure) -> Enclosure {
    let (a, b) = match (left, right) {
        (Enclosure::Numbers(a), Enclosure::Numbers(b)) => (a, b),
        (Enclosure::Nan, _) | (_, Enclosure::Nan) => return Enclosure::Nan,
        _ => return Enclosure::Unknown,
    };
    let corners = [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)];
    let values = corners.map(|(a, b)| in_floats(function, a, b));
    let is_irregular_inside = match function {
        Function::Multiply => a.contains(0.0) && b.is_unbounded() || b.contains(0.0) && a.is_unbounded(),
        Function::Divide => b.contains(0.0),
        _ => false,
    };
    let is_point = a.is_point() && b.is_point();
    if values.iter().all(|value| value.is_nan()) && (is_point || function == Function::SquareRoot) {
        return Enclosure::Nan;
    }
    if !is_point && (is_irregular_inside || values.iter().any(|value| value.is_nan())) {
        return Enclosure::Unknown;
    }
    let low = if function == Function::Abs && a.contains(0.0) {
        0.0
    } else {
        values.into_iter().fold(f64::INFINITY, f64::min)
    };
    between(low, values.into_iter().fold(f64::NEG_INFINITY, f64::max))
}

struct Evaluator<'a> {
    formulas: &'a Formulas,
    /// For the interval at hand.
    done: FxHashMap<Formula, Enclosure>,
    operations_left: u32,
}

impl Evaluator<'_> {
    fn enclose(&mut self, term: Formula) -> Option<Enclosure> {
        self.operations_left = self.operations_left.checked_sub(1)?;
        if let Some(&done) = self.done.get(&term) {
            return Some(done);
        }
        let enclosure = deeper(|| self.compute(term))?;
        self.done.insert(term, enclosure);
        Some(enclosure)
    }

    fn compute(&mut self, term: Formula) -> Option<Enclosure> {
        match *self.formulas.node(term) {
            Node::Constant(value) => Some(between(value.into(), value.into())),
            Node::Compare(comparison, left, right) => {
                Some(decide(comparison, self.enclose(left)?, self.enclose(right)?))
            }
            Node::Not(operand) => Some(decide(Comparison::Less, self.enclose(operand)?, between(0.5, 0.5))),
            Node::And(ref operands) => self.fold(Function::Min, operands),
            Node::Or(ref operands) => self.fold(Function::Max, operands),
            Node::Apply(Function::If, ref operands) => match self.enclose(operands[0])? {
                Enclosure::Numbers(truth) if truth.is_point() => {
                    self.enclose(operands[if truth.low == 1.0 { 1 } else { 2 }])
                }
                Enclosure::Nan => Some(Enclosure::Nan),
                _ => Some(Enclosure::Unknown),
            },
            // A looked-up constant can leave a quotient of whole numbers, which rounds down.
            Node::Apply(Function::Divide, ref operands) if self.formulas.sort(term) == Sort::Whole => {
                let Enclosure::Numbers(quotient) = self.fold(Function::Divide, operands)? else { return None };
                Some(between(quotient.low.floor(), quotient.high.floor()))
            }
            Node::Apply(function @ (Function::Negate | Function::Abs | Function::SquareRoot), ref operands) => {
                Some(operate(function, self.enclose(operands[0])?, between(0.0, 0.0)))
            }
            Node::Apply(
                function @ (Function::Add | Function::Multiply | Function::Divide | Function::Min | Function::Max),
                ref operands,
            ) => self.fold(function, operands),
            ref other => other.number().map(|constant| between(constant, constant)),
        }
    }

    fn fold(&mut self, function: Function, operands: &[Formula]) -> Option<Enclosure> {
        let mut result = self.enclose(operands[0])?;
        for &operand in &operands[1..] {
            result = operate(function, result, self.enclose(operand)?);
        }
        Some(result)
    }
}
