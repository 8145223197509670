//! Cuts a variable's range into stretches on which some terms of that variable are affine.
//!
//! A term is evaluated on a whole range at once. The result is a line if that is exact, and otherwise an interval
//! that holds all its values. A range on which a term is no line is cut where a comparison changes, or else in the
//! middle. On a single value everything is a line, so this ends. A comparison of a polynomial takes a bisection, so
//! finer steps cost next to nothing.

use crate::Result;
use crate::integer::Affine;
use crate::limits::{Meter, deeper};
use crate::words::{Graph, Node, Range, Term, product_bounds};

/// A range on which all restrictions hold, with the value of each term there.
pub(super) struct Stretch {
    pub range: Range,
    pub values: Vec<Affine>,
}

impl Stretch {
    /// Whether the other comes right after this one, and goes on along the same lines.
    fn goes_on_in(&self, other: &Self) -> bool {
        let length = other.range.low - self.range.low;
        let goes_on = |(own, next): (&Affine, &Affine)| {
            own.at(length) == next.base && (own.slope == next.slope || other.range.span() == 0)
        };
        self.range.high + 1 == other.range.low && self.values.iter().zip(&other.values).all(goes_on)
    }
}

#[derive(Clone, Copy)]
enum Shape {
    Line(Affine),
    Within { low: i128, high: i128 },
}

const UNDECIDED: Shape = Shape::Within { low: 0, high: 1 };

fn constant(value: impl Into<i128>) -> Shape {
    Shape::Line(Affine::constant(value.into()))
}

pub(super) struct Cutter<'a> {
    graph: &'a Graph,
    meter: &'a Meter,
    /// The range that is being tried, and its number.
    range: Range,
    attempt: u64,
    /// By node: its shape, and the attempt that this is for.
    shapes: Vec<(u64, Shape)>,
    /// The last offset before something changes, if one has been seen.
    change: Option<i64>,
}

impl<'a> Cutter<'a> {
    pub fn new(graph: &'a Graph, meter: &'a Meter) -> Self {
        Self {
            graph,
            meter,
            range: Range::point(0),
            attempt: 0,
            shapes: vec![(0, UNDECIDED); graph.len()],
            change: None,
        }
    }

    /// The stretches within a range, in rising order.
    pub fn cut(&mut self, range: Range, restrictions: &[Term], terms: &[Term]) -> Result<Vec<Stretch>> {
        let mut stretches: Vec<Stretch> = Vec::new();
        let mut open = vec![range];
        while let Some(range) = open.pop() {
            self.range = range;
            self.attempt += 1;
            self.change = None;
            self.meter.spend(1);
            if self.attempt.is_multiple_of(1024) {
                self.meter.check(stretches.len() * (256 + 128 * terms.len()))?;
            }
            let values = match self.all(restrictions) {
                Shape::Line(Affine { base: 0, .. }) => continue,
                Shape::Line(_) => terms.iter().map(|&term| self.line(term)).collect(),
                Shape::Within { .. } => None,
            };
            let Some(values) = values else {
                let span = range.span() as i64;
                let last = range.low + self.change.filter(|offset| (0..span).contains(offset)).unwrap_or(span / 2);
                open.extend([Range { low: last + 1, high: range.high }, Range { low: range.low, high: last }]);
                continue;
            };
            let stretch = Stretch { range, values };
            match stretches.last_mut() {
                Some(before) if before.goes_on_in(&stretch) => before.range.high = range.high,
                _ => stretches.push(stretch),
            }
        }
        Ok(stretches)
    }

    fn line(&mut self, term: Term) -> Option<Affine> {
        if let Shape::Line(line) = self.shape(term) { Some(line) } else { None }
    }

    fn ends(&self, shape: Shape) -> [i128; 2] {
        match shape {
            Shape::Line(line) => {
                let last = line.at(self.range.span() as i64);
                [line.base.min(last), line.base.max(last)]
            }
            Shape::Within { low, high } => [low, high],
        }
    }

    fn range_of(&self, shape: Shape) -> Range {
        let [low, high] = self.ends(shape).map(|end| end as i64);
        Range { low, high }
    }

    fn as_constant(&self, shape: Shape) -> Option<i128> {
        let [low, high] = self.ends(shape);
        (low == high).then_some(low)
    }

    fn shape(&mut self, term: Term) -> Shape {
        if self.shapes[term.index()].0 != self.attempt {
            let shape = deeper(|| self.new_shape(term.positive()));
            // What has one value is flat, and no interval passes the term's own range.
            let [low, high] = self.ends(shape);
            let own = self.graph.range(term.positive());
            let shape = match shape {
                _ if low == high => constant(low),
                Shape::Within { .. } => Shape::Within { low: low.max(own.low.into()), high: high.min(own.high.into()) },
                line => line,
            };
            self.shapes[term.index()] = (self.attempt, shape);
        }
        match self.shapes[term.index()].1 {
            Shape::Line(line) if term.is_negated() => Shape::Line(Affine { base: 1 - line.base, slope: -line.slope }),
            Shape::Within { low, high } if term.is_negated() => Shape::Within { low: 1 - high, high: 1 - low },
            shape => shape,
        }
    }

