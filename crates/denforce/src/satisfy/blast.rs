//! Writes terms as clauses, bit by bit (Tseitin's encoding).
//!
//! A number is the low end of its range plus some bits. The range holds all its values, so a sum can be worked out
//! modulo the next power of two.
//!
//! The solver first tries each literal at the value that it has if the leaves have their hints. So it changes little.

use batsat::Lit;
use denforce_runtime::diagram::Diagram;
use rustc_hash::FxHashMap;

use crate::Result;
use crate::clauses::Sat;
use crate::integer::Outcome;
use crate::limits::{Meter, deeper};
use crate::words::{Graph, Node, Range, Term};

/// The conflicts after which the work is first counted.
const FIRST_RUN: u64 = 100;

#[derive(Clone)]
struct Number {
    low: i64,
    /// Lowest first.
    bits: Vec<Lit>,
}

/// A constant plus the weight of each literal that holds.
#[derive(Default)]
struct Weighted {
    constant: i128,
    literals: Vec<(Lit, i128)>,
}

impl Weighted {
    fn add(&mut self, number: &Number, factor: i128) {
        self.constant = self.constant.wrapping_add(factor.wrapping_mul(number.low.into()));
        self.literals
            .extend(number.bits.iter().enumerate().map(|(place, &bit)| (bit, factor.wrapping_shl(place as u32))));
    }

    fn of(addends: &[(&Number, i128)]) -> Self {
        let mut sum = Self::default();
        for &(number, factor) in addends {
            sum.add(number, factor);
        }
        sum
    }
}

pub(super) struct Blaster<'a> {
    graph: &'a Graph,
    sat: Sat,
    truth: Lit,
    /// By leaf: the value that the solver tries first.
    hints: FxHashMap<Term, i64>,
    numbers: FxHashMap<Term, Number>,
    /// By the condition and both branches.
    gates: FxHashMap<[Lit; 3], Lit>,
}

fn hint_of(literal: Lit) -> bool {
    !literal.sign()
}

fn width(range: Range) -> usize {
    (u64::BITS - range.span().leading_zeros()) as usize
}

impl<'a> Blaster<'a> {
    pub fn new(graph: &'a Graph, hints: FxHashMap<Term, i64>, meter: &Meter) -> Self {
        let mut sat = Sat::new(meter);
        let truth = sat.new_literal_from(true);
        sat.add([truth]);
        Self { graph, sat, truth, hints, numbers: FxHashMap::default(), gates: FxHashMap::default() }
    }

    pub fn require(&mut self, term: Term) {
        let holds = self.literal(term);
        self.sat.add([holds]);
    }

    pub fn gates(&self) -> usize {
        self.gates.len()
    }

    /// The values of the leaves in a solution, unless that takes more than so many conflicts.
    ///
    /// A conflict takes longer among more clauses, so the work is counted in propagations, between ever longer runs.
    pub fn solve(&mut self, leaves: &[(Term, i64)], conflicts: u64, meter: &Meter) -> Result<Outcome<Vec<i64>>> {
        let mut done = 0;
        while done < conflicts {
            meter.check_work()?;
            let run = done.max(FIRST_RUN).min(conflicts - done);
            let before = self.sat.propagations();
            let result = self.sat.solve_within(&[], run)?;
            meter.spend(self.sat.propagations() - before);
            match result {
                Some(true) => return Ok(Outcome::Solved(leaves.iter().map(|&(leaf, _)| self.value(leaf)).collect())),
                Some(false) => return Ok(Outcome::Infeasible),
                None => done += run,
            }
        }
        Ok(Outcome::Unfinished)
    }

    fn value(&self, leaf: Term) -> i64 {
        let Some(number) = self.numbers.get(&leaf) else { return self.hints[&leaf] };
        number
            .bits
            .iter()
            .enumerate()
            .fold(number.low, |sum, (place, &bit)| sum + (i64::from(self.sat.holds(bit)) << place))
    }

    fn constant(&self, value: bool) -> Lit {
        self.truth ^ !value
    }

