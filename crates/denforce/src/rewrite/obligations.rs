//! Every formula that can become a future obligation, numbered the same way by every enforcer.
//!
//! A future is a set of these numbers, and the formula to enforce is a set of futures. There are
//! finitely many of each, which is why nothing grows along a trace.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::expansion::{Memo, expand, negate, polarities};
use super::sets::{is_subset, union};
use crate::compat::Optimisations;
use crate::formula::{Binary, Bounds, Formula, Formulas, Function, Node, Unary};
use crate::limits::Meter;
use crate::symbolic;
use crate::symbolic::Satisfiability;
use crate::{Error, Result, Spec, Type};
use denforce_runtime::diagram::Diagram;
use serde::{Deserialize, Serialize};

/// A conjunction of obligations, sorted; empty is ⊤.
pub(crate) type Future = SmallVec<[u32; 6]>;

#[derive(Serialize, Deserialize)]
pub(crate) struct Obligations {
    pub(super) closure: Closure,
    /// The rules themselves.
    pub initial: Future,
    satisfiability: Satisfiability,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Closure {
    pub formulas: Formulas,
    pub all: IndexSet<Formula, FxBuildHasher>,
    /// `rwT` of each obligation.
    pub expansions: Vec<Formula>,
    /// What an `X` node obliges to, when it is to hold (true) or to fail (false).
    pub futures: FxHashMap<(Formula, bool), Future>,
}

impl Obligations {
    pub fn new(spec: &Spec, algorithm: &str, optimisations: Optimisations, meter: &Meter) -> Result<Self> {
        refuse_unsupported(spec, algorithm)?;
        meter.enter("expanding the rules");
        let mut closure = Closure {
            formulas: spec.formulas().clone(),
            all: IndexSet::default(),
            expansions: Vec::new(),
            futures: FxHashMap::default(),
        };
        let roots = spelled_out(spec, &mut closure.formulas, meter)?;
        let initial = closure.conjunction(roots);
        closure.complete(meter)?;
        let all: Vec<_> = closure.all.iter().copied().collect();
        let satisfiability = Satisfiability::new(spec, &closure.formulas, &all, optimisations, meter)?;
        Ok(Self { closure, initial, satisfiability })
    }

    /// Exact: whether some infinite trace meets all of these obligations.
    pub fn is_satisfiable(&self, future: &Future) -> bool {
        self.satisfiability.holds(future.iter().copied())
    }

    /// Whether a future from a message or a file is well formed.
    pub(super) fn contains(&self, future: &Future) -> bool {
        future.is_sorted_by(|a, b| a < b) && future.last().is_none_or(|&last| (last as usize) < self.closure.all.len())
    }

    /// What the numbers in messages mean, for the fingerprint.
    pub fn numbering(&self) -> Vec<u32> {
        self.closure.all.iter().map(|formula| formula.index()).collect()
    }

    /// The conjunction of two futures. Of two deadlines for the same thing, the stronger stays.
    pub(super) fn conjoin(&self, a: &Future, b: &Future) -> Future {
        let mut both = union(a, b);
        let deadlines: SmallVec<[_; 6]> =
            both.iter().filter_map(|&obligation| self.closure.deadline(obligation)).collect();
        if deadlines.len() > 1 {
            let is_outdone = |own: Deadline| deadlines.iter().any(|other| other.0 == own.0 && other.1 < own.1);
            both.retain(|obligation| !self.closure.deadline(*obligation).is_some_and(is_outdone));
        }
        both
    }
}

/// The disjunction of futures in a normal form: sorted, and without one that another absorbs.
pub(super) fn disjunction(futures: impl IntoIterator<Item = Future>) -> Vec<Future> {
    let mut futures: Vec<_> = futures.into_iter().collect();
    futures.sort_unstable_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
    let mut kept: Vec<Future> = Vec::new();
    for future in futures {
        let shorter = kept.partition_point(|other| other.len() < future.len());
        if kept.last() != Some(&future) && !kept[..shorter].iter().any(|other| is_subset(other, &future)) {
            kept.push(future);
        }
    }
    kept
}

/// An operator with its operands, and how weak its bound makes it.
type Deadline = ((bool, Option<Formula>, Formula), i64);

impl Closure {
    /// Numbers the conjuncts of some formulas.
    fn conjunction(&mut self, mut stack: Vec<Formula>) -> Future {
        let mut future = Future::new();
        stack.reverse();
        while let Some(formula) = stack.pop() {
            match self.formulas.node(formula) {
                Node::Constant(true) => {}
                Node::And(all) => stack.extend(all.iter().rev()),
                _ => future.push(self.all.insert_full(formula).0 as u32),
            }
        }
        future.sort_unstable();
        future.dedup();
        future
    }

