//! The checks of a spec, laid out to be evaluated.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use denforce_runtime::bits;
use serde::{Deserialize, Serialize};

use crate::cone::largest_linked_set;
use crate::induction::{Check, Origin, Proof, Reply, Subgame};
use crate::limits::Meter;
use crate::timetable::Tour;
use crate::tours::TourCheck;
use crate::words::{Evaluation, Graph, Machine, Node, Term, WordTracker};
use crate::{Result, Spec};

/// Checks whose conjunction is "the event is acceptable".
pub(crate) struct WordChecks {
    pub machine: Arc<Machine>,
    pub checks: Vec<Check>,
    pub subgames: Vec<Subgame>,
    /// By rule: whether it still waits for something.
    waits: Vec<Term>,
    switches: BTreeMap<usize, Term>,
    /// By check: its term again, for a tighter loop.
    terms: Vec<Term>,
    /// By check: the leaves of the event that it reads, in rising order.
    pub(super) leaves: Vec<Vec<Term>>,
    /// By leaf of an output: the checks that read no other output.
    pub(super) own_checks: BTreeMap<Term, Vec<u32>>,
    /// Under `cautious`, an event must also pass these.
    pub tours: Vec<TourCheck>,
    /// By tour: the leaves of the event that it reads.
    pub(super) tour_leaves: Vec<Vec<Term>>,
    pub reply: Option<Reply>,
}

/// All that the checks are made from.
#[derive(Serialize, Deserialize)]
pub(crate) struct PackedChecks {
    graph: Graph,
    /// The leaves of all signals' codes.
    codes: Vec<Term>,
    checks: Vec<Check>,
    subgames: Vec<Subgame>,
    waits: Vec<Term>,
    switches: BTreeMap<usize, Term>,
    tours: Vec<TourCheck>,
    reply: Option<Reply>,
}

impl PackedChecks {
    pub fn new(proof: Proof) -> Self {
        let Proof { system, mut checks, mut subgames, mut switches, mut tours, mut reply } = proof;
        let mut graph = system.graph;
        let mut waits = system.waits;
        let mut codes = system.codes;
        let mut roots = Vec::from_iter(waits.iter_mut().chain(&mut codes).chain(switches.values_mut()));
        roots.extend(checks.iter_mut().flat_map(|check| [&mut check.term].into_iter().chain(&mut check.switched)));
        roots.extend(subgames.iter_mut().flat_map(|subgame| &mut subgame.bits).map(|(_, bit)| bit));
        roots.extend(tours.iter_mut().flat_map(TourCheck::terms_mut));
        roots.extend(reply.iter_mut().flat_map(Reply::terms_mut));
        graph.keep_only(roots);
        Self { graph, codes, checks, subgames, waits, switches, tours, reply }
    }

    pub fn open(self, spec: &Spec, meter: &Meter) -> Result<WordChecks> {
        meter.enter("laying out the checks");
        let Self { graph, codes, checks, subgames, waits, switches, tours, mut reply } = self;
        let terms: Vec<_> = checks.iter().map(|check| check.term).collect();
        let mut watched = waits.clone();
        watched.extend(checks.iter().filter_map(|check| check.switched));
        watched.extend(subgames.iter().flat_map(|subgame| &subgame.bits).map(|&(_, bit)| bit));
        watched.extend(reply.iter_mut().flat_map(Reply::terms_mut).map(|term| *term));
        let leaves_of = |terms: &[Term]| {
            let mut read = graph.cone(terms, |node| graph.reads_input(node) || graph.reads_output(node));
            read.retain(|&node| graph.node(node).is_leaf());
            read.sort_unstable();
            read
        };
        let mut roots = [&terms[..], &codes].concat();
        let mut tour_leaves = Vec::new();
        for tour in &tours {
            let tested = BTreeSet::from_iter(tour.diagrams().flat_map(|diagram| graph.node(diagram).operands()));
            let read = Vec::from_iter(tested.into_iter().chain(tour.timers()));
            tour_leaves.push(leaves_of(&read));
            roots.extend(read);
        }

        let mut leaves = Vec::new();
        let mut own_checks = BTreeMap::<_, Vec<_>>::new();
        for (&term, number) in terms.iter().zip(0..) {
            let read = leaves_of(&[term]);
            let mut outputs = read.iter().filter(|&&leaf| graph.reads_output(leaf));
            if let (Some(&only), None) = (outputs.next(), outputs.next()) {
                own_checks.entry(only).or_default().push(number);
            }
            leaves.push(read);
        }
        let machine = Arc::new(Machine::new(spec, graph, &roots, &watched, meter)?);
        Ok(WordChecks {
            machine,
            checks,
            subgames,
            waits,
            switches,
            terms,
            leaves,
            own_checks,
            tours,
            tour_leaves,
            reply,
        })
    }
}

impl WordChecks {
    pub fn pack(&self) -> PackedChecks {
        PackedChecks {
            graph: self.machine.graph.clone(),
            codes: self.machine.event_leaves().collect(),
            checks: self.checks.clone(),
            subgames: self.subgames.clone(),
            waits: self.waits.clone(),
            switches: self.switches.clone(),
            tours: self.tours.clone(),
            reply: self.reply.clone(),
        }
    }

    /// At the start of a trace.
    pub fn tracker(&self) -> WordTracker {
        WordTracker::new(&self.machine)
    }

