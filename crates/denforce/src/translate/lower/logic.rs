//! Connectives and temporal operators.

use super::lowering::{Lowered, Lowering};
use crate::formula::{Binary, Bounds, Connective, Formula, Function, Node, Shift, Sort, Unary};
use crate::limits::deeper;
use crate::translate::ltl::{Ltl, LtlTable, View};
use crate::{Error, Result};

/// Nested bounds add up. Below this, no sum of them overflows.
const MAX_REACH: u32 = 100_000_000;
/// Each pair of options is looked at.
const MOST_OPTIONS_JOINED: usize = 8;

impl Lowering<'_> {
    pub fn formula(&mut self, ltl: &mut LtlTable, formula: Formula) -> Result<Ltl> {
        Ok(self.lowered(ltl, formula)?.ltl)
    }

    /// For a term that is no truth value, only the reach means anything.
    pub(super) fn lowered(&mut self, ltl: &mut LtlTable, formula: Formula) -> Result<Lowered> {
        if let Some(&done) = self.done.get(&formula) {
            return Ok(done);
        }
        self.meter.check(ltl.bytes())?;
        let timer = self.as_timer(ltl, formula)?;
        if timer.is_none()
            && let Some(atom) = self.atom(ltl, formula)
        {
            return Ok(Lowered { ltl: atom, reach: 0 });
        }
        let node = self.formulas.node(formula);
        let own_reach = match *node {
            Node::Shift(_, steps, _) => steps,
            Node::Unary(_, bounds, _) | Node::Binary(_, bounds, ..) => bounds.high.unwrap_or(bounds.low),
            Node::Window(span, _) => span.oldest,
            Node::Derived(index, _) => self.derived_reach(ltl, index)?,
            _ => 0,
        };
        let mut reach = own_reach;
        let mut operands = Vec::new();
        for operand in node.operands() {
            let operand = deeper(|| self.lowered(ltl, operand))?;
            reach = reach.max(own_reach + operand.reach);
            operands.push(operand.ltl);
        }
        if reach > MAX_REACH {
            return Err(Error::limit("nested bounds add up to more than the limit of 100,000,000 steps"));
        }
        let ltl = match *node {
            _ if self.formulas.sort(formula) != Sort::Truth => Ltl::TRUE,
            _ if let Some(timer) = timer => timer,
            Node::Compare(comparison, left, right) => self.comparison(ltl, comparison, left, right)?,
            Node::Derived(index, _) => self.derived_code(ltl, index)?[0],
            Node::Lookup(index, ref entries) => {
                let found = self.any_entry(ltl, index, entries, |lowering, ltl, value| lowering.formula(ltl, value))?;
                let both = [self.inside(ltl, index)?, found];
                ltl.and(both)
            }
            _ => combine(ltl, node, operands),
        };
        self.done.insert(formula, Lowered { ltl, reach });
        Ok(Lowered { ltl, reach })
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
        _ => unreachable!("the rest are numbers, or were lowered by the caller"),
    }
}

/// Tools without `W` write it as `(f U g) | G f`, which hides that it is a safety property. With bounds, as in
/// `(f U[0,n] g) | G[0,n] f`, it hides that one timer will do.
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
    if ltl.optimisations.joins_weak_until && options.len() <= MOST_OPTIONS_JOINED {
        join_weak_until(ltl, &mut options);
    }
    ltl.or(options)
}

/// `(f U[0,n] g) | G[0,m] f`, where m is at most n, says that `f` holds until `g` does, but for no more than m steps.
fn join_weak_until(ltl: &mut LtlTable, options: &mut Vec<Ltl>) {
    for (until, &option) in options.iter().enumerate() {
        let View::Until(Bounds { low: 0, high: deadline }, f, g) = ltl.view(option) else { continue };
        for (always, &option) in options.iter().enumerate() {
            if let View::Release(bounds @ Bounds { low: 0, high: Some(span) }, Ltl::FALSE, kept) = ltl.view(option)
                && kept == f
                && deadline.is_none_or(|deadline| span <= deadline)
            {
                let either = ltl.or([f, g]);
                options[until] = ltl.release(bounds, g, either);
                options.remove(always);
                return;
            }
        }
    }
}
