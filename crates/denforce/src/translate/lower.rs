//! From the syntax tree to ltl.

use rustc_hash::FxHashMap;

use super::comparisons::Question;
use super::ltl::{Ltl, LtlTable, View};
use super::numbers::Number;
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
    pub(super) answers: FxHashMap<(Formula, Question<'a>), Ltl>,
    /// The term, and the largest sum of bounds along a path through it.
    done: FxHashMap<Formula, (Ltl, u32)>,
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

    pub fn term(&mut self, ltl: &mut LtlTable, formula: Formula) -> Result<Ltl> {
        self.measured(ltl, formula).map(|(term, _)| term)
    }

    fn measured(&mut self, ltl: &mut LtlTable, formula: Formula) -> Result<(Ltl, u32)> {
        if let Some(&done) = self.done.get(&formula) {
            return Ok(done);
        }
        self.meter.check(ltl.bytes())?;
        let node = self.formulas.node(formula);
        let own_reach = match *node {
            Node::Shift(_, steps, _) => steps,
            Node::Unary(_, bounds, _) | Node::Binary(_, bounds, ..) => bounds.high.unwrap_or(bounds.low),
            _ => 0,
        };
        let mut reach = own_reach;
        let mut operands = Vec::new();
        for operand in node.operands() {
            let (term, inner) = deeper(|| self.measured(ltl, operand))?;
            reach = reach.max(own_reach + inner);
            operands.push(term);
        }
        if reach > MAX_REACH {
            return Err(Error::limit("nested bounds add up to more than the limit of 100,000,000 steps"));
        }
        let term = match *node {
            Node::Compare(comparison, left, right) => self.comparison(ltl, comparison, left, right)?,
            // A number is no term. It is passed only for the bounds in it.
            _ if self.formulas.sort(formula) != Sort::Truth => Ltl::TRUE,
            _ => combine(ltl, node, operands),
        };
        self.done.insert(formula, (term, reach));
        Ok((term, reach))
    }
}

fn combine(ltl: &mut LtlTable, node: &Node, operands: Vec<Ltl>) -> Ltl {
    let [f, g] = [0, 1].map(|index| operands.get(index).copied().unwrap_or(Ltl::TRUE));
    match *node {
        Node::Constant(value) => Ltl::FALSE.negated_if(value),
        Node::Proposition(index) => ltl.proposition(index),
        Node::Not(_) => !f,
        Node::And(_) => ltl.and(operands),
        Node::Or(_) => disjunction(ltl, operands),
        Node::Connective(Connective::Implies, ..) => disjunction(ltl, vec![!f, g]),
        Node::Connective(Connective::Iff, ..) => ltl.if_then_else(f, g, !g),
        Node::Connective(Connective::Xor, ..) => ltl.if_then_else(f, !g, g),
        Node::Shift(Shift::Next, steps, _) => ltl.next(steps, f),
        Node::Shift(Shift::Yesterday, steps, _) => ltl.previous(steps, f),
        Node::Shift(Shift::WeakYesterday, steps, _) => !ltl.previous(steps, !f),
        Node::Unary(Unary::Eventually, bounds, _) => ltl.until(bounds, Ltl::TRUE, f),
        Node::Unary(Unary::Always, bounds, _) => ltl.release(bounds, Ltl::FALSE, f),
        Node::Unary(Unary::Once, bounds, _) => ltl.since(bounds, Ltl::TRUE, f),
        Node::Unary(Unary::Historically, bounds, _) => !ltl.since(bounds, Ltl::TRUE, !f),
        Node::Binary(Binary::Until, bounds, ..) => ltl.until(bounds, f, g),
        Node::Binary(Binary::Release, bounds, ..) => ltl.release(bounds, f, g),
        Node::Binary(Binary::WeakUntil, ..) => ltl.weak_until(f, g),
        Node::Binary(Binary::StrongRelease, ..) => !ltl.weak_until(!f, !g),
        Node::Binary(Binary::Since, bounds, ..) => ltl.since(bounds, f, g),
        Node::Apply(Function::If, _) => ltl.if_then_else(f, g, operands[2]),
        Node::Apply(Function::Previous, _) => ltl.or_at_first(f, g),
        _ => unreachable!("the rest are numbers and comparisons"),
    }
}

/// Tools without `W` write it as `(f U g) | G f`, which hides that it is a safety property.
fn disjunction(ltl: &mut LtlTable, mut options: Vec<Ltl>) -> Ltl {
    if let [first, second] = options[..] {
        for (until, always) in [(first, second), (second, first)] {
            if let (View::Until(Bounds::NONE, f, g), View::Release(Bounds::NONE, Ltl::FALSE, kept)) =
                (ltl.view(until), ltl.view(always))
                && kept == f
            {
                options = vec![ltl.weak_until(f, g)];
            }
        }
    }
    ltl.or(options)
}