    fn new_shape(&mut self, term: Term) -> Shape {
        let graph = self.graph;
        match *graph.node(term) {
            Node::Constant(value) => constant(value),
            Node::Variable(_) => Shape::Line(Affine { base: self.range.low.into(), slope: 1 }),
            Node::Sum(ref addends, offset) => {
                let shapes: Vec<_> =
                    addends.iter().map(|&(addend, factor)| (self.shape(addend), factor.into())).collect();
                self.sum(&shapes, offset.into())
            }
            Node::AtLeast(number, least) => {
                let number = self.shape(number);
                self.at_least(number, least.into())
            }
            Node::Equals(number, value) => {
                let number = self.shape(number);
                let [reaches, passes] = [0, 1].map(|more| self.at_least(number, i128::from(value) + more));
                match [reaches, passes].map(|test| self.as_constant(test)) {
                    [Some(0), _] | [_, Some(1)] => constant(0),
                    [Some(_), Some(_)] => constant(1),
                    _ => UNDECIDED,
                }
            }
            Node::And(ref all) => self.all(all),
            Node::Choice([condition, then, otherwise]) => {
                let condition = self.shape(condition);
                match self.as_constant(condition) {
                    Some(value) => self.shape(if value == 1 { then } else { otherwise }),
                    None => self.within_range_of(term),
                }
            }
            Node::Max(both) => {
                let [a, b] = both.map(|operand| self.shape(operand));
                let [[a_low, a_high], [b_low, b_high]] = [a, b].map(|shape| self.ends(shape));
                let lead = self.sum(&[(a, 1), (b, -1)], 0);
                let leads = self.at_least(lead, 0);
                match self.as_constant(leads) {
                    Some(1) => a,
                    Some(_) => b,
                    None => Shape::Within { low: a_low.max(b_low), high: a_high.max(b_high) },
                }
            }
            Node::Product(both) => {
                let [a, b] = both.map(|operand| self.shape(operand));
                match [a, b].map(|shape| self.as_constant(shape)) {
                    [Some(factor), _] => self.sum(&[(b, factor)], 0),
                    [_, Some(factor)] => self.sum(&[(a, factor)], 0),
                    _ => {
                        let [low, high] = product_bounds(self.range_of(a), self.range_of(b));
                        Shape::Within { low, high }
                    }
                }
            }
            Node::Quotient(dividend, divisor) => {
                let dividend = self.shape(dividend);
                let [low, high] = self.ends(dividend).map(|end| end.div_euclid(divisor.into()));
                self.at_least(dividend, (low + high + 1).div_euclid(2) * i128::from(divisor));
                Shape::Within { low, high }
            }
            Node::Bit(number, place) => {
                let number = self.shape(number);
                let [low, high] = self.ends(number);
                if low >> place == high >> place {
                    return constant(low >> place & 1);
                }
                // The highest bit that changes within the range.
                let top = (low ^ high).ilog2();
                self.at_least(number, high >> top << top);
                UNDECIDED
            }
            Node::Table(index, ref entries) => {
                let index = self.shape(index);
                let Range { low, high } = entries.range_at(self.range_of(index));
                Shape::Within { low: low.into(), high: high.into() }
            }
            Node::Select(index, ref entries) => {
                let index = self.shape(index);
                let Range { low, high } = self.range_of(index);
                let [first, last] = [low, high].map(|index| index.clamp(0, entries.len() as i64 - 1) as usize);
                if first == last { self.shape(entries[first]) } else { self.within_range_of(term) }
            }
            _ => unreachable!("the terms read no other leaf, and their diagrams have become choices"),
        }
    }

    fn within_range_of(&self, term: Term) -> Shape {
        let Range { low, high } = self.graph.range(term);
        Shape::Within { low: low.into(), high: high.into() }
    }

    fn all(&mut self, conjuncts: &[Term]) -> Shape {
        let mut all = constant(1);
        for &conjunct in conjuncts {
            let shape = self.shape(conjunct);
            match self.as_constant(shape) {
                Some(0) => return constant(0),
                Some(_) => {}
                None => all = UNDECIDED,
            }
        }
        all
    }

    fn sum(&self, addends: &[(Shape, i128)], constant: i128) -> Shape {
        let mut line = Affine::constant(constant);
        let mut rest = [0, 0];
        for &(shape, factor) in addends {
            match shape {
                Shape::Line(own) => line.add(own, factor),
                Shape::Within { low, high } => {
                    rest[0] += (low * factor).min(high * factor);
                    rest[1] += (low * factor).max(high * factor);
                }
            }
        }
        if rest == [0, 0] {
            return Shape::Line(line);
        }
        let [low, high] = self.ends(Shape::Line(line));
        Shape::Within { low: low + rest[0], high: high + rest[1] }
    }

    /// If the number is a line that crosses `least`, this notes where.
    fn at_least(&mut self, number: Shape, least: i128) -> Shape {
        let [low, high] = self.ends(number);
        if low >= least || high < least {
            return constant(low >= least);
        }
        if let Shape::Line(Affine { base, slope }) = number {
            let last = if slope > 0 { (least - 1 - base) / slope } else { (base - least) / -slope };
            self.change.get_or_insert(last as i64);
        }
        UNDECIDED
    }
}