    /// Expands each obligation and adds those that it leads to.
    fn complete(&mut self, meter: &Meter) -> Result<()> {
        let (mut expanded, mut negated, mut seen) = (Memo::default(), Memo::default(), FxHashSet::default());
        while let Some(&obligation) = self.all.get_index(self.expansions.len()) {
            meter.check(self.formulas.len() * 256)?;
            let expansion = expand(&mut self.formulas, &mut expanded, obligation);
            self.expansions.push(expansion);
            let mut stack = vec![(expansion, true)];
            while let Some((formula, holds)) = stack.pop() {
                match *self.formulas.node(formula) {
                    _ if !seen.insert((formula, holds)) => {}
                    Node::Shift(_, _, operand) => {
                        let operand = if holds { operand } else { negate(&mut self.formulas, &mut negated, operand) };
                        let future = self.conjunction(vec![operand]);
                        self.futures.insert((formula, holds), future);
                    }
                    ref node => stack.extend(polarities(node, holds).into_iter().flatten().rev()),
                }
            }
        }
        Ok(())
    }

    fn deadline(&self, obligation: u32) -> Option<Deadline> {
        let (is_eventual, Bounds { low: 0, high }, f, g) = (match *self.formulas.node(self.all[obligation as usize]) {
            Node::Unary(operator, bounds, g) => (operator == Unary::Eventually, bounds, None, g),
            Node::Binary(operator @ (Binary::Until | Binary::Release), bounds, f, g) => {
                (operator == Binary::Until, bounds, Some(f), g)
            }
            _ => return None,
        }) else {
            return None;
        };
        let length = i64::from(high?);
        Some(((is_eventual, f, g), if is_eventual { length } else { -length }))
    }
}

/// The rules, with each count of Booleans and each `if` written in connectives.
fn spelled_out(spec: &Spec, formulas: &mut Formulas, meter: &Meter) -> Result<Vec<Formula>> {
    fn choice(formulas: &mut Formulas, condition: Formula, then: Formula, otherwise: Formula) -> Formula {
        let unless = formulas.add(Node::Not(condition));
        let cases = [[condition, then], [unless, otherwise]].map(|case| formulas.add(Node::And(case.into())));
        formulas.add(Node::Or(cases.into()))
    }
    fn spell(
        spec: &Spec,
        formulas: &mut Formulas,
        done: &mut Memo,
        formula: Formula,
        meter: &Meter,
    ) -> Result<Formula> {
        if let Some(&result) = done.get(&formula) {
            return Ok(result);
        }
        let node = formulas.node(formula).clone();
        let result = if let Node::Compare(..) = node {
            let diagram = symbolic::cases(spec, formula, meter)?;
            let mut below = vec![formulas.add(Node::Constant(true)); diagram.nodes.len() + 1];
            let never = formulas.add(Node::Constant(false));
            let of = |below: &[Formula], node: u32| if node == Diagram::FALSE { never } else { below[node as usize] };
            for (at, node) in diagram.nodes.iter().enumerate().rev() {
                let tested = formulas.add(Node::Proposition(node.address));
                below[at] = choice(formulas, tested, of(&below, node.next[1]), of(&below, node.next[0]));
            }
            of(&below, diagram.root)
        } else {
            node.operands()
                .into_iter()
                .try_for_each(|f| crate::limits::deeper(|| spell(spec, formulas, done, f, meter)).map(drop))?;
            match node.map(|f| done[&f]) {
                Node::Apply(Function::If, all) => choice(formulas, all[0], all[1], all[2]),
                node => formulas.add(node),
            }
        };
        Ok(*done.entry(formula).or_insert(result))
    }
    let mut done = Memo::default();
    spec.rules().iter().map(|rule| spell(spec, formulas, &mut done, rule.root(), meter)).collect()
}

fn refuse_unsupported(spec: &Spec, algorithm: &str) -> Result<()> {
    let input = spec.propositions().iter().find(|p| p.is_input()).map(|p| format!("inputs, and `{}` is one", p.name()));
    let assumption =
        spec.rules().iter().find(|r| r.is_assumption()).map(|r| format!("assumptions, and `{}` is one", r.name()));
    let past = spec.rules().iter().find(|rule| spec.formulas().subformulas(rule.root()).any(Node::is_past));
    let typed = spec.propositions().iter().find(|p| *p.kind() != Type::Bool);
    let typed = typed.map(|p| format!("signals but Boolean ones, and `{}` is {}", p.name(), p.kind()));
    match typed
        .or(input)
        .or(assumption)
        .or(past.map(|rule| format!("past operators or `step`, and `{}` has one", rule.name())))
    {
        Some(what) => Err(Error::invalid(format!("the paper's `{algorithm}` algorithm takes no {what}"))
            .with_help("use `--algorithm compiled`, the default, which does")),
        None => Ok(()),
    }
}
