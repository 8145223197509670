//! Takes terms apart into rows whose addends each read one variable.
//!
//! A term of several variables that is neither a sum nor a connective gets an auxiliary variable, and demands that tie
//! the variable to the term's value. An option of a disjunction gets an *indicator*, which implies the option.

use rustc_hash::FxHashMap;

use crate::limits::deeper;
use crate::words::{Graph, Node, Range, Support, Term};

/// A term of one variable is cut into no more than about so many pieces. One that would need more is taken apart.
const MOST_PIECES: u64 = 4_096;
/// An option of a disjunction whose variables have no more combinations than this is written as clauses.
const FEW_COMBINATIONS: u64 = 36;
/// So is a comparison that is not linear, if all its variables but the widest have no more than this.
const FEW_CASES: u64 = 160;

/// The addends come to at least `least`, unless one of the `escapes` holds.
pub(super) struct TermRow {
    pub addends: Vec<(Term, i128)>,
    pub least: i128,
    pub escapes: Vec<Term>,
}

impl TermRow {
    pub fn terms(&self) -> impl Iterator<Item = Term> {
        self.addends.iter().map(|&(term, _)| term).chain(self.escapes.iter().copied())
    }
}

#[derive(Default)]
pub(super) struct Demands {
    pub rows: Vec<TermRow>,
    /// By variable: the truth values of it alone that must hold.
    pub restrictions: FxHashMap<Term, Vec<Term>>,
    pub auxiliary: Vec<Term>,
}

struct Writer<'a> {
    graph: &'a mut Graph,
    demands: Demands,
    is_impossible: bool,
    /// By term: the variable that equals it.
    equals: FxHashMap<Term, Term>,
    /// By truth value: the variable that implies it.
    indicators: FxHashMap<Term, Term>,
    /// By term of one variable: whether it would need too many pieces.
    is_intricate: FxHashMap<Term, bool>,
}

impl Demands {
    /// None if the terms plainly cannot all hold.
    pub fn of(graph: &mut Graph, demanded: &[Term]) -> Option<Self> {
        let mut writer = Writer {
            graph,
            demands: Self::default(),
            is_impossible: false,
            equals: FxHashMap::default(),
            indicators: FxHashMap::default(),
            is_intricate: FxHashMap::default(),
        };
        for &term in demanded {
            writer.require(term, &[]);
        }
        (!writer.is_impossible).then_some(writer.demands)
    }
}

