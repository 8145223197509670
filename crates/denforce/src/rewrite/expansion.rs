//! The expansion laws, which separate the present from the future.

use rustc_hash::FxHashMap;

use crate::formula::{Binary, Bounds, Connective, Formula, Formulas, Node, Shift, Unary};
use crate::limits::deeper;

/// Results so far, so that shared subformulas are handled once.
pub(super) type Memo = FxHashMap<Formula, Formula>;

/// `rwT`: an equivalent formula in which every other temporal operator is below an `X`.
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
            let join = if operator == Unary::Eventually { Node::Or } else { Node::And };
            if bounds.low > 0 { later } else { combine(formulas, join, |formulas| [now(formulas, g), later]) }
        }
        Node::Binary(operator, bounds, f, g) => {
            let later = next(formulas, Node::Binary(operator, bounds.after(1), f, g));
            let (outer, inner): (Join, Join) = match operator {
                Binary::Until | Binary::WeakUntil => (Node::Or, Node::And),
                _ => (Node::And, Node::Or),
            };
            let going_on = combine(formulas, inner, |formulas| [now(formulas, f), later]);
            if bounds.low > 0 { going_on } else { combine(formulas, outer, |formulas| [now(formulas, g), going_on]) }
        }
        _ => unreachable!("comparisons are spelled out first"),
    };
    *memo.entry(formula).or_insert(expansion)
}

type Join = fn(Box<[Formula]>) -> Node;

fn combine(formulas: &mut Formulas, join: Join, operands: impl FnOnce(&mut Formulas) -> [Formula; 2]) -> Formula {
    let operands = operands(formulas);
    formulas.add(join(operands.into()))
}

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
    *memo.entry(formula).or_insert(formulas.add(negation))
}

/// A Boolean node, or its negation, as a disjunction of conjunctions of operands that hold or fail.
pub(super) fn polarities(node: &Node, holds: bool) -> Vec<Vec<(Formula, bool)>> {
    let each = |operands: Vec<(Formula, bool)>, all: bool| {
        if all { vec![operands] } else { operands.into_iter().map(|f| vec![f]).collect() }
    };
    match *node {
        Node::Constant(value) => each(Vec::new(), value == holds),
        Node::Not(f) => vec![vec![(f, !holds)]],
        Node::And(ref all) => each(all.iter().map(|&f| (f, holds)).collect(), holds),
        Node::Or(ref all) => each(all.iter().map(|&f| (f, holds)).collect(), !holds),
        Node::Connective(Connective::Implies, f, g) => each(vec![(f, !holds), (g, holds)], !holds),
        Node::Connective(connective, f, g) => {
            let same = (connective == Connective::Iff) == holds;
            vec![vec![(f, true), (g, same)], vec![(f, false), (g, !same)]]
        }
        _ => Vec::new(),
    }
}
