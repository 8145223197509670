//! Makes numbers and comparisons, simplified.
//!
//! A sum that is an operand of another is kept as it is, so that it is worked out once for all its readers.

use std::collections::BTreeMap;

use num_integer::Integer;

use super::graph::Graph;
use super::node::{Node, Range, Term};

/// A sum of terms that are no sums themselves.
#[derive(Clone, Default)]
pub(crate) struct Linear {
    /// Each term, which is not negated, with its factor, which is not 0.
    pub addends: Vec<(Term, i128)>,
    pub constant: i128,
}

/// A term as `factor` times `core`, plus `offset`.
struct Scaled {
    core: Term,
    factor: i128,
    offset: i128,
}

impl Graph {
    /// Each term times its factor, plus a constant.
    pub fn sum(&mut self, addends: impl IntoIterator<Item = (Term, i128)>, mut constant: i128) -> Term {
        let mut all: Vec<(Term, i128)> = Vec::new();
        for (term, factor) in addends {
            let mut factor = i128::from(self.fit(factor));
            if term.is_negated() {
                constant = constant.saturating_add(factor);
                factor = -factor;
            }
            let (core, inner_factor, offset) = match *self.node(term) {
                Node::Constant(value) => (term, 0, value),
                Node::Sum(ref inner, offset) if inner.len() == 1 => (inner[0].0, inner[0].1, offset),
                _ => (term, 1, 0),
            };
            constant = constant.saturating_add(factor * i128::from(offset));
            all.push((core.positive(), factor * i128::from(inner_factor)));
        }
        all.sort_unstable();

        let mut merged = Vec::new();
        let mut low = constant;
        let mut high = constant;
        for same in all.chunk_by(|a, b| a.0 == b.0) {
            let term = same[0].0;
            let factor = self.fit(same.iter().fold(0, |sum: i128, addend| sum.saturating_add(addend.1)));
            if factor != 0 {
                let range = self.range(term);
                let ends = [range.low, range.high].map(|end| i128::from(end) * i128::from(factor));
                low = low.saturating_add(ends[0].min(ends[1]));
                high = high.saturating_add(ends[0].max(ends[1]));
                merged.push((term, factor));
            }
        }
        match (&merged[..], constant) {
            (&[(only, 1)], 0) => only,
            (&[(only, -1)], 1) if self.is_truth(only) => !only,
            _ => {
                let range = Range { low: self.fit(low), high: self.fit(high) };
                let constant = self.fit(constant);
                self.add(Node::Sum(merged.into(), constant), range)
            }
        }
    }

    pub fn plus(&mut self, term: Term, constant: i64) -> Term {
        self.sum([(term, 1)], constant.into())
    }

    pub fn times(&mut self, term: Term, factor: i128) -> Term {
        self.sum([(term, factor)], 0)
    }

    pub fn difference(&mut self, minuend: Term, subtrahend: Term) -> Term {
        self.sum([(minuend, 1), (subtrahend, -1)], 0)
    }

    /// The term with all sums within sums written out.
    pub fn linear(&self, term: Term) -> Linear {
        let mut linear = Linear::default();
        // A sum sorts after its operands, so each is opened once, with the factors of all its uses.
        let mut open = BTreeMap::from([(term, 1_i128)]);
        while let Some((term, factor)) = open.pop_last() {
            let mut add = |term: Term, more: i128| {
                let known = open.entry(term).or_default();
                *known = known.saturating_add(more);
            };
            match *self.node(term) {
                _ if factor == 0 => {}
                _ if term.is_negated() => {
                    linear.constant += factor;
                    add(!term, -factor);
                }
                Node::Constant(value) => linear.constant += factor * i128::from(value),
                Node::Sum(ref addends, constant) => {
                    linear.constant += factor * i128::from(constant);
                    for &(operand, inner) in addends {
                        add(operand, factor * i128::from(inner));
                    }
                }
                _ => linear.addends.push((term, factor)),
            }
        }
        linear.addends.reverse();
        linear
    }

    /// The largest number that plainly divides all its values. It is 0 for the constant 0.
    pub fn content(&self, term: Term) -> i64 {
        match *self.node(term) {
            _ if term.is_negated() => 1,
            Node::Constant(value) => value.abs(),
            Node::Sum(ref addends, constant) => addends.iter().fold(constant.abs(), |all, addend| all.gcd(&addend.1)),
            _ => 1,
        }
    }

    /// Sums that differ only in scale and offset have one core, so their comparisons are shared.
    fn scaled(&mut self, term: Term) -> Scaled {
        match *self.node(term) {
            _ if term.is_negated() => Scaled { core: !term, factor: -1, offset: 1 },
            Node::Sum(ref addends, offset) => {
                let size = addends.iter().fold(0, |all: i64, addend| all.gcd(&addend.1));
                let leading =
                    addends.iter().min_by_key(|&&(operand, _)| self.form(operand)).expect("a sum has addends");
                let factor = size * leading.1.signum();
                if factor == 1 && offset == 0 {
                    return Scaled { core: term, factor: 1, offset: 0 };
                }
                let reduced: Vec<_> =
                    addends.iter().map(|&(operand, own)| (operand, i128::from(own / factor))).collect();
                Scaled { core: self.sum(reduced, 0), factor: factor.into(), offset: offset.into() }
            }
            _ => Scaled { core: term, factor: 1, offset: 0 },
        }
    }