impl Writer<'_> {
    /// Whether it is a function of one variable that can be cut into pieces.
    fn is_unary(&mut self, term: Term) -> bool {
        let Support::One(variable) = self.graph.support(term) else { return false };
        if self.graph.range(variable).span() < MOST_PIECES {
            return true;
        }
        let has_many_flips = match *self.graph.node(term) {
            Node::Bit(number, place) => self.graph.range(number).span() >> place >= MOST_PIECES,
            _ => false,
        };
        !has_many_flips && !self.is_intricate(term.positive())
    }

    /// A comparison of a product changes its value seldom, so it is never intricate for that.
    fn is_intricate(&mut self, term: Term) -> bool {
        if let Some(&known) = self.is_intricate.get(&term) {
            return known;
        }
        let graph = &*self.graph;
        let cone = |enters: &dyn Fn(Term) -> bool| {
            graph.cone(&[term], |node| graph.support(node) != Support::None && enters(node))
        };
        let has_many_steps =
            |&node: &Term| matches!(graph.node(node), Node::Quotient(..)) && graph.range(node).span() >= MOST_PIECES;
        let is_product = |&node: &Term| matches!(graph.node(node), Node::Product(_));
        let is_intricate =
            cone(&|_| true).iter().any(has_many_steps) || cone(&|node| !graph.is_truth(node)).iter().any(is_product);
        self.is_intricate.insert(term, is_intricate);
        is_intricate
    }

    /// Demands a truth value unless one of the `escapes` holds, which are unary.
    fn require(&mut self, term: Term, escapes: &[Term]) {
        if term == Term::TRUE {
            return;
        }
        if term == Term::FALSE {
            return self.add_clause(escapes.to_vec());
        }
        if self.is_unary(term) {
            return self.add_clause([escapes, &[term]].concat());
        }
        deeper(|| self.take_apart(term, escapes));
    }

    fn take_apart(&mut self, term: Term, escapes: &[Term]) {
        let is_negated = term.is_negated();
        if self.split_into_cases(term, escapes) {
            return;
        }
        match *self.graph.node(term) {
            Node::And(_) if !is_negated => {
                for conjunct in self.graph.conjuncts(term) {
                    self.require(conjunct, escapes);
                }
            }
            Node::And(_) => self.require_any(self.graph.disjuncts(term), escapes),
            Node::Choice([condition, then, otherwise])
                if self.graph.is_truth(then) && self.graph.is_truth(otherwise) =>
            {
                self.require_any(vec![!condition, then.negated_if(is_negated)], escapes);
                self.require_any(vec![condition, otherwise.negated_if(is_negated)], escapes);
            }
            Node::AtLeast(number, least) if is_negated => self.add_row(number, -1, 1 - i128::from(least), escapes),
            Node::AtLeast(number, least) => self.add_row(number, 1, least.into(), escapes),
            Node::Equals(number, value) if is_negated => {
                let value = i128::from(value);
                let sides = vec![self.graph.at_most(number, value - 1), self.graph.at_least(number, value + 1)];
                self.require_any(sides, escapes);
            }
            Node::Equals(number, value) => {
                self.add_row(number, 1, value.into(), escapes);
                self.add_row(number, -1, -i128::from(value), escapes);
            }
            _ => self.add_row(term, 1, 1, escapes),
        }
    }

    fn require_any(&mut self, options: Vec<Term>, escapes: &[Term]) {
        let mut escapes = escapes.to_vec();
        let mut others = Vec::new();
        for option in options {
            match option {
                Term::TRUE => return,
                Term::FALSE => {}
                _ if self.is_unary(option) => escapes.push(option),
                _ => others.push(option),
            }
        }
        if self.forbid_combinations(&others, &escapes) {
            return;
        }
        // One comparison needs no indicator. Any other option may be shared, and is then written just once.
        let is_comparison = |graph: &Graph, option: Term| match graph.node(option) {
            Node::AtLeast(..) => true,
            Node::Equals(..) => !option.is_negated(),
            _ => false,
        };
        let direct = others.iter().position(|&option| is_comparison(self.graph, option)).map(|at| others.remove(at));
        for option in others {
            escapes.push(self.indicator(option));
        }
        self.require(direct.unwrap_or(Term::FALSE), &escapes);
    }

    /// If the options read few variables with few values: a clause against each combination for which none holds.
    fn forbid_combinations(&mut self, options: &[Term], escapes: &[Term]) -> bool {
        if options.is_empty() {
            return false;
        }
        let any = self.graph.or(options.iter().copied());
        let variables = self.graph.variables(any);
        if self.combinations(&variables) > FEW_COMBINATIONS {
            return false;
        }
        self.forbid_failures(any, &variables, escapes.to_vec());
        true
    }

    /// For a lookup or a product of several variables: a clause for each combination of all but one of them.
    fn split_into_cases(&mut self, term: Term, escapes: &[Term]) -> bool {
        let number = match *self.graph.node(term) {
            Node::AtLeast(number, _) | Node::Equals(number, _) => number,
            Node::Table(..) | Node::Select(..) => term,
            _ => return false,
        };
        let is_not_linear = |&(addend, _): &(Term, i128)| {
            self.graph.support(addend) == Support::Many
                && matches!(self.graph.node(addend), Node::Table(..) | Node::Select(..) | Node::Product(_))
        };
        if !self.graph.linear(number).addends.iter().any(is_not_linear) {
            return false;
        }
        let mut variables = self.graph.variables(term);
        variables.sort_by_key(|&variable| self.graph.range(variable).span());
        if self.combinations(&variables[..variables.len() - 1]) > FEW_CASES {
            return false;
        }
        self.forbid_failures(term, &variables, escapes.to_vec());
        true
    }

    fn combinations(&self, variables: &[Term]) -> u64 {
        variables.iter().fold(1, |count: u64, &variable| count.saturating_mul(self.graph.range(variable).span() + 1))
    }

    fn forbid_failures(&mut self, term: Term, variables: &[Term], escapes: Vec<Term>) {
        if self.graph.support(term) != Support::Many {
            return self.require(term, &escapes);
        }
        for value in self.graph.range(variables[0]).values() {
            let constant = self.graph.constant(value);
            let rest = self.graph.with_value(term, variables[0], constant);
            let is_other = !self.graph.equals(variables[0], value.into());
            self.forbid_failures(rest, &variables[1..], [&escapes[..], &[is_other]].concat());
        }
    }

    fn add_clause(&mut self, options: Vec<Term>) {
        let support = options.iter().fold(Support::None, |all, &option| all.union(self.graph.support(option)));
        match support {
            Support::None => self.is_impossible = true,
            Support::One(variable) => {
                let any = self.graph.or(options);
                self.demands.restrictions.entry(variable).or_default().push(any);
            }
            Support::Many => self.demands.rows.push(TermRow { addends: Vec::new(), least: 1, escapes: options }),
        }
    }

    /// Demands that a number times `sign` is at least `least`.
    fn add_row(&mut self, number: Term, sign: i128, least: i128, escapes: &[Term]) {
        let linear = self.graph.linear(number);
        let mut addends = Vec::new();
        for (term, factor) in linear.addends {
            addends.push((if self.is_unary(term) { term } else { self.equal_variable(term) }, sign * factor));
        }
        self.demands.rows.push(TermRow { addends, least: least - sign * linear.constant, escapes: escapes.to_vec() });
    }

    fn new_variable(&mut self, range: Range) -> Term {
        let variable = self.graph.variable(range);
        if range.span() > 0 {
            self.demands.auxiliary.push(variable);
        }
        variable
    }

    fn indicator(&mut self, term: Term) -> Term {
        if let Some(&known) = self.indicators.get(&term) {
            return known;
        }
        let indicator = self.new_variable(Range::TRUTH);
        self.indicators.insert(term, indicator);
        self.require(term, &[!indicator]);
        indicator
    }

    /// The term is no sum, and is not negated.
    fn equal_variable(&mut self, term: Term) -> Term {
        if let Some(&known) = self.equals.get(&term) {
            return known;
        }
        let own = self.new_variable(self.graph.range(term));
        self.equals.insert(term, own);
        deeper(|| self.define(own, term));
        own
    }

    fn define(&mut self, own: Term, term: Term) {
        match self.graph.node(term).clone() {
            Node::Choice([condition, then, otherwise]) => {
                for (unless, value) in [(!condition, then), (condition, otherwise)] {
                    let is_value = self.graph.are_equal(own, value);
                    self.require_any(vec![unless, is_value], &[]);
                }
            }
            Node::Max(both) => {
                for operand in both {
                    let is_no_less = self.graph.is_at_least(own, operand);
                    self.require(is_no_less, &[]);
                }
                let is_no_more = both.map(|operand| self.graph.is_at_least(operand, own));
                self.require_any(is_no_more.into(), &[]);
            }
            Node::Product(both) => self.define_product(own, both),
            Node::Quotient(dividend, divisor) => {
                let remainder = self.graph.sum([(dividend, 1), (own, (-divisor).into())], 0);
                self.add_row(remainder, 1, 0, &[]);
                self.add_row(remainder, -1, (1 - divisor).into(), &[]);
            }
            Node::Bit(number, place) => {
                let [from_here, above] = [place, place + 1].map(|place| self.graph.quotient(number, 1 << place));
                let bit = self.graph.sum([(from_here, 1), (above, -2)], 0);
                let is_bit = self.graph.are_equal(own, bit);
                self.require(is_bit, &[]);
            }
            Node::Table(index, entries) => {
                let entries = entries.values.iter().map(|&entry| self.graph.constant(entry)).collect();
                self.define_entry(own, index, entries);
            }
            Node::Select(index, entries) => self.define_entry(own, index, entries.into()),
            _ => {
                debug_assert!(self.graph.is_truth(term));
                self.require(term, &[!own]);
                self.require(!term, &[own]);
            }
        }
    }

    /// The narrower factor is written in binary, and each of its bits chooses the other factor or 0.
    fn define_product(&mut self, own: Term, mut factors: [Term; 2]) {
        factors.sort_by_key(|&factor| self.graph.range(factor).span());
        let [narrow, wide] = factors;
        let range = self.graph.range(narrow);
        let mut digits = Vec::new();
        let mut partial_products = vec![(wide, range.low.into())];
        for place in 0..u64::BITS - range.span().leading_zeros() {
            let digit = self.new_variable(Range::TRUTH);
            digits.push((digit, 1 << place));
            partial_products.push((self.graph.choice(digit, wide, Term::FALSE), 1 << place));
        }
        let in_binary = self.graph.sum(digits, range.low.into());
        let product = self.graph.sum(partial_products, 0);
        for (a, b) in [(narrow, in_binary), (own, product)] {
            let are_equal = self.graph.are_equal(a, b);
            self.require(are_equal, &[]);
        }
    }

    fn define_entry(&mut self, own: Term, index: Term, entries: Vec<Term>) {
        let mut index = self.graph.clamp(index, Range::up_to(entries.len() as i64 - 1));
        if !self.is_unary(index) {
            // Then each test of the index is unary, and needs no variable of its own.
            let variable = self.new_variable(self.graph.range(index));
            let is_index = self.graph.are_equal(variable, index);
            self.require(is_index, &[]);
            index = variable;
        }
        let mut first = 0;
        for run in entries.chunk_by(|a, b| a == b) {
            let end = first + run.len() as i128;
            let options = vec![
                !self.graph.at_least(index, first),
                self.graph.at_least(index, end),
                self.graph.are_equal(own, run[0]),
            ];
            self.require_any(options, &[]);
            first = end;
        }
    }
}
