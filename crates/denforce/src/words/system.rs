//! What a spec's rules and assumptions demand, as terms of one graph.

use denforce_runtime::circuit::{Demand, Wire};
use denforce_runtime::codec::Coding;
use rustc_hash::FxHashMap;

use super::event::event_code;
use super::graph::Graph;
use super::import::Importer;
use super::lower::Lowering;
use super::node::Term;
use super::substitute::Substitution;
use crate::limits::Meter;
use crate::translate::deadlines::Deadline;
use crate::translate::{self, FallbackValue};
use crate::{Result, Spec};

/// About the BDD operations that take as long as making a term.
pub(crate) const WORK_PER_NODE: u64 = 8;

/// What one rule or assumption demands.
#[derive(Clone, Default)]
pub(crate) struct Demands {
    /// Truth values that must hold at every step.
    pub invariants: Vec<Term>,
    /// Whether it demands more than those, such as that something happens in the end.
    pub has_more: bool,
    /// Those of the invariants that wait for a goal.
    pub deadlines: Vec<DeadlineTerms>,
}

/// A [`Deadline`] that has a timer. It is missed at a step that does not meet the goal while the timer is at `limit`.
#[derive(Clone, Copy)]
pub(crate) struct DeadlineTerms {
    pub timer: Term,
    pub limit: i64,
    pub goal: Term,
    pub start: Term,
}

#[derive(Clone)]
pub(crate) struct System {
    pub graph: Graph,
    /// By rule.
    pub demands: Vec<Demands>,
    /// By rule: whether it still waits for something. These read registers alone.
    pub waits: Vec<Term>,
    /// By signal.
    pub codes: Vec<Term>,
    /// By output that has a declared fallback: the code of that.
    pub fallbacks: FxHashMap<usize, Term>,
}

impl System {
    pub fn new(spec: &Spec, meter: &Meter) -> Result<Self> {
        let skeleton = translate::skeleton(spec, meter)?;
        meter.enter("writing the rules as terms");
        let mut lowering = Lowering::new(spec, &skeleton);
        // The signals come first, so that their terms are in the order of declaration.
        let codes =
            (0..spec.propositions().len()).map(|signal| event_code(&mut lowering.graph, spec, signal)).collect();
        let mut demands = vec![Demands::default(); spec.rules().len()];
        for (position, constraint) in skeleton.circuit.constraints.iter().enumerate() {
            meter.check(lowering.graph.bytes())?;
            let of_rule = &mut demands[constraint.rule];
            if constraint.demand == Demand::Always {
                let mut invariant = lowering.wire(constraint.wire);
                if spec.rules()[constraint.rule].is_assumption() {
                    invariant = apart_from_start(&mut lowering, invariant);
                }
                of_rule.invariants.extend(lowering.graph.conjuncts(invariant));
                if let Some(Deadline { goal, timer: Some(timer), is_exact: true, .. }) =
                    Deadline::of(&skeleton.circuit, position)
                {
                    of_rule.deadlines.push(DeadlineTerms {
                        timer: lowering.number(timer.register),
                        limit: timer.limit.into(),
                        goal: lowering.wire(goal),
                        start: lowering.wire(timer.start),
                    });
                }
            } else {
                of_rule.has_more = true;
            }
        }
        let waits = skeleton.circuit.waits.iter().map(|&wait| lowering.wire(wait)).collect();
        let mut fallbacks = FxHashMap::default();
        for fallback in &skeleton.fallbacks {
            fallbacks.insert(fallback.output, fallback_code(&mut lowering, spec, fallback));
        }
        let graph = lowering.finish();
        meter.spend(WORK_PER_NODE * graph.len() as u64);
        graph.check_ranges()?;
        Ok(Self { graph, demands, waits, codes, fallbacks })
    }
}

/// The same invariant, simplified for step 1 and for all later steps. At step 1, `prev(t)` is `t` itself, so without
/// this an assumption on the last outputs would seem to read the present ones.
fn apart_from_start(lowering: &mut Lowering, invariant: Term) -> Term {
    let has_begun = lowering.has_begun();
    let graph = &mut lowering.graph;
    if !graph.reads_output(invariant) {
        return invariant;
    }
    let [at_start, later] = [Term::FALSE, Term::TRUE].map(|value| {
        let value = value.negated_if(has_begun.is_negated());
        Substitution::default().apply(graph, invariant, &mut |_, node| (node == has_begun.positive()).then_some(value))
    });
    graph.choice(has_begun, later, at_start)
}

/// The code of a cell.
pub(crate) fn code_of(spec: &Spec, signal: usize, cell: u64) -> i64 {
    match spec.encoding().field(signal).map(|field| &field.coding) {
        Some(Coding::Whole { low, .. }) => (cell as i64).wrapping_sub(*low),
        Some(Coding::Real { cuts, .. }) => cuts.partition_point(|&cut| cut <= f64::from_bits(cell)) as i64,
        None => cell as i64,
    }
}

fn fallback_code(lowering: &mut Lowering, spec: &Spec, fallback: &FallbackValue<Wire>) -> Term {
    let base = code_of(spec, fallback.output, fallback.base);
    let mut addends = Vec::new();
    for &(probe, part) in &fallback.parts {
        let with_part = code_of(spec, fallback.output, fallback.base.wrapping_add(part));
        addends.push((lowering.wire(probe), i128::from(with_part - base)));
    }
    let code = lowering.graph.sum(addends, base.into());
    let own = event_code(&mut lowering.graph, spec, fallback.output);
    let range = lowering.graph.range(own);
    lowering.graph.clamp(code, range)
}
