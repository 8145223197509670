//! An event that passes all checks, found without a search: the reply that the induction was proved for.
//!
//! Then each output in turn goes back towards its proposed value, as far as the checks allow.

use denforce_runtime::diagram::Diagram;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::checks::WordChecks;
use crate::Result;
use crate::bdd::{Bdd, Store, with_store};
use crate::induction::Origin;
use crate::limits::Meter;
use crate::words::{Evaluation, Node, Term, WordTracker};

/// The terms that may be worked out on the way back, and as how many the search for a tour counts.
const MOST_TERMS: usize = 1 << 23;
const TERMS_PER_TOUR: usize = 1 << 16;

impl WordChecks {
    /// Corrects the event in the tracker. False if its inputs are not admissible.
    pub fn follow_plan(&self, tracker: &mut WordTracker, meter: &Meter) -> Result<bool> {
        let reply = self.reply.as_ref().expect("`cautious` keeps its plan");
        let outputs = self.machine.event_leaves().filter(|&leaf| self.machine.graph.reads_output(leaf));
        let proposed: Vec<_> = outputs.map(|leaf| (leaf, tracker.leaf(leaf))).collect();
        let step = &reply.steps[tracker.leaf(reply.has_begun) as usize];
        for (subgame, wanted) in step.wanted.iter().enumerate() {
            let Some(codes) = self.nearest_reply(subgame, wanted, tracker, meter)? else { return Ok(false) };
            for (&(leaf, _), code) in wanted.iter().zip(codes) {
                self.set(tracker, leaf, code);
            }
        }
        let mut evaluation = Evaluation::default();
        let codes: Vec<_> = step.values.iter().map(|&(_, value)| tracker.work_out(&mut evaluation, value)).collect();
        for (&(leaf, _), code) in step.values.iter().zip(codes) {
            self.set(tracker, leaf, self.machine.graph.range(leaf).clamp(code));
        }
        tracker.after_correction();
        if !self.accepts(tracker) {
            return Ok(false);
        }
        self.go_back_towards(&proposed, tracker);
        Ok(true)
    }

    fn go_back_towards(&self, proposed: &[(Term, i64)], tracker: &mut WordTracker) {
        let mut tries = 0..MOST_TERMS / (self.machine.graph.len() + TERMS_PER_TOUR * self.tours.len());
        for &(leaf, wanted) in proposed {
            let is_number = self.machine.spec.propositions()[self.signal_of(leaf)].kind().cell_range().is_some();
            let mut accepted = tracker.leaf(leaf);
            let mut tried = wanted;
            let mut refused = wanted;
            while tried != accepted && tries.next().is_some() {
                self.set(tracker, leaf, tried);
                tracker.after_correction();
                *(if self.accepts(tracker) { &mut accepted } else { &mut refused }) = tried;
                tried = if is_number { accepted + (refused - accepted) / 2 } else { accepted };
            }
            self.set(tracker, leaf, accepted);
        }
        tracker.after_correction();
    }

    /// The codes of a subgame's outputs. The work is polynomial in the size of its diagrams, which have one order.
    fn nearest_reply(
        &self,
        subgame: usize,
        wanted: &[(Term, Term)],
        tracker: &WordTracker,
        meter: &Meter,
    ) -> Result<Option<Vec<i64>>> {
        let graph = &self.machine.graph;
        let own = self.checks.iter().filter(|check| check.origin == Origin::Subgame(subgame));
        let required: Vec<_> = own.map(|check| check.term).collect();
        let tour = self.subgames[subgame].tour;
        let mut options = tour.map(|number| self.tours[number].sure_moves(tracker, self.last_tour(number, tracker)));
        options.iter_mut().for_each(|options| options.truncate(2));

        let mut order = IndexSet::default();
        let tested = required.iter().chain(options.iter().flatten()).flat_map(|&term| graph.node(term).operands());
        order.extend(tested.filter_map(|test| as_bit(self, test)));
        order.extend(wanted.iter().flat_map(|&(leaf, _)| (0..self.place_of(leaf).1).map(move |place| (leaf, place))));
        with_store(meter, order.len(), |store| {
            let mut replies = Replies { checks: self, tracker, store, order: &order, tests: FxHashMap::default() };
            let mut all = required.iter().map(|&term| replies.function(term)).collect::<Result<Vec<_>>>()?;
            if let Some(options) = options {
                let any = options.into_iter().map(|term| replies.function(term)).collect::<Result<Vec<_>>>()?;
                all.push(store.or_all(any)?);
            }
            for &(leaf, _) in wanted {
                all.push(!&replies.at_least(leaf, graph.range(leaf).high + 1)?);
            }
            let mut accepted = store.and_all(all)?;
            let mut evaluation = Evaluation::default();
            let mut codes = Vec::new();
            for &(leaf, wanted) in wanted {
                let wanted = tracker.work_out(&mut evaluation, wanted);
                let is_not_below = replies.at_least(leaf, wanted)?;
                let above = replies.extreme(&store.and(&accepted, &is_not_below)?, leaf, false)?;
                let below = replies.extreme(&store.and_not(&accepted, &is_not_below)?, leaf, true)?;
                let Some((code, rest)) = above.into_iter().chain(below).min_by_key(|(code, _)| code.abs_diff(wanted))
                else {
                    return Ok(None);
                };
                codes.push(code);
                accepted = rest;
            }
            Ok(Some(codes))
        })
    }
}

