//! Judging each rule alone, and going on after a violation.
//!
//! Each rule gets a switch, and makes demands only at steps where that is on. One tracker has all
//! switches on. A shadow has had them off from the start, so it has the rules' memory of the past
//! and no obligation. After a violation, the rule takes over the shadow's state.

use std::ops::Range;

use denforce_runtime::lanes::BoundDiagram;
use denforce_runtime::tracker::Tracker;

use crate::compat::Optimisations;
use crate::cone::Cone;
use crate::formula::{Bounds, Connective, Formula, Formulas, Node, Shift, Unary};
use crate::limits::{Meter, deeper};
use crate::symbolic::Compiler;
use crate::symbolic::cache::SolutionCache;
use crate::translate;
use crate::{Budget, Event, Result, Spec, Type};

/// Finds every step at which a rule or an assumption, taken alone, is violated.
///
/// After a violation the rule drops its open obligations and keeps its memory of the past.
pub struct RuleMonitor {
    spec: Spec,
    /// With the switches after the spec's own signals, as in `events`: all on, and all off.
    switched: Spec,
    events: [Event; 2],
    trackers: [Tracker; 2],
    /// For each satisfiable rule: its index, the events that keep it so, and the words of its registers.
    judged: Vec<(usize, BoundDiagram, Vec<Range<usize>>)>,
    unsatisfiable: Vec<usize>,
    violated: Vec<usize>,
}

impl RuleMonitor {
    /// A monitor at the start of a trace.
    pub fn new(spec: &Spec, budget: Budget) -> Result<Self> {
        let spec = spec.clone();
        Meter::start(budget).supervise(move |meter| {
            // No acceptable trace leads to the shadow's state.
            let (switched, optimisations) =
                (with_switches(&spec)?, Optimisations { explores_modes: false, ..Optimisations::CURRENT });
            let tracker = switched.tracker(translate::circuit(&switched, optimisations, &meter)?);
            let (circuit, mut judged, mut unsatisfiable) = (&tracker.circuit, Vec::new(), Vec::new());
            let mut alike = SolutionCache::default();
            for constraints in circuit.constraints.chunk_by(|a, b| a.rule == b.rule) {
                let (rule, constraints) = (constraints[0].rule, Vec::from_iter(constraints));
                meter.enter(format!("solving {}", spec.rule_list([rule])));
                let acceptor = alike
                    .acceptor(&mut Compiler { spec: &switched, circuit, optimisations, meter: &meter }, &constraints)?;
                let registers =
                    Cone::of(circuit, constraints.iter().map(|constraint| constraint.wire)).registers.into_keys();
                let words = registers
                    .filter(|&register| circuit.latched_guess(register).is_none())
                    .map(|register| circuit.words(register));
                if let Some(acceptor) = acceptor {
                    judged.push((
                        rule,
                        acceptor,
                        words.map(|words| words.start as usize..words.end as usize).collect(),
                    ));
                } else {
                    unsatisfiable.push(rule);
                }
            }
            let mut events = [(); 2].map(|()| switched.default_event());
            (spec.propositions().len()..events[0].len()).for_each(|switch| events[0].set(switch, true));
            Ok(Self {
                spec,
                switched,
                events,
                trackers: [tracker.clone(), tracker],
                judged,
                unsatisfiable,
                violated: Vec::new(),
            })
        })
    }

    /// The rules that no trace meets, as indices into [`Spec::rules`]. They are not judged further.
    pub fn unsatisfiable(&self) -> &[usize] {
        &self.unsatisfiable
    }

    /// Takes the next event, and returns the rules that it violates, in declaration order.
    pub fn step(&mut self, event: &Event) -> Result<&[usize]> {
        self.spec.check_event(event)?;
        for (switched, tracker) in self.events.iter_mut().zip(&mut self.trackers) {
            (0..event.len()).for_each(|index| self.switched.set_cell(switched, index, event.cell(index)));
            self.switched.put(switched, tracker)?;
        }
        let [tracker, shadow] = &mut self.trackers;
        let broken: Vec<_> =
            self.judged.iter().filter(|(_, acceptable, _)| !acceptable.holds(&tracker.words)).collect();
        tracker.advance();
        shadow.advance();
        for words in broken.iter().flat_map(|(_, _, words)| words) {
            tracker.words[words.clone()].copy_from_slice(&shadow.words[words.clone()]);
        }
        self.violated = broken.iter().map(|judged| judged.0).collect();
        Ok(&self.violated)
    }

    /// Goes back to the start of a trace.
    pub fn reset(&mut self) {
        self.trackers.iter_mut().for_each(Tracker::reset);
    }
}

fn with_switches(spec: &Spec) -> Result<Spec> {
    let mut parts = spec.parts();
    let component = parts.declared.add_component("switches", None);
    for (index, rule) in parts.rules.iter_mut().enumerate() {
        let switch = parts.declared.declare(&format!("\0switch {index}"), component, false, Type::Bool)?;
        let switch = parts.formulas.add(Node::Proposition(switch));
        // The solver must not count on the switch going off.
        let both = [
            switched(&mut parts.formulas, switch, rule.root, true),
            parts.formulas.add(Node::Unary(Unary::Always, Bounds::NONE, switch)),
        ];
        rule.root = parts.formulas.add(Node::And(both.into()));
    }
    Ok(Spec::new(parts))
}

/// A formula, or its negation, with each step of its outer `G`s demanded only if the switch is on then.
fn switched(formulas: &mut Formulas, switch: Formula, formula: Formula, holds: bool) -> Formula {
    let inner = |formulas: &mut Formulas, f, holds| deeper(|| switched(formulas, switch, f, holds));
    let node = match (formulas.node(formula).clone(), holds) {
        (Node::Not(f), _) => return inner(formulas, f, !holds),
        (Node::And(all), true) | (Node::Or(all), false) => {
            Node::And(all.iter().map(|&f| inner(formulas, f, holds)).collect())
        }
        (Node::Shift(Shift::Next, steps, f), _) => Node::Shift(Shift::Next, steps, inner(formulas, f, holds)),
        (Node::Connective(Connective::Implies, condition, goal), true)
            if !formulas.has_future(condition) && formulas.has_future(goal) && is_lasting(formulas, goal) =>
        {
            Node::Connective(Connective::Implies, condition, inner(formulas, goal, true))
        }
        (Node::Unary(Unary::Always, bounds, f), true) | (Node::Unary(Unary::Eventually, bounds, f), false) => {
            Node::Unary(Unary::Always, bounds, guarded(formulas, switch, f, holds))
        }
        _ => return guarded(formulas, switch, formula, holds),
    };
    formulas.add(node)
}

fn is_lasting(formulas: &Formulas, formula: Formula) -> bool {
    matches!(formulas.node(formula), Node::Unary(Unary::Always, ..))
}

fn guarded(formulas: &mut Formulas, switch: Formula, formula: Formula, holds: bool) -> Formula {
    let demand = if holds { formula } else { formulas.add(Node::Not(formula)) };
    formulas.add(Node::Connective(Connective::Implies, switch, demand))
}
