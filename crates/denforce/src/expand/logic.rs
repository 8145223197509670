//! Connectives and temporal operators.
//!
//! A constant that was worked out decides a connective, so `i > 1 -> a[i - 1]` needs no `a[0]`. A
//! `true` or `false` that is written in a rule stays, and the rule reads back as written.

use super::expander::{Expanded, Expander, Purpose};
use super::meaning::{Meaning, Scope, Truth};
use crate::Error;
use crate::formula::{Bounds, Connective, Formula, Node, Sort};
use crate::limits::MAX_BOUND;
use crate::syntax::{Id, Syntax, WrittenBounds, hints};

/// A conjunction or a disjunction that is being put together.
pub(super) struct Junction {
    /// The value that decides it: true for a disjunction.
    deciding: bool,
    is_decided: bool,
    operands: Vec<Formula>,
}

impl Junction {
    pub fn all() -> Self {
        Self { deciding: false, is_decided: false, operands: Vec::new() }
    }

    pub fn any() -> Self {
        Self { deciding: true, ..Self::all() }
    }

    pub fn push(&mut self, truth: Truth) {
        match truth {
            Truth::Known(value) => self.is_decided |= value == self.deciding,
            Truth::Formula(formula) => self.operands.push(formula),
        }
    }

    /// Whether no further operand can change it.
    pub fn is_decided(&self) -> bool {
        self.is_decided
    }

    pub fn len(&self) -> usize {
        self.operands.len()
    }
}

impl<'a> Expander<'a> {
    pub fn formula(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Formula> {
        let truth = self.truth(id, scope)?;
        Ok(self.term(&truth.into()))
    }

    pub(super) fn truth(&mut self, id: Id, scope: &Scope<'a>) -> Expanded<Truth> {
        let meaning = self.meaning(id, scope)?;
        let is_written =
            self.purpose == Purpose::Rule && matches!(self.tree.syntax(id), Syntax::Truth(_) | Syntax::Integer(_));
        Ok(match self.as_truth(id, &meaning)? {
            Truth::Known(value) if is_written => Truth::Formula(self.add(Node::Constant(value))),
            truth => truth,
        })
    }

    pub(super) fn as_truth(&self, id: Id, meaning: &Meaning) -> Expanded<Truth> {
        let help = match *meaning {
            Meaning::Bool(value) => return Ok(Truth::Known(value)),
            Meaning::Integer(number @ (0 | 1)) => return Ok(Truth::Known(number == 1)),
            Meaning::Term(term) if self.sort(term) == Sort::Truth => return Ok(Truth::Formula(term)),
            Meaning::Term(_) => "compare it, as in `speed > 0` or `light = green`",
            Meaning::Collection(_) => "add an index, or range over it with `all` or `any`",
            _ => "",
        };
        self.mismatch(id, meaning, "a truth value", help)
    }

    fn not(&mut self, truth: Truth) -> Truth {
        match truth {
            Truth::Known(value) => Truth::Known(!value),
            Truth::Formula(formula) => Truth::Formula(self.add(Node::Not(formula))),
        }
    }

    pub(super) fn join(&mut self, junction: Junction) -> Truth {
        match junction.operands[..] {
            _ if junction.is_decided => Truth::Known(junction.deciding),
            [] => Truth::Known(!junction.deciding),
            [only] => Truth::Formula(only),
            _ if junction.deciding => Truth::Formula(self.add(Node::Or(junction.operands.into()))),
            _ => Truth::Formula(self.add(Node::And(junction.operands.into()))),
        }
    }

    pub(super) fn connect(&mut self, connective: Connective, left: Truth, right: Truth) -> Truth {
        use Truth::Known;
        match (connective, left, right) {
            (_, Truth::Formula(f), Truth::Formula(g)) => Truth::Formula(self.add(Node::Connective(connective, f, g))),
            (Connective::Implies, Known(false), _) | (Connective::Implies, _, Known(true)) => Known(true),
            (Connective::Implies, Known(true), goal) => goal,
            (Connective::Implies, condition, Known(false)) => self.not(condition),
            (_, Known(value), other) | (_, other, Known(value)) => {
                let keeps_the_other = value == (connective == Connective::Iff);
                if keeps_the_other { other } else { self.not(other) }
            }
        }
    }

    pub(super) fn logic(&mut self, syntax: &Syntax, scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        let node = match *syntax {
            Syntax::Not(f) => {
                let operand = self.truth(f, scope)?;
                return Ok(self.not(operand).into());
            }
            Syntax::And(ref all) => return self.junction(Junction::all(), all, scope),
            Syntax::Or(ref all) => return self.junction(Junction::any(), all, scope),
            Syntax::Connective(connective, f, g) => {
                let left = self.truth(f, scope)?;
                if connective == Connective::Implies && left == Truth::Known(false) {
                    return Ok(Meaning::Bool(true));
                }
                let right = self.truth(g, scope)?;
                return Ok(self.connect(connective, left, right).into());
            }
            Syntax::Shift(shift, count, f) => {
                Node::Shift(shift, self.bound(count, scope)?.unwrap_or(1), self.formula(f, scope)?)
            }
            Syntax::Unary(operator, bounds, f) => {
                Node::Unary(operator, self.bounds(bounds, scope)?, self.formula(f, scope)?)
            }
            Syntax::Binary(operator, bounds, f, g) => {
                Node::Binary(operator, self.bounds(bounds, scope)?, self.formula(f, scope)?, self.formula(g, scope)?)
            }
            _ => unreachable!("the rest are terms"),
        };
        Ok(Meaning::Term(self.add(node)))
    }

    fn junction(&mut self, mut junction: Junction, operands: &[Id], scope: &Scope<'a>) -> Expanded<Meaning<'a>> {
        for &operand in operands {
            junction.push(self.truth(operand, scope)?);
            if junction.is_decided() {
                break;
            }
        }
        Ok(self.join(junction).into())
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

    pub(super) fn bounds(&mut self, [low, high]: WrittenBounds, scope: &Scope<'a>) -> Expanded<Bounds> {
        let bounds = Bounds { low: self.bound(low, scope)?.unwrap_or(0), high: self.bound(high, scope)? };
        match (low, bounds.high) {
            (Some(id), Some(high)) if high < bounds.low => {
                let help = format!("did you mean `[{high},{}]`?", bounds.low);
                self.fail(id, "the lower bound is above the upper one", help)
            }
            _ => Ok(bounds),
        }
    }
}
