//! Judging each rule alone, and going on after a violation.
//!
//! Each rule gets a [switch](super::switches), and takes on obligations only at steps where that is on. One tracker has
//! all switches on. A *shadow* has had them off from the start, so it has the rules' memory of the past and no
//! obligation. After a violation, the rule's registers are copied from the shadow.
//!
//! That disturbs no other rule. A register that two rules share reads neither's switch, so it is equal in both
//! trackers.
//!
//! A rule with arithmetic may be too much for a diagram. If it is shown to demand no more than its invariants, those
//! are simply evaluated.

use std::ops::Range;
use std::sync::Arc;

use denforce_runtime::circuit::{Circuit, Constraint};
use denforce_runtime::diagram::BoundDiagram;
use denforce_runtime::tracker::Tracker;
use rustc_hash::FxHashMap;

use super::switches::with_switches;
use crate::compat::Optimisations;
use crate::cone::Cone;
use crate::engine::has_arithmetic;
use crate::formula::Node;
use crate::induction::needs_only_invariants;
use crate::limits::Meter;
use crate::spec::excerpt::Excerpt;
use crate::symbolic::Compiler;
use crate::symbolic::cache::SolutionCache;
use crate::words::{Machine, System, Term, WordTracker};
use crate::{Budget, Event, Result, Spec, translate};

/// Finds every step at which a rule or an assumption, taken alone, is violated.
///
/// After a violation the rule drops its open obligations and keeps its memory of the past.
pub struct RuleMonitor {
    spec: Spec,
    /// The last event, followed by the switches: all on, and all off.
    events: [Event; 2],
    in_bits: Option<Judge<Tracker, BoundDiagram>>,
    in_words: Option<Judge<WordTracker, Term>>,
    unsatisfiable: Vec<usize>,
    violated: Vec<usize>,
}

/// Some of the rules, with a tracker for the trace and its shadow.
struct Judge<T, A> {
    /// With switches. All other rules are `true` in it.
    spec: Spec,
    trackers: [T; 2],
    rules: Vec<JudgedRule<A>>,
}

struct JudgedRule<A> {
    index: usize,
    /// It holds for the moves that make no bad prefix of the rule.
    acceptor: A,
    /// The words of its registers.
    words: Vec<Range<usize>>,
}

impl RuleMonitor {
    /// A monitor at the start of a trace.
    pub fn new(spec: &Spec, budget: Budget) -> Result<Self> {
        let spec = spec.clone();
        Meter::start(budget).supervise(move |meter| Self::solve(spec, &meter))
    }

    fn solve(spec: Spec, meter: &Meter) -> Result<Self> {
        let switched = with_switches(&spec)?;
        let is_in_words = rules_in_words(&switched, meter)?;
        let only = |wanted: bool| {
            let mut parts = switched.parts();
            let truth = parts.formulas.add(Node::Constant(true));
            for (rule, _) in parts.rules.iter_mut().zip(&is_in_words).filter(|&(_, &own)| own != wanted) {
                rule.root = truth;
            }
            is_in_words.contains(&wanted).then(|| Spec::new(parts))
        };
        let mut unsatisfiable = Vec::new();
        let in_bits = only(false).map(|spec| Judge::in_bits(spec, &mut unsatisfiable, meter)).transpose()?;
        let in_words = only(true).map(|spec| Judge::in_words(spec, meter)).transpose()?;
        let mut events = [switched.default_event(), switched.default_event()];
        for switch in spec.propositions().len()..switched.propositions().len() {
            events[0].set(switch, true);
        }
        Ok(Self { spec, events, in_bits, in_words, unsatisfiable, violated: Vec::new() })
    }

    /// The rules that no trace meets, as indices into [`Spec::rules`]. They are not judged further.
    pub fn unsatisfiable(&self) -> &[usize] {
        &self.unsatisfiable
    }

    /// Takes the next event, and returns the rules that it violates, in declaration order.
    pub fn step(&mut self, event: &Event) -> Result<&[usize]> {
        self.spec.check_event(event)?;
        for switched in &mut self.events {
            for signal in 0..event.len() {
                self.spec.set_cell(switched, signal, event.cell(signal));
            }
        }
        // Both judges take the event before either steps, as either may refuse it.
        if let Some(Judge { spec, trackers, .. }) = &mut self.in_bits {
            for (tracker, event) in trackers.iter_mut().zip(&self.events) {
                spec.put_step(event, tracker)?;
            }
        }
        if let Some(Judge { spec, trackers, .. }) = &mut self.in_words {
            for (tracker, event) in trackers.iter_mut().zip(&self.events) {
                if !tracker.load(event) {
                    spec.check_refused(event, &tracker.state.memory)?;
                }
            }
        }
        self.violated.clear();
        if let Some(Judge { trackers: [real, shadow], rules, .. }) = &mut self.in_bits {
            let violated: Vec<_> = rules.iter().filter(|rule| !rule.acceptor.holds(&real.words)).collect();
            real.advance();
            shadow.advance();
            self.violated.extend(drop_obligations(&violated, &mut real.words, &shadow.words));
        }
        if let Some(Judge { trackers: [real, shadow], rules, .. }) = &mut self.in_words {
            let violated: Vec<_> = rules.iter().filter(|rule| !real.holds(rule.acceptor)).collect();
            real.advance();
            shadow.advance();
            self.violated.extend(drop_obligations(&violated, &mut real.state.registers, &shadow.state.registers));
        }
        self.violated.sort_unstable();
        Ok(&self.violated)
    }

