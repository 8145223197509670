//! Random terms, for the tests of all that works on them.

use fastrand::Rng;

use super::{Entries, Evaluation, Graph, Range, Term};

/// Makes random terms over some leaves.
pub(crate) struct Generator<'a> {
    pub graph: &'a mut Graph,
    pub rng: &'a mut Rng,
    pub leaves: &'a [Term],
    /// Each term that was made, with what it should be when the leaves have some values.
    pub meanings: Vec<(Term, Meaning)>,
}

pub(crate) type Meaning = std::rc::Rc<dyn Fn(&[i64]) -> i64>;

/// Ranges of up to `most` values, some of them truth values.
pub(crate) fn random_ranges(rng: &mut Rng, count: usize, most: i64) -> Vec<Range> {
    let range = |_| {
        let low = rng.i64(-3..=2);
        if rng.u8(..3) == 0 { Range::TRUTH } else { Range { low, high: low + rng.i64(1..most) } }
    };
    (0..count).map(range).collect()
}

/// All ways to give each range a value.
pub(crate) fn assignments(ranges: &[Range]) -> Vec<Vec<i64>> {
    let extend = |all: Vec<Vec<i64>>, range: &Range| {
        all.iter().flat_map(|start| range.values().map(move |value| [&start[..], &[value]].concat())).collect()
    };
    ranges.iter().fold(vec![Vec::new()], extend)
}

pub(crate) fn at(leaves: &[Term], values: &[i64]) -> Evaluation {
    Evaluation::of(leaves.iter().copied().zip(values.iter().copied()))
}

impl<'a> Generator<'a> {
    pub fn new(graph: &'a mut Graph, rng: &'a mut Rng, leaves: &'a [Term]) -> Self {
        Self { graph, rng, leaves, meanings: Vec::new() }
    }

    fn note(&mut self, term: Term, meaning: impl Fn(&[i64]) -> i64 + 'static) -> (Term, Meaning) {
        self.meanings.push((term, std::rc::Rc::new(meaning)));
        self.meanings[self.meanings.len() - 1].clone()
    }

    pub fn number(&mut self, depth: u32) -> (Term, Meaning) {
        if depth == 0 || self.rng.u8(..5) == 0 {
            let at = self.rng.usize(..self.leaves.len());
            return self.note(self.leaves[at], move |values| values[at]);
        }
        let (a, of_a) = self.number(depth - 1);
        let (b, of_b) = self.number(depth - 1);
        let [j, k] = [self.rng.i64(-4..=4), self.rng.i64(1..=5)];
        match self.rng.u8(..14) {
            0..=3 => {
                let term = self.graph.sum([(a, j.into()), (b, k.into())], (j + 1).into());
                self.note(term, move |values| j * of_a(values) + k * of_b(values) + j + 1)
            }
            4 => {
                let term = self.graph.max(a, b);
                self.note(term, move |values| of_a(values).max(of_b(values)))
            }
            5 => {
                let term = self.graph.min(a, b);
                self.note(term, move |values| of_a(values).min(of_b(values)))
            }
            6 => {
                let term = self.graph.abs(a);
                self.note(term, move |values| of_a(values).abs())
            }
            7 => {
                let term = self.graph.product(a, b);
                self.note(term, move |values| of_a(values) * of_b(values))
            }
            8 => {
                let term = self.graph.quotient(a, k);
                self.note(term, move |values| of_a(values).div_euclid(k))
            }
            9 => {
                let entries: Vec<_> = (0..=k).map(|_| self.rng.i64(-2..=3)).collect();
                let term = self.graph.table(a, Entries::new(entries.clone()));
                self.note(term, move |values| entries[of_a(values).clamp(0, k) as usize])
            }
            10 => {
                let constant = self.graph.constant(j);
                let term = self.graph.select(a, vec![b, constant, a]);
                self.note(term, move |values| [of_b(values), j, of_a(values)][of_a(values).clamp(0, 2) as usize])
            }
            11 => {
                let (condition, holds) = self.truth(depth - 1);
                let term = self.graph.choice(condition, a, b);
                self.note(term, move |values| if holds(values) == 1 { of_a(values) } else { of_b(values) })
            }
            12 => {
                let term = self.graph.bit(a, k as u32 / 2);
                self.note(term, move |values| of_a(values).max(0) >> (k / 2) & 1)
            }
            _ => self.truth(depth - 1),
        }
    }

    pub fn truth(&mut self, depth: u32) -> (Term, Meaning) {
        let negates = self.rng.bool();
        if depth == 0 || self.rng.bool() {
            let (number, of_number) = self.number(depth);
            let limit = self.rng.i64(self.graph.range(number).values());
            let is_equation = self.rng.u8(..4) == 0;
            let term = if is_equation {
                self.graph.equals(number, limit.into())
            } else {
                self.graph.at_least(number, limit.into())
            };
            let holds = move |number: i64| if is_equation { number == limit } else { number >= limit };
            return self.note(term.negated_if(negates), move |values| (holds(of_number(values)) != negates).into());
        }
        let [(a, of_a), (b, of_b), (c, of_c)] = [(); 3].map(|()| self.truth(depth - 1));
        if self.rng.u8(..4) == 0 {
            let term = self.graph.choice(a, b, c);
            return self.note(term, move |values| if of_a(values) == 1 { of_b(values) } else { of_c(values) });
        }
        let term = self.graph.and([a, b]).negated_if(negates);
        self.note(term, move |values| of_a(values) & of_b(values) ^ i64::from(negates))
    }
}