/// The output's leaf and the place, if a diagram's operand is just a bit of an output.
fn as_bit(checks: &WordChecks, test: Term) -> Option<(Term, u32)> {
    let graph = &checks.machine.graph;
    let (leaf, place) = if let Node::Bit(leaf, place) = *graph.node(test) { (leaf, place) } else { (test, 0) };
    let is_plain = !test.is_negated() && !leaf.is_negated() && graph.node(leaf).is_leaf() && graph.reads_output(leaf);
    is_plain.then_some((leaf, place))
}

/// Sets of a subgame's replies, in the present state and to the present inputs.
struct Replies<'a> {
    checks: &'a WordChecks,
    tracker: &'a WordTracker,
    store: &'a Store,
    /// By variable: an output's leaf, and a place in its code.
    order: &'a IndexSet<(Term, u32), FxBuildHasher>,
    tests: FxHashMap<Term, Bdd>,
}

impl Replies<'_> {
    fn bit(&self, leaf: Term, place: u32, value: bool) -> Result<Bdd> {
        self.store.literal(self.order.get_index_of(&(leaf, place)).expect("it is of the subgame") as u32, value)
    }

    /// The term is a diagram or a constant.
    fn function(&mut self, term: Term) -> Result<Bdd> {
        let Node::Diagram(diagram, tests) = self.checks.machine.graph.node(term) else {
            return Ok(self.store.constant(term == Term::TRUE));
        };
        let tests = tests.iter().map(|&test| self.test(test)).collect::<Result<Vec<_>>>()?;
        let nodes = &diagram.0.nodes;
        let mut functions = vec![self.store.constant(true); nodes.len() + 1];
        let function = |functions: &[Bdd], node: u32| {
            if node == Diagram::FALSE { self.store.constant(false) } else { functions[node as usize].clone() }
        };
        for (index, node) in nodes.iter().enumerate().rev() {
            let [if_false, if_true] = node.next.map(|child| function(&functions, child));
            functions[index] = self.store.if_then_else(&tests[node.address as usize], &if_true, &if_false)?;
        }
        Ok(function(&functions, diagram.0.root))
    }

    /// An operand of a diagram. It reads no output, or is a bit of one, or else a bit of a real's class.
    fn test(&mut self, test: Term) -> Result<Bdd> {
        let graph = &self.checks.machine.graph;
        if let Some((leaf, place)) = as_bit(self.checks, test) {
            return self.bit(leaf, place, true);
        }
        let Some(leaf) = graph.cone(&[test], |node| graph.reads_output(node)).pop() else {
            return Ok(self.store.constant(self.tracker.work_out(&mut Evaluation::default(), test) == 1));
        };
        if !self.tests.contains_key(&test) {
            let mut cases = Vec::new();
            for code in graph.range(leaf).values().filter(|&code| Evaluation::of([(leaf, code)]).holds(graph, test)) {
                cases.push(self.store.and_not(&self.at_least(leaf, code)?, &self.at_least(leaf, code + 1)?)?);
            }
            self.tests.insert(test, self.store.or_all(cases)?);
        }
        Ok(self.tests[&test].clone())
    }

    fn at_least(&self, leaf: Term, least: i64) -> Result<Bdd> {
        let (_, width) = self.checks.place_of(leaf);
        let mut holds = self.store.constant(true);
        for place in 0..width {
            let bit = self.bit(leaf, place, true)?;
            holds =
                if least >> place & 1 == 1 { self.store.and(&bit, &holds)? } else { self.store.or(&bit, &holds)? };
        }
        Ok(if least >> width == 0 { holds } else { self.store.constant(false) })
    }

    /// The least or the greatest code of an output in a set, and the replies that have it.
    fn extreme(&self, set: &Bdd, leaf: Term, is_greatest: bool) -> Result<Option<(i64, Bdd)>> {
        let (mut code, mut rest) = (0, set.clone());
        for place in (0..self.checks.place_of(leaf).1).rev() {
            let is_possible = !self.store.and(&rest, &self.bit(leaf, place, is_greatest)?)?.is_false();
            let value = is_possible == is_greatest;
            rest = self.store.and(&rest, &self.bit(leaf, place, value)?)?;
            code |= i64::from(value) << place;
        }
        Ok((!rest.is_false()).then_some((code, rest)))
    }
}