    /// Whether the event that is loaded passes all checks, and leaves all tours.
    #[inline]
    pub fn accepts(&self, tracker: &WordTracker) -> bool {
        self.passes_checks(tracker) && self.tours_after(tracker).all(|tour| tour.is_some())
    }

    #[inline]
    fn passes_checks(&self, tracker: &WordTracker) -> bool {
        self.terms.iter().fold(1, |all, &term| all & tracker.value(term)) == 1
    }

    /// Takes the step if it [`accepts`](Self::accepts) the event.
    #[inline]
    pub fn advance_if_accepted(&self, tracker: &mut WordTracker) -> bool {
        if !self.passes_checks(tracker) {
            return false;
        }
        if !self.tours.is_empty() {
            let Some(tours) = self.tours_after(tracker).collect() else { return false };
            tracker.state.tours = tours;
        }
        tracker.advance();
        true
    }

    pub fn last_tour<'a>(&'a self, number: usize, tracker: &'a WordTracker) -> &'a Tour {
        tracker.state.tours.get(number).unwrap_or(&self.tours[number].first_tour)
    }

    fn tours_after(&self, tracker: &WordTracker) -> impl Iterator<Item = Option<Tour>> {
        self.tours.iter().enumerate().map(|(number, check)| check.tour_after(tracker, self.last_tour(number, tracker)))
    }

    /// For an event that passes the checks: the positions of the tours that it does not leave.
    pub fn without_tour(&self, tracker: &WordTracker) -> Vec<usize> {
        self.tours_after(tracker).enumerate().filter(|(_, tour)| tour.is_none()).map(|(number, _)| number).collect()
    }

    /// For an event that passes the checks: the deadlines that stand in the way of the first tour that it does not leave.
    pub fn rules_without_tour(&self, tracker: &WordTracker) -> Vec<usize> {
        let rules = |&number: &usize| self.tours[number].rules_behind(tracker, self.last_tour(number, tracker));
        self.without_tour(tracker).first().map_or(Vec::new(), rules)
    }

    /// The checks that it fails.
    pub fn broken<'a>(&'a self, tracker: &'a WordTracker) -> impl Iterator<Item = u32> + 'a {
        (0..).zip(&self.terms).filter(|&(_, &term)| !tracker.holds(term)).map(|(number, _)| number)
    }

    /// The rules and assumptions of some checks, in rising order.
    pub fn rules_of(&self, checks: impl IntoIterator<Item = u32>) -> Vec<usize> {
        let rules = checks.into_iter().flat_map(|check| self.checks[check as usize].rules.iter().copied());
        BTreeSet::from_iter(rules).into_iter().collect()
    }

    /// The rules and assumptions with an invariant that the event breaks, in rising order.
    pub fn broken_rules(&self, tracker: &WordTracker) -> Vec<usize> {
        let is_invariant =
            |&check: &u32| matches!(self.checks[check as usize].origin, Origin::Invariant | Origin::Implied);
        self.rules_of(self.broken(tracker).filter(is_invariant))
    }

    /// The rules that still wait for something.
    pub fn waiting_rules(&self, tracker: &WordTracker) -> Vec<usize> {
        let mut evaluation = Evaluation::default();
        (0..self.waits.len()).filter(|&rule| tracker.work_out(&mut evaluation, self.waits[rule]) == 1).collect()
    }

    /// Whether the event fails a look-ahead also if, of all its rules, only some are there.
    pub fn fails_with_only(&self, check: u32, rules: &[usize], tracker: &WordTracker) -> Option<bool> {
        let switched = self.checks[check as usize].switched?;
        let graph = &self.machine.graph;
        let mut evaluation = Evaluation::of(rules.iter().filter_map(|rule| Some((*self.switches.get(rule)?, 1))));
        let value = |leaf: Term| if let Node::Parameter(_) = graph.node(leaf) { 0 } else { tracker.leaf(leaf) };
        Some(evaluation.value_with(graph, switched, &value) == 0)
    }

    /// The event and the state as the words of a subgame's circuit.
    pub fn words_of(&self, subgame: &Subgame, tracker: &WordTracker) -> Vec<u32> {
        let mut words = vec![0; subgame.circuit.state.end];
        let mut evaluation = Evaluation::default();
        for &(address, bit) in &subgame.bits {
            bits::set(&mut words, address, tracker.work_out(&mut evaluation, bit) == 1);
        }
        words
    }

    /// The size of the largest set of outputs that checks link.
    pub fn most_linked_outputs(&self) -> usize {
        let graph = &self.machine.graph;
        let outputs = |leaves: &Vec<Term>| {
            leaves.iter().filter(|&&leaf| graph.reads_output(leaf)).map(|&leaf| self.signal_of(leaf)).collect()
        };
        largest_linked_set(
            self.machine.spec.propositions().len(),
            self.leaves.iter().chain(&self.tour_leaves).map(outputs),
        )
    }

    /// The address and the width of a leaf of the event.
    pub(super) fn place_of(&self, leaf: Term) -> (u32, u32) {
        let Node::Event { address, width } = *self.machine.graph.node(leaf) else { unreachable!("it is of the event") };
        (address, width)
    }

    /// The tracker must work its terms out again.
    pub(super) fn set(&self, tracker: &mut WordTracker, leaf: Term, code: i64) {
        let (address, width) = self.place_of(leaf);
        bits::set_field(&mut tracker.event, address, width, code as u32);
    }

    pub(super) fn signal_of(&self, leaf: Term) -> usize {
        self.machine.spec.encoding().signal_at(self.place_of(leaf).0)
    }
}