    /// The only gate.
    fn choose(&mut self, condition: Lit, then: Lit, otherwise: Lit) -> Lit {
        let settle = |branch: Lit, condition_holds: bool| match branch {
            _ if branch == condition => self.constant(condition_holds),
            _ if branch == !condition => self.constant(!condition_holds),
            _ => branch,
        };
        let [then, otherwise] = [settle(then, true), settle(otherwise, false)];
        if condition == self.truth || then == otherwise {
            return then;
        }
        if condition == !self.truth {
            return otherwise;
        }
        if then == !otherwise && then.var() == self.truth.var() {
            return condition ^ (then != self.truth);
        }
        let gate = if condition.sign() { [condition, then, otherwise] } else { [!condition, otherwise, then] };
        if let Some(&known) = self.gates.get(&gate) {
            return known;
        }
        let result = self.sat.new_literal_from(hint_of(if hint_of(condition) { then } else { otherwise }));
        for (unless, branch) in [(!condition, then), (condition, otherwise)] {
            self.sat.add([unless, !branch, result]);
            self.sat.add([unless, branch, !result]);
        }
        self.gates.insert(gate, result);
        result
    }

    fn and(&mut self, a: Lit, b: Lit) -> Lit {
        self.choose(a, b, !self.truth)
    }

    fn or(&mut self, a: Lit, b: Lit) -> Lit {
        self.choose(a, self.truth, b)
    }

    fn xor(&mut self, a: Lit, b: Lit) -> Lit {
        self.choose(a, !b, b)
    }

    fn literal(&mut self, term: Term) -> Lit {
        let number = self.number(term.positive());
        self.at_least(&number, 1) ^ term.is_negated()
    }

    fn number(&mut self, term: Term) -> Number {
        if term.is_negated() {
            return Number { low: 0, bits: vec![self.literal(term)] };
        }
        if let Some(known) = self.numbers.get(&term) {
            return known.clone();
        }
        let number = deeper(|| self.new_number(term));
        self.numbers.insert(term, number.clone());
        number
    }

