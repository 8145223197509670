//! Judging each rule alone, and going on after a violation.
//!
//! Each rule gets a [switch](super::switches), and takes on obligations only at steps where that is on. One tracker has
//! all switches on. A *shadow* has had them off from the start, so it has the rules' memory of the past and no
//! obligation. After a violation, the rule's registers are copied from the shadow.
//!
//! That disturbs no other rule. A register that two rules share reads neither's switch, so it is equal in both
//! trackers.

use std::ops::Range;

use denforce_runtime::circuit::{Circuit, Constraint};
use denforce_runtime::diagram::BoundDiagram;
use denforce_runtime::tracker::Tracker;

use super::switches::with_switches;
use crate::compat::Optimisations;
use crate::cone::Cone;
use crate::limits::Meter;
use crate::symbolic::Compiler;
use crate::symbolic::cache::SolutionCache;
use crate::{Budget, Event, Result, Spec, translate};

/// Finds every step at which a rule or an assumption, taken alone, is violated.
///
/// After a violation the rule drops its open obligations and keeps its memory of the past.
pub struct RuleMonitor {
    spec: Spec,
    /// The same with switches.
    switched: Spec,
    real: SwitchedTracker,
    shadow: SwitchedTracker,
    judged: Vec<JudgedRule>,
    unsatisfiable: Vec<usize>,
    violated: Vec<usize>,
}

struct JudgedRule {
    index: usize,
    /// The moves that make no bad prefix of it.
    acceptor: BoundDiagram,
    /// The words of its registers.
    words: Vec<Range<usize>>,
}

/// A tracker whose switches never change.
struct SwitchedTracker {
    tracker: Tracker,
    /// The last event, followed by the switches.
    event: Event,
}

impl SwitchedTracker {
    fn load(&mut self, switched: &Spec, event: &Event) -> Result<()> {
        for signal in 0..event.len() {
            switched.set_cell(&mut self.event, signal, event.cell(signal));
        }
        switched.put_step(&self.event, &mut self.tracker)
    }
}

impl RuleMonitor {
    /// A monitor at the start of a trace.
    pub fn new(spec: &Spec, budget: Budget) -> Result<Self> {
        let spec = spec.clone();
        Meter::start(budget).supervise(move |meter| Self::solve(spec, &meter))
    }

    fn solve(spec: Spec, meter: &Meter) -> Result<Self> {
        let switched = with_switches(&spec)?;
        // No acceptable trace leads to the shadow's state, so the diagrams must be right in all states.
        let optimisations = Optimisations { explores_modes: false, ..Optimisations::CURRENT };
        let tracker = switched.tracker(translate::circuit(&switched, optimisations, meter)?);
        let circuit = &tracker.circuit;
        let mut compiler = Compiler { spec: &switched, circuit, optimisations, meter };
        let mut cache = SolutionCache::default();
        let mut judged = Vec::new();
        let mut unsatisfiable = Vec::new();
        for constraints in circuit.constraints.chunk_by(|a, b| a.rule == b.rule) {
            let index = constraints[0].rule;
            let constraints = Vec::from_iter(constraints);
            meter.enter(format!("solving {}", spec.rule_list([index])));
            match cache.acceptor(&mut compiler, &constraints)? {
                Some(acceptor) => {
                    judged.push(JudgedRule { index, acceptor, words: state_words(circuit, &constraints) })
                }
                None => unsatisfiable.push(index),
            }
        }

        let shadow = SwitchedTracker { tracker: tracker.clone(), event: switched.default_event() };
        let mut real = SwitchedTracker { tracker, event: switched.default_event() };
        for switch in spec.propositions().len()..switched.propositions().len() {
            real.event.set(switch, true);
        }
        Ok(Self { spec, switched, real, shadow, judged, unsatisfiable, violated: Vec::new() })
    }

    /// The rules that no trace meets, as indices into [`Spec::rules`]. They are not judged further.
    pub fn unsatisfiable(&self) -> &[usize] {
        &self.unsatisfiable
    }

    /// Takes the next event, and returns the rules that it violates, in declaration order.
    pub fn step(&mut self, event: &Event) -> Result<&[usize]> {
        self.spec.check_event(event)?;
        self.real.load(&self.switched, event)?;
        self.shadow.load(&self.switched, event)?;
        let real = &mut self.real.tracker;
        let shadow = &mut self.shadow.tracker;
        let violated: Vec<_> = self.judged.iter().filter(|rule| !rule.acceptor.holds(&real.words)).collect();
        real.advance();
        shadow.advance();
        for words in violated.iter().flat_map(|rule| &rule.words) {
            real.words[words.clone()].copy_from_slice(&shadow.words[words.clone()]);
        }
        self.violated = violated.iter().map(|rule| rule.index).collect();
        Ok(&self.violated)
    }

    /// Goes back to the start of a trace.
    pub fn reset(&mut self) {
        self.real.tracker.reset();
        self.shadow.tracker.reset();
    }
}

/// The words of the running registers that some constraints depend on.
fn state_words(circuit: &Circuit, constraints: &[&Constraint]) -> Vec<Range<usize>> {
    let registers = Cone::of_constraints(circuit, constraints).registers.into_keys();
    let running = registers.filter(|&register| circuit.latched_guess(register).is_none());
    running.map(|register| circuit.words(register)).map(|words| words.start as usize..words.end as usize).collect()
}
