//! The expansion laws of LTL, which separate the present from the future.
//!
//! ```text
//! F g   = g | X F g            G g   = g & X G g
//! f U g = g | (f & X(f U g))   f R g = g & (f | X(f R g))
//! ```
//!
//! `W` expands as `U` does, and `M` as `R`. They differ only in what an infinite trace must fulfil, which is left to
//! the test of satisfiability. Under the `X`, both bounds are one lower. While the lower bound is above 0, `g` does not
//! count at this step; once the upper bound is 0, only `g` does.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::formula::{Binary, Bounds, Connective, Formula, Formulas, Node, Shift, Unary};
use crate::limits::deeper;

/// Results so far, so that shared subformulas are handled once.
pub(super) type Memo = FxHashMap<Formula, Formula>;

/// `rwT`: an equivalent formula in which every other temporal operator is below an `X`.
///
/// The order in which it adds formulas gives them their numbers, and those are in the fingerprint.
pub(super) fn expand(formulas: &mut Formulas, memo: &mut Memo, formula: Formula) -> Formula {
    if let Some(&expansion) = memo.get(&formula) {
        return expansion;
    }
    let node = formulas.node(formula).clone();
    let mut now = |formulas: &mut Formulas, f| deeper(|| expand(formulas, memo, f));
    let expansion = match node {
        Node::Constant(_) | Node::Proposition(_) | Node::Shift(_, 1, _) => formula,
        Node::Shift(_, 0, f) => now(formulas, f),
        Node::Shift(shift, steps, f) => next(formulas, Node::Shift(shift, steps - 1, f)),
        Node::Not(_) | Node::And(_) | Node::Or(_) | Node::Connective(..) => {
            let node = node.map(|f| now(formulas, f));
            formulas.add(node)
        }
        Node::Unary(_, Bounds { high: Some(0), .. }, g) | Node::Binary(_, Bounds { high: Some(0), .. }, _, g) => {
            now(formulas, g)
        }
        Node::Unary(operator, bounds, g) => {
            let later = next(formulas, Node::Unary(operator, bounds.after(1), g));
            if bounds.low > 0 {
                later
            } else {
                let operands = [now(formulas, g), later].into();
                formulas.add(if operator == Unary::Eventually { Node::Or(operands) } else { Node::And(operands) })
            }
        }
        Node::Binary(operator, bounds, f, g) => {
            let is_until = matches!(operator, Binary::Until | Binary::WeakUntil);
            let later = next(formulas, Node::Binary(operator, bounds.after(1), f, g));
            let operands = [now(formulas, f), later].into();
            let going_on = formulas.add(if is_until { Node::And(operands) } else { Node::Or(operands) });
            if bounds.low > 0 {
                going_on
            } else {
                let operands = [now(formulas, g), going_on].into();
                formulas.add(if is_until { Node::Or(operands) } else { Node::And(operands) })
            }
        }
        _ => unreachable!("comparisons are spelled out first"),
    };
    memo.insert(formula, expansion);
    expansion
}

/// `X` of a formula.
fn next(formulas: &mut Formulas, node: Node) -> Formula {
    let operand = formulas.add(node);
    formulas.add(Node::Shift(Shift::Next, 1, operand))
}

/// The negation of a future formula, pushed down to the propositions.
pub(super) fn negate(formulas: &mut Formulas, memo: &mut Memo, formula: Formula) -> Formula {
    if let Some(&negation) = memo.get(&formula) {
        return negation;
    }
    let node = formulas.node(formula).clone();
    let mut not = |f| deeper(|| negate(formulas, memo, f));
    let negation = match node {
        Node::Not(f) => return f,
        Node::Constant(value) => Node::Constant(!value),
        Node::Proposition(_) => Node::Not(formula),
        Node::And(all) => Node::Or(all).map(not),
        Node::Or(all) => Node::And(all).map(not),
        Node::Connective(Connective::Implies, f, g) => Node::And([f, not(g)].into()),
        Node::Connective(Connective::Iff, f, g) => Node::Connective(Connective::Xor, f, g),
        Node::Connective(Connective::Xor, f, g) => Node::Connective(Connective::Iff, f, g),
        Node::Shift(..) => node.map(not),
        Node::Unary(Unary::Eventually, bounds, f) => Node::Unary(Unary::Always, bounds, not(f)),
        Node::Unary(_, bounds, f) => Node::Unary(Unary::Eventually, bounds, not(f)),
        Node::Binary(operator, bounds, f, g) => {
            let dual = match operator {
                Binary::Until => Binary::Release,
                Binary::Release => Binary::Until,
                Binary::WeakUntil => Binary::StrongRelease,
                Binary::StrongRelease => Binary::WeakUntil,
                Binary::Since => unreachable!("past operators are refused"),
            };
            Node::Binary(dual, bounds, not(f), not(g))
        }
        _ => unreachable!("comparisons are spelled out first"),
    };
    let negation = formulas.add(negation);
    memo.insert(formula, negation);
    negation
}

/// A signed formula, as in a tableau: the claim that a formula holds, or that it fails.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Signed {
    pub formula: Formula,
    pub holds: bool,
}

impl Signed {
    pub fn holding(formula: Formula) -> Self {
        Self { formula, holds: true }
    }

    pub fn failing(formula: Formula) -> Self {
        Self { formula, holds: false }
    }

    /// The tableau rule of a Boolean connective: the claim as a disjunction of conjunctions of claims about the
    /// operands. There is no branch for any other kind of formula.
    pub fn branches(self, formulas: &Formulas) -> Vec<Vec<Self>> {
        let Self { formula, holds } = self;
        let same = |&formula: &Formula| Self { formula, holds };
        let opposite = |formula: Formula| Self { formula, holds: !holds };
        let all_of = |claims: Vec<Self>| vec![claims];
        let any_of = |claims: Vec<Self>| claims.into_iter().map(|claim| vec![claim]).collect();
        match (formulas.node(formula), holds) {
            (&Node::Constant(value), _) if value == holds => all_of(Vec::new()),
            (&Node::Not(f), _) => all_of(vec![opposite(f)]),
            (Node::And(operands), true) | (Node::Or(operands), false) => all_of(operands.iter().map(same).collect()),
            (Node::And(operands), false) | (Node::Or(operands), true) => any_of(operands.iter().map(same).collect()),
            (&Node::Connective(Connective::Implies, f, g), true) => any_of(vec![Self::failing(f), Self::holding(g)]),
            (&Node::Connective(Connective::Implies, f, g), false) => all_of(vec![Self::holding(f), Self::failing(g)]),
            (&Node::Connective(connective, f, g), _) => {
                let are_equal = (connective == Connective::Iff) == holds;
                vec![
                    vec![Self::holding(f), Self { formula: g, holds: are_equal }],
                    vec![Self::failing(f), Self { formula: g, holds: !are_equal }],
                ]
            }
            _ => Vec::new(),
        }
    }
}