    /// Goes back to the start of a trace.
    pub fn reset(&mut self) {
        for tracker in self.in_bits.iter_mut().flat_map(|judge| &mut judge.trackers) {
            tracker.reset();
        }
        for tracker in self.in_words.iter_mut().flat_map(|judge| &mut judge.trackers) {
            tracker.reset();
        }
    }
}

/// Copies the registers of some rules from the shadow, and gives the rules' indices.
fn drop_obligations<A, W: Copy>(violated: &[&JudgedRule<A>], real: &mut [W], shadow: &[W]) -> Vec<usize> {
    for words in violated.iter().flat_map(|rule| &rule.words) {
        real[words.clone()].copy_from_slice(&shadow[words.clone()]);
    }
    violated.iter().map(|rule| rule.index).collect()
}

/// By rule, whether it is judged in words. Rules that differ only in their names are looked at once.
fn rules_in_words(spec: &Spec, meter: &Meter) -> Result<Vec<bool>> {
    if !has_arithmetic(spec) {
        return Ok(vec![false; spec.rules().len()]);
    }
    let mut known = FxHashMap::default();
    let mut all = Vec::new();
    for rule in 0..spec.rules().len() {
        let outline = Excerpt::of_rules(spec, &[rule]).outline(spec);
        let is_in_words = match known.get(&outline) {
            Some(&is_in_words) => is_in_words,
            // A limit leaves the rule to the diagram. If time is up, that says so.
            None => needs_only_invariants(&spec.with_only(&[rule])?, meter).unwrap_or(false),
        };
        known.insert(outline, is_in_words);
        all.push(is_in_words);
    }
    Ok(all)
}

impl Judge<Tracker, BoundDiagram> {
    fn in_bits(spec: Spec, unsatisfiable: &mut Vec<usize>, meter: &Meter) -> Result<Self> {
        // No acceptable trace leads to the shadow's state, so the diagrams must be right in all states.
        let optimisations = Optimisations { explores_modes: false, ..Optimisations::CURRENT };
        let tracker = spec.tracker(translate::circuit(&spec, optimisations, meter)?);
        let circuit = &tracker.circuit;
        let mut compiler = Compiler { spec: &spec, circuit, optimisations, meter };
        let mut cache = SolutionCache::default();
        let mut rules = Vec::new();
        for constraints in circuit.constraints.chunk_by(|a, b| a.rule == b.rule) {
            let index = constraints[0].rule;
            let constraints = Vec::from_iter(constraints);
            meter.enter(format!("solving {}", spec.rule_list([index])));
            match cache.acceptor(&mut compiler, &constraints)? {
                Some(acceptor) => rules.push(JudgedRule { index, acceptor, words: state_words(circuit, &constraints) }),
                None => unsatisfiable.push(index),
            }
        }
        Ok(Self { spec, trackers: [tracker.clone(), tracker], rules })
    }
}

impl Judge<WordTracker, Term> {
    fn in_words(spec: Spec, meter: &Meter) -> Result<Self> {
        let System { mut graph, demands, .. } = System::new(&spec, meter)?;
        let acceptors: Vec<_> = demands.into_iter().map(|demands| graph.and(demands.invariants)).collect();
        let machine = Arc::new(Machine::new(&spec, graph, &acceptors, &[], meter)?);
        let judged = |(index, acceptor)| JudgedRule { index, acceptor, words: machine.words_behind([acceptor]) };
        let rules = acceptors.into_iter().enumerate().map(judged).collect();
        Ok(Self { spec, trackers: [WordTracker::new(&machine), WordTracker::new(&machine)], rules })
    }
}

/// The words of the running registers that some constraints depend on.
fn state_words(circuit: &Circuit, constraints: &[&Constraint]) -> Vec<Range<usize>> {
    let registers = Cone::of_constraints(circuit, constraints).registers.into_keys();
    let running = registers.filter(|&register| circuit.latched_guess(register).is_none());
    running.map(|register| circuit.words(register)).map(|words| words.start as usize..words.end as usize).collect()
}
