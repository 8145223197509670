//! Connectives and temporal operators.
//!
//! A constant that was worked out decides a connective, so `i > 1 -> a[i - 1]` needs no `a[0]`. A
//! `true` or `false` that is written in a rule stays, and the rule reads back as written.

use super::{Expanded, Expander, Meaning, Purpose, Scope};
use crate::Error;
use crate::formula::{Bounds, Connective, Formula, Node, Sort};
use crate::limits::MAX_BOUND;
use crate::syntax::{Id, Syntax, Window, hints};

/// A formula, or its value if that is known.
pub(super) type Truth = Result<Formula, bool>;

impl<'a> From<Truth> for Meaning<'a> {
    fn from(truth: Truth) -> Self {
        truth.map_or_else(Meaning::Bool, Meaning::Term)
    }
}

impl<'a> Expander<'a> {
    pub fn formula(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Formula> {
        self.truth(id, scope).map(|truth| self.spelled_out(truth))
    }

    fn spelled_out(&mut self, truth: Truth) -> Formula {
        truth.unwrap_or_else(|value| self.add(Node::Constant(value)))
    }

    pub(super) fn truth(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Truth> {
        let value = match self.meaning(id, scope)? {
            Meaning::Bool(value) => value,
            Meaning::Integer(number @ (0 | 1)) => number == 1,
            Meaning::Term(term) if self.sort(term) == Sort::Truth => return Ok(Ok(term)),
            other @ Meaning::Term(_) => {
                return self.mismatch(id, &other, "a truth value", "compare it, as in `speed > 0` or `light = green`");
            }
            other @ Meaning::Front(_) => {
                return self.mismatch(
                    id,
                    &other,
                    "a truth value",
                    "add an index, or range over it with `all` or `any`",
                );
            }
            other => return self.mismatch(id, &other, "a truth value", ""),
        };
        let is_written =
            self.purpose == Purpose::Rule && matches!(self.tree.syntax(id), Syntax::Truth(_) | Syntax::Integer(_));
        Ok(if is_written { Ok(self.add(Node::Constant(value))) } else { Err(value) })
    }

    fn not(&mut self, truth: Truth) -> Truth {
        truth.map(|f| self.add(Node::Not(f))).map_err(|value| !value)
    }

    /// The disjunction of some formulas, or their conjunction.
    pub(super) fn join(&mut self, is_any: bool, operands: Vec<Formula>) -> Truth {
        match operands[..] {
            [] => Err(!is_any),
            [only] => Ok(only),
            _ => Ok(self.add(if is_any { Node::Or } else { Node::And }(operands.into()))),
        }
    }

    pub(super) fn connect(&mut self, connective: Connective, left: Truth, right: Truth) -> Truth {
        match (connective, left, right) {
            (_, Ok(f), Ok(g)) => Ok(self.add(Node::Connective(connective, f, g))),
            (Connective::Implies, Err(false), _) | (Connective::Implies, _, Err(true)) => Err(true),
            (Connective::Implies, Err(true), goal) => goal,
            (Connective::Implies, condition, Err(false)) => self.not(condition),
            (_, Err(value), other) | (_, other, Err(value)) if value == (connective == Connective::Iff) => other,
            (_, Err(_), other) | (_, other, Err(_)) => self.not(other),
        }
    }

    pub(super) fn logic(&mut self, syntax: &Syntax, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        let node = match *syntax {
            Syntax::Not(f) => return self.truth(f, scope).map(|f| self.not(f).into()),
            Syntax::And(ref all) | Syntax::Or(ref all) => {
                let (is_any, mut operands) = (matches!(syntax, Syntax::Or(_)), Vec::new());
                for &operand in all {
                    match self.truth(operand, scope)? {
                        Err(value) if value == is_any => return Ok(Meaning::Bool(value)),
                        truth => operands.extend(truth),
                    }
                }
                return Ok(self.join(is_any, operands).into());
            }
            Syntax::Connective(connective, f, g) => {
                let left = self.truth(f, scope)?;
                let right =
                    if (connective, left) == (Connective::Implies, Err(false)) { left } else { self.truth(g, scope)? };
                return Ok(self.connect(connective, left, right).into());
            }
            Syntax::Shift(shift, count, f) => {
                Node::Shift(shift, self.bound(count, scope)?.unwrap_or(1), self.formula(f, scope)?)
            }
            Syntax::Unary(operator, window, f) => {
                Node::Unary(operator, self.bounds(window, scope)?, self.formula(f, scope)?)
            }
            Syntax::Binary(operator, window, f, g) => {
                Node::Binary(operator, self.bounds(window, scope)?, self.formula(f, scope)?, self.formula(g, scope)?)
            }
            _ => unreachable!("the rest are terms"),
        };
        Ok(Meaning::Term(self.add(node)))
    }

    fn bound(&mut self, id: Option<Id>, scope: &Scope<'a>) -> Expanded<Option<u32>> {
        let Some(id) = id else { return Ok(None) };
        match self.whole(id, scope)? {
            steps @ ..0 => self.fail(id, format!("{steps} is not a number of steps"), hints::BOUNDS),
            steps if steps > MAX_BOUND.into() => {
                Err(self.fault(id, Error::limit(format!("the bound {steps} is above the limit of 1,000,000"))))
            }
            steps => Ok(Some(steps as u32)),
        }
    }

    fn bounds(&mut self, [low, high]: Window, scope: &Scope<'a>) -> Expanded<Bounds> {
        let bounds = Bounds { low: self.bound(low, scope)?.unwrap_or(0), high: self.bound(high, scope)? };
        match low.zip(bounds.high) {
            Some((id, high)) if high < bounds.low => self.fail(
                id,
                "the lower bound is above the upper one",
                format!("did you mean `[{high},{}]`?", bounds.low),
            ),
            _ => Ok(bounds),
        }
    }
}