    pub fn at_least(&mut self, term: Term, least: i128) -> Term {
        let range = self.range(term);
        if least <= range.low.into() || least > range.high.into() {
            return Term::FALSE.negated_if(least <= range.low.into());
        }
        if self.is_truth(term) {
            return term;
        }
        let Scaled { core, factor, offset } = self.scaled(term);
        if core == term {
            self.add(Node::AtLeast(term, least as i64), Range::TRUTH)
        } else if factor > 0 {
            self.at_least(core, Integer::div_ceil(&(least - offset), &factor))
        } else {
            self.at_most(core, Integer::div_floor(&(least - offset), &factor))
        }
    }

    pub fn at_most(&mut self, term: Term, most: i128) -> Term {
        !self.at_least(term, most.saturating_add(1))
    }

    /// Whether `a` is at least `b`.
    pub fn is_at_least(&mut self, a: Term, b: Term) -> Term {
        let difference = self.difference(a, b);
        self.at_least(difference, 0)
    }

    pub fn equals(&mut self, term: Term, value: i128) -> Term {
        let range = self.range(term);
        if value <= range.low.into() || value >= range.high.into() {
            let both = [self.at_least(term, value), self.at_most(term, value)];
            return self.and(both);
        }
        let Scaled { core, factor, offset } = self.scaled(term);
        if core == term {
            self.add(Node::Equals(term, value as i64), Range::TRUTH)
        } else if (value - offset) % factor == 0 {
            self.equals(core, (value - offset) / factor)
        } else {
            Term::FALSE
        }
    }

    pub fn are_equal(&mut self, a: Term, b: Term) -> Term {
        let difference = self.difference(a, b);
        self.equals(difference, 0)
    }

    pub fn max(&mut self, a: Term, b: Term) -> Term {
        let [of_a, of_b] = [a, b].map(|term| self.range(term));
        if a == b || of_a.low >= of_b.high {
            a
        } else if of_b.low >= of_a.high {
            b
        } else if self.is_truth(a) && self.is_truth(b) {
            self.or([a, b])
        } else {
            let range = Range { low: of_a.low.max(of_b.low), high: of_a.high.max(of_b.high) };
            self.add(Node::Max([a.min(b), a.max(b)]), range)
        }
    }

    pub fn min(&mut self, a: Term, b: Term) -> Term {
        if self.is_truth(a) && self.is_truth(b) {
            return self.and([a, b]);
        }
        let [a, b] = [a, b].map(|term| self.times(term, -1));
        let greater = self.max(a, b);
        self.times(greater, -1)
    }

    /// The value within the range that is nearest to the term's.
    pub fn clamp(&mut self, term: Term, range: Range) -> Term {
        let [low, high] = [range.low, range.high].map(|end| self.constant(end));
        let raised = self.max(term, low);
        self.min(raised, high)
    }

    pub fn abs(&mut self, term: Term) -> Term {
        let negated = self.times(term, -1);
        let greater = self.max(term, negated);
        // Only this tells the range that it is never negative.
        self.max(greater, Term::FALSE)
    }

    pub fn product(&mut self, a: Term, b: Term) -> Term {
        for (one, other) in [(a, b), (b, a)] {
            if let Some(factor) = self.as_constant(one) {
                return self.times(other, factor.into());
            }
        }
        for (one, other) in [(a, b), (b, a)] {
            if self.is_truth(one) {
                return self.choice(one, other, Term::FALSE);
            }
        }
        let [a_content, b_content] = [a, b].map(|term| self.content(term));
        if a_content > 1 || b_content > 1 {
            let a = self.quotient(a, a_content);
            let b = self.quotient(b, b_content);
            let reduced = self.product(a, b);
            return self.times(reduced, i128::from(a_content) * i128::from(b_content));
        }
        let [low, high] = product_bounds(self.range(a), self.range(b));
        let low = if a == b { low.max(0) } else { low };
        let range = Range { low: self.fit(low), high: self.fit(high) };
        self.add(Node::Product([a.min(b), a.max(b)]), range)
    }

    /// Rounded down. The divisor is positive.
    pub fn quotient(&mut self, dividend: Term, divisor: i64) -> Term {
        debug_assert!(divisor > 0);
        if divisor == 1 {
            return dividend;
        }
        if let Node::Sum(ref addends, constant) = *self.node(dividend)
            && !dividend.is_negated()
            && addends.iter().all(|addend| addend.1 % divisor == 0)
        {
            let divided: Vec<_> = addends.iter().map(|&(term, factor)| (term, i128::from(factor / divisor))).collect();
            return self.sum(divided, constant.div_euclid(divisor).into());
        }
        let Range { low, high } = self.range(dividend);
        self.add(
            Node::Quotient(dividend, divisor),
            Range { low: low.div_euclid(divisor), high: high.div_euclid(divisor) },
        )
    }

    /// The bit at a place of a number, which counts as 0 where it is negative.
    pub fn bit(&mut self, number: Term, place: u32) -> Term {
        let number = self.max(number, Term::FALSE);
        let Range { low, high } = self.range(number);
        if low >> place == high >> place {
            Term::FALSE.negated_if(low >> place & 1 == 1)
        } else if high >> place == 1 {
            self.at_least(number, 1 << place)
        } else {
            self.add(Node::Bit(number, place), Range::TRUTH)
        }
    }
}

/// The least and the greatest product of two numbers in these ranges.
pub(crate) fn product_bounds(a: Range, b: Range) -> [i128; 2] {
    let mut corners = [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)]
        .map(|(a, b)| i128::from(a) * i128::from(b));
    corners.sort_unstable();
    [corners[0], corners[3]]
}
