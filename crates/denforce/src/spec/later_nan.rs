//! Finds the row whose values would make a free comparison NaN at a later step, through `prev`.
//!
//! With `x = -1`, `prev(sqrt(x))` is NaN only at the next step. To refuse that step would blame the wrong row. And as a
//! refused step changes no state, every row after it would be refused too. So each row is tested beforehand.
//!
//! A term is *settled* some steps ahead if each signal in it is under at least so many `prev`s. Its value at that step
//! can then be worked out now. A row fails if a settled term will be NaN, unless it is in a branch of an `if` that the
//! settled parts of the condition rule out. So `if(prev(b) > 0, prev(a / b), 0)` refuses no row.

use denforce_runtime::free::Operation;
use rustc_hash::FxHashMap;

use super::operations::Builder;
use crate::formula::{Formula, Formulas, Function, Node, Sort};
use crate::limits::deeper;

pub(super) struct LaterNan<'a> {
    formulas: &'a Formulas,
    facts: FxHashMap<Formula, Facts>,
    /// By term and steps ahead.
    tests: FxHashMap<(Formula, u32), Option<u32>>,
    /// By condition, steps ahead and truth value.
    possibilities: FxHashMap<(Formula, u32, bool), u32>,
}

#[derive(Clone, Copy)]
struct Facts {
    /// The fewest `prev`s above any of its signals, or `u32::MAX` for a constant.
    settled_for: u32,
    can_be_nan: bool,
    /// The most steps ahead at which a settled part of it can be NaN.
    nan_horizon: u32,
}

impl<'a> LaterNan<'a> {
    pub fn new(formulas: &'a Formulas) -> Self {
        Self { formulas, facts: FxHashMap::default(), tests: FxHashMap::default(), possibilities: FxHashMap::default() }
    }

    /// An operation that is NaN if the row fails for a comparison with these sides. None if no row can.
    pub fn test(&mut self, builder: &mut Builder, sides: [Formula; 2]) -> Option<u32> {
        let mut tests = Vec::new();
        for side in sides {
            for ahead in 1..=self.facts(side).nan_horizon {
                tests.extend(self.test_term(builder, side, ahead));
            }
        }
        any_nan(builder, &tests)
    }

    fn test_term(&mut self, builder: &mut Builder, term: Formula, ahead: u32) -> Option<u32> {
        let facts = self.facts(term);
        if !facts.can_be_nan || facts.nan_horizon < ahead {
            return None;
        }
        if facts.settled_for >= ahead {
            return Some(builder.value(term, ahead));
        }
        if let Some(&test) = self.tests.get(&(term, ahead)) {
            return test;
        }
        let test = deeper(|| self.test_operands(builder, term, ahead));
        self.tests.insert((term, ahead), test);
        test
    }

    /// For a term that is not settled.
    fn test_operands(&mut self, builder: &mut Builder, term: Formula, ahead: u32) -> Option<u32> {
        let mut tests = Vec::new();
        match self.formulas.node(term) {
            Node::Apply(Function::Previous, operands) => return self.test_term(builder, operands[0], ahead - 1),
            Node::Apply(Function::If, operands) => {
                tests.extend(self.test_term(builder, operands[0], ahead));
                for (branch, truth) in [(operands[1], true), (operands[2], false)] {
                    if let Some(test) = self.test_term(builder, branch, ahead) {
                        let can_be_taken = self.can_be(builder, operands[0], ahead, truth);
                        tests.push(only_if(builder, can_be_taken, test));
                    }
                }
            }
            Node::Lookup(index, entries) if self.facts(*index).settled_for >= ahead => {
                tests.extend(self.test_term(builder, *index, ahead));
                for entry in entries {
                    if let Some(test) = self.test_term(builder, entry.value, ahead) {
                        let [index, key] = [*index, entry.key].map(|term| builder.value(term, ahead));
                        let is_taken = builder.push(Operation::Equal(index, key));
                        tests.push(only_if(builder, is_taken, test));
                    }
                }
            }
            node => {
                for operand in node.operands() {
                    tests.extend(self.test_term(builder, operand, ahead));
                }
            }
        }
        any_nan(builder, &tests)
    }