    fn new_number(&mut self, term: Term) -> Number {
        let graph = self.graph;
        let range = graph.range(term);
        let truth = |holds: Lit| Number { low: 0, bits: vec![holds] };
        match *graph.node(term) {
            Node::Constant(low) => Number { low, bits: Vec::new() },
            Node::Sum(ref addends, constant) => {
                let mut sum = Weighted { constant: constant.into(), literals: Vec::new() };
                for &(addend, factor) in addends {
                    sum.add(&self.number(addend), factor.into());
                }
                self.add_up(sum, range)
            }
            Node::AtLeast(number, least) if let Some([a, b]) = self.sides(number, least) => {
                truth(self.is_at_least(&a, &b))
            }
            Node::Equals(number, value) if let Some([a, b]) = self.sides(number, value) => {
                let mut are_equal = self.truth;
                for (a, b) in a.bits.into_iter().zip(b.bits) {
                    let differ = self.xor(a, b);
                    are_equal = self.and(are_equal, !differ);
                }
                truth(are_equal)
            }
            Node::AtLeast(number, least) => {
                let number = self.number(number);
                truth(self.at_least(&number, least))
            }
            Node::Equals(number, value) => {
                let number = self.number(number);
                truth(self.equals(&number, value))
            }
            Node::And(ref all) => {
                let mut holds = self.truth;
                for &conjunct in all {
                    let conjunct = self.literal(conjunct);
                    holds = self.and(holds, conjunct);
                }
                truth(holds)
            }
            Node::Choice([condition, then, otherwise]) => {
                let condition = self.literal(condition);
                let [then, otherwise] = [then, otherwise].map(|branch| self.number_in(branch, range));
                self.choose_number(condition, &then, &otherwise)
            }
            Node::Max([a, b]) => {
                let both = graph.range(a).hull(graph.range(b));
                let [a_in_both, b_in_both] = [a, b].map(|operand| self.number_in(operand, both));
                let leads = self.is_at_least(&a_in_both, &b_in_both);
                let greater = self.choose_number(leads, &a_in_both, &b_in_both);
                self.add_up(Weighted::of(&[(&greater, 1)]), range)
            }
            Node::Product(both) => {
                let [a, b] = both.map(|factor| self.number(factor));
                let mut sum = Weighted::of(&[(&a, b.low.into())]);
                sum.add(&Number { low: 0, bits: b.bits.clone() }, a.low.into());
                for (place, &bit) in a.bits.iter().enumerate() {
                    let bits = b.bits.iter().map(|&other| self.and(bit, other)).collect();
                    sum.add(&Number { low: 0, bits }, 1 << place);
                }
                self.add_up(sum, range)
            }
            Node::Quotient(dividend, divisor) => {
                let Number { low, bits } = self.number(dividend);
                let hint =
                    bits.iter().enumerate().fold(low, |sum, (place, &bit)| sum + (i64::from(hint_of(bit)) << place));
                let quotient = self.unknown(range, hint.div_euclid(divisor));
                let remainder = self.unknown(Range::up_to(divisor - 1), hint.rem_euclid(divisor));
                let both = Range { low: range.low * divisor, high: range.high * divisor + (divisor - 1) };
                let rebuilt = self.add_up(Weighted::of(&[(&quotient, divisor.into()), (&remainder, 1)]), both);
                for (a, b) in rebuilt.bits.into_iter().zip(self.number_in(dividend, both).bits) {
                    self.sat.add([a, !b]);
                    self.sat.add([!a, b]);
                }
                quotient
            }
            Node::Bit(number, place) => {
                truth(self.number_in(number, Range::up_to(graph.range(number).high)).bits[place as usize])
            }
            Node::Table(index, ref entries) => {
                let constant = |blaster: &mut Self, at: usize| {
                    let code = entries.values[at].wrapping_sub(range.low);
                    Number {
                        low: range.low,
                        bits: (0..width(range)).map(|place| blaster.constant(code >> place & 1 == 1)).collect(),
                    }
                };
                self.entry(index, entries.values.len(), constant)
            }
            Node::Select(index, ref entries) => {
                self.entry(index, entries.len(), |blaster, at| blaster.number_in(entries[at], range))
            }
            Node::Diagram(ref diagram, ref leaves) => {
                let nodes = &diagram.0.nodes;
                let leaves: Vec<_> = leaves.iter().map(|&leaf| self.literal(leaf)).collect();
                let mut holds = vec![self.truth; nodes.len() + 1];
                let falsity = !self.truth;
                let at = |holds: &[Lit], node: u32| if node == Diagram::FALSE { falsity } else { holds[node as usize] };
                for (position, node) in nodes.iter().enumerate().rev() {
                    holds[position] =
                        self.choose(leaves[node.address as usize], at(&holds, node.next[1]), at(&holds, node.next[0]));
                }
                truth(at(&holds, diagram.0.root))
            }
            Node::Event { .. } | Node::Latch(_) | Node::Tap { .. } | Node::Variable(_) | Node::Parameter(_) => {
                self.unknown(range, self.hints[&term])
            }
        }
    }

    /// For a difference that is compared with a constant: two numbers that compare in the same way, and count from the
    /// same low end. A solver sees through that far sooner than through a subtraction.
    fn sides(&mut self, number: Term, constant: i64) -> Option<[Number; 2]> {
        let graph = self.graph;
        let Node::Sum(ref addends, offset) = *graph.node(number) else { return None };
        if addends.iter().all(|&(_, factor)| factor > 0) {
            return None;
        }
        let mut sums =
            [i128::from(offset), i128::from(constant)].map(|constant| Weighted { constant, literals: Vec::new() });
        let mut ends = sums.each_ref().map(|sum| [sum.constant; 2]);
        for &(addend, factor) in addends {
            let side = usize::from(factor < 0);
            let size = i128::from(factor.abs());
            sums[side].add(&self.number(addend), size);
            ends[side][0] += size * i128::from(graph.range(addend).low);
            ends[side][1] += size * i128::from(graph.range(addend).high);
        }
        let both = Range {
            low: ends[0][0].min(ends[1][0]).try_into().ok()?,
            high: ends[0][1].max(ends[1][1]).try_into().ok()?,
        };
        Some(sums.map(|sum| self.add_up(sum, both)))
    }

    /// Both count from the same low end.
    fn is_at_least(&mut self, a: &Number, b: &Number) -> Lit {
        let mut holds = self.truth;
        for (&a, &b) in a.bits.iter().zip(&b.bits) {
            let differ = self.xor(a, b);
            holds = self.choose(differ, a, holds);
        }
        holds
    }

