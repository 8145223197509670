//! From the syntax tree to terms.

use rustc_hash::FxHashMap;

use super::numbers::Number;
use super::terms::{Term, Terms, View};
use super::words::Question;
use crate::formula::{Binary, Bounds, Connective, Formula, Formulas, Function, Node, Shift, Sort, Unary};
use crate::limits::{Meter, deeper};
use crate::{Error, Result, Spec};

/// Nested bounds add up. Below this, no sum of them overflows.
const MAX_REACH: u32 = 100_000_000;

pub(crate) struct Lowering<'a> {
    pub(super) spec: &'a Spec,
    pub(super) formulas: &'a Formulas,
    pub(super) meter: &'a Meter,
    pub(super) numbers: FxHashMap<Formula, Number>,
    pub(super) answers: FxHashMap<(Formula, Question<'a>), Term>,
    /// The term, and the largest sum of bounds along a path through it.
    done: FxHashMap<Formula, (Term, u32)>,
}

impl<'a> Lowering<'a> {
    pub fn new(spec: &'a Spec, formulas: &'a Formulas, meter: &'a Meter) -> Self {
        Self {
            spec,
            formulas,
            meter,
            numbers: FxHashMap::default(),
            answers: FxHashMap::default(),
            done: FxHashMap::default(),
        }
    }

    pub fn term(&mut self, terms: &mut Terms, formula: Formula) -> Result<Term> {
        self.measured(terms, formula).map(|(term, _)| term)
    }

    fn measured(&mut self, terms: &mut Terms, formula: Formula) -> Result<(Term, u32)> {
        if let Some(&done) = self.done.get(&formula) {
            return Ok(done);
        }
        self.meter.check(terms.bytes())?;
        let node = self.formulas.node(formula);
        let own_reach = match *node {
            Node::Shift(_, steps, _) => steps,
            Node::Unary(_, bounds, _) | Node::Binary(_, bounds, ..) => bounds.high.unwrap_or(bounds.low),
            _ => 0,
        };
        let mut reach = own_reach;
        let mut operands = Vec::new();
        for operand in node.operands() {
            let (term, inner) = deeper(|| self.measured(terms, operand))?;
            reach = reach.max(own_reach + inner);
            operands.push(term);
        }
        if reach > MAX_REACH {
            return Err(Error::limit("nested bounds add up to more than the limit of 100,000,000 steps"));
        }
        let term = match *node {
            Node::Compare(comparison, left, right) => self.comparison(terms, comparison, left, right)?,
            // A number is no term. It is passed only for the bounds in it.
            _ if self.formulas.sort(formula) != Sort::Truth => Term::TRUE,
            _ => combine(terms, node, operands),
        };
        self.done.insert(formula, (term, reach));
        Ok((term, reach))
    }
}

fn combine(terms: &mut Terms, node: &Node, operands: Vec<Term>) -> Term {
    let [f, g] = [0, 1].map(|index| operands.get(index).copied().unwrap_or(Term::TRUE));
    match *node {
        Node::Constant(value) => Term::FALSE.negated_if(value),
        Node::Proposition(index) => terms.proposition(index),
        Node::Not(_) => !f,
        Node::And(_) => terms.and(operands),
        Node::Or(_) => disjunction(terms, operands),
        Node::Connective(Connective::Implies, ..) => disjunction(terms, vec![!f, g]),
        Node::Connective(Connective::Iff, ..) => terms.if_then_else(f, g, !g),
        Node::Connective(Connective::Xor, ..) => terms.if_then_else(f, !g, g),
        Node::Shift(Shift::Next, steps, _) => terms.next(steps, f),
        Node::Shift(Shift::Yesterday, steps, _) => terms.previous(steps, f),
        Node::Shift(Shift::WeakYesterday, steps, _) => !terms.previous(steps, !f),
        Node::Unary(Unary::Eventually, bounds, _) => terms.until(bounds, Term::TRUE, f),
        Node::Unary(Unary::Always, bounds, _) => terms.release(bounds, Term::FALSE, f),
        Node::Unary(Unary::Once, bounds, _) => terms.since(bounds, Term::TRUE, f),
        Node::Unary(Unary::Historically, bounds, _) => !terms.since(bounds, Term::TRUE, !f),
        Node::Binary(Binary::Until, bounds, ..) => terms.until(bounds, f, g),
        Node::Binary(Binary::Release, bounds, ..) => terms.release(bounds, f, g),
        Node::Binary(Binary::WeakUntil, ..) => terms.weak_until(f, g),
        Node::Binary(Binary::StrongRelease, ..) => !terms.weak_until(!f, !g),
        Node::Binary(Binary::Since, bounds, ..) => terms.since(bounds, f, g),
        Node::Apply(Function::If, _) => terms.if_then_else(f, g, operands[2]),
        Node::Apply(Function::Previous, _) => terms.or_at_first(f, g),
        _ => unreachable!("the rest are numbers and comparisons"),
    }
}

/// Tools without `W` write it as `(f U g) | G f`, which hides that it is a safety property.
fn disjunction(terms: &mut Terms, mut options: Vec<Term>) -> Term {
    if let [first, second] = options[..] {
        for (until, always) in [(first, second), (second, first)] {
            if let (View::Until(Bounds::NONE, f, g), View::Release(Bounds::NONE, Term::FALSE, kept)) =
                (terms.view(until), terms.view(always))
                && kept == f
            {
                options = vec![terms.weak_until(f, g)];
            }
        }
    }
    terms.or(options)
}