    /// An operation that is 0 if the condition cannot have this truth value so many steps ahead.
    fn can_be(&mut self, builder: &mut Builder, condition: Formula, ahead: u32, truth: bool) -> u32 {
        if let Some(&known) = self.possibilities.get(&(condition, ahead, truth)) {
            return known;
        }
        let is_settled = self.facts(condition).settled_for >= ahead;
        let possibility = deeper(|| match self.formulas.node(condition) {
            _ if is_settled => {
                let value = builder.value(condition, ahead);
                if truth { value } else { builder.not(value) }
            }
            Node::Not(operand) => self.can_be(builder, *operand, ahead, !truth),
            Node::Apply(Function::Previous, operands) => self.can_be(builder, operands[0], ahead - 1, truth),
            node @ (Node::And(operands) | Node::Or(operands)) => {
                let needs_all = matches!(node, Node::And(_)) == truth;
                let each = Vec::from_iter(operands.iter().map(|&operand| self.can_be(builder, operand, ahead, truth)));
                builder.fold(if needs_all { Operation::Min } else { Operation::Max }, &each)
            }
            _ => builder.constant(1.0),
        });
        self.possibilities.insert((condition, ahead, truth), possibility);
        possibility
    }

    fn facts(&mut self, term: Formula) -> Facts {
        if let Some(&facts) = self.facts.get(&term) {
            return facts;
        }
        let node = self.formulas.node(term);
        let mut facts = Facts {
            settled_for: if node.signal().is_some() { 0 } else { u32::MAX },
            can_be_nan: self.makes_nan(node),
            nan_horizon: 0,
        };
        for operand in node.operands() {
            let inner = deeper(|| self.facts(operand));
            facts.settled_for = facts.settled_for.min(inner.settled_for);
            facts.can_be_nan |= inner.can_be_nan;
            facts.nan_horizon = facts.nan_horizon.max(inner.nan_horizon);
        }
        if facts.settled_for == u32::MAX {
            facts.can_be_nan = false;
        } else if let Node::Apply(Function::Previous, _) = node {
            facts.settled_for += 1;
            facts.nan_horizon += u32::from(facts.can_be_nan);
        } else if facts.can_be_nan {
            facts.nan_horizon = facts.nan_horizon.max(facts.settled_for);
        }
        self.facts.insert(term, facts);
        facts
    }

    /// Whether it can be NaN when no operand is. Only a real can be infinite, and no constant divisor is zero.
    fn makes_nan(&self, node: &Node) -> bool {
        let Node::Apply(function, operands) = node else { return false };
        let reals = operands.iter().filter(|&&operand| self.formulas.sort(operand) == Sort::Real).count();
        let is_nonzero_constant = |&term: &Formula| self.formulas.node(term).number().is_some_and(|value| value != 0.0);
        match function {
            Function::Add => reals > 1,
            Function::Multiply => reals > 0 && !operands.iter().any(is_nonzero_constant),
            Function::Divide => !is_nonzero_constant(&operands[1]),
            Function::Modulo => reals > 0,
            Function::SquareRoot | Function::Power | Function::Logarithm | Function::Sine | Function::Cosine => true,
            Function::Negate
            | Function::Abs
            | Function::Min
            | Function::Max
            | Function::If
            | Function::Previous
            | Function::Exponential => false,
        }
    }
}

/// `Min` passes NaN on, and never makes it.
fn any_nan(builder: &mut Builder, tests: &[u32]) -> Option<u32> {
    (!tests.is_empty()).then(|| builder.fold(Operation::Min, tests))
}

fn only_if(builder: &mut Builder, condition: u32, test: u32) -> u32 {
    let zero = builder.constant(0.0);
    builder.push(Operation::If(condition, test, zero))
}