    /// A tree of choices on the bits of the index.
    fn entry(&mut self, index: Term, count: usize, mut entry: impl FnMut(&mut Self, usize) -> Number) -> Number {
        let indices = self.graph.range(index);
        let [first, last] = [indices.low, indices.high].map(|end| end.clamp(0, count as i64 - 1));
        let number = self.number(index);
        let mut options: Vec<_> = (first..=last).map(|at| entry(self, at as usize)).collect();
        let ends = [options[0].clone(), options[options.len() - 1].clone()];
        for bit in self.add_up(Weighted::of(&[(&number, 1)]), Range { low: first, high: last }).bits {
            options = options.chunks(2).map(|pair| self.choose_number(bit, &pair[pair.len() - 1], &pair[0])).collect();
        }
        let [is_not_below, is_above] = [first, last + 1].map(|least| self.at_least(&number, least));
        let within = self.choose_number(is_above, &ends[1], &options[0]);
        self.choose_number(is_not_below, &within, &ends[0])
    }

    fn unknown(&mut self, range: Range, hint: i64) -> Number {
        let bit = |place: usize| self.sat.new_literal_from((hint - range.low) >> place & 1 == 1);
        let number = Number { low: range.low, bits: (0..width(range)).map(bit).collect() };
        let is_past = self.at_least(&number, range.high + 1);
        self.sat.add([!is_past]);
        number
    }

    /// A term's value, counted from the low end of a range that holds it.
    fn number_in(&mut self, term: Term, range: Range) -> Number {
        let number = self.number(term);
        self.add_up(Weighted::of(&[(&number, 1)]), range)
    }

    /// Both branches count from the same low end.
    fn choose_number(&mut self, condition: Lit, then: &Number, otherwise: &Number) -> Number {
        let bits =
            then.bits.iter().zip(&otherwise.bits).map(|(&then, &otherwise)| self.choose(condition, then, otherwise));
        Number { low: then.low, bits: bits.collect() }
    }

    fn at_least(&mut self, number: &Number, least: i64) -> Lit {
        let code = i128::from(least) - i128::from(number.low);
        if code <= 0 || code >> number.bits.len() != 0 {
            return self.constant(code <= 0);
        }
        let mut holds = self.truth;
        for (place, &bit) in number.bits.iter().enumerate() {
            holds = if code >> place & 1 == 1 { self.and(bit, holds) } else { self.or(bit, holds) };
        }
        holds
    }

    /// The value is within the number's range.
    fn equals(&mut self, number: &Number, value: i64) -> Lit {
        let mut holds = self.truth;
        for (place, &bit) in number.bits.iter().enumerate() {
            holds = self.and(holds, bit ^ ((value - number.low) >> place & 1 == 0));
        }
        holds
    }

    /// Adds column by column, with full adders.
    fn add_up(&mut self, sum: Weighted, range: Range) -> Number {
        let mut columns = vec![std::collections::VecDeque::new(); width(range) + 1];
        let mut constant = sum.constant.wrapping_sub(range.low.into());
        let mut add = |literal: Lit, weight: i128| {
            for (place, column) in columns.iter_mut().enumerate().take(width(range)) {
                if weight >> place & 1 == 1 {
                    column.push_back(literal);
                }
            }
        };
        for (literal, weight) in sum.literals {
            if weight < 0 {
                // That is `weight + |weight| * !literal`.
                constant = constant.wrapping_add(weight);
                add(!literal, weight.wrapping_neg());
            } else {
                add(literal, weight);
            }
        }
        add(self.truth, constant);

        let mut bits = Vec::new();
        for place in 0..width(range) {
            let mut column = std::mem::take(&mut columns[place]);
            while column.len() > 1 {
                let [a, b, c] = [(); 3].map(|()| column.pop_front().unwrap_or(!self.truth));
                let differ = self.xor(a, b);
                column.push_back(self.xor(differ, c));
                if place + 1 < width(range) {
                    columns[place + 1].push_back(self.choose(differ, c, a));
                }
            }
            bits.push(column.pop_front().unwrap_or(!self.truth));
        }
        Number { low: range.low, bits }
    }
}
