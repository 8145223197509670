//! The best correction of an event, by lazy constraint generation.
//!
//! The checks that the event fails are made *active*. With the state and the inputs filled in, little is left of them,
//! and [`linearise`] finds the best event that passes that. If this fails further checks, they become active too, and
//! it is solved again. Each round adds a check, so this ends. The last event is the best of all that pass the active
//! checks, and it passes the others too. So it is the best of all.

use std::ops::RangeInclusive;

use denforce_runtime::correction::{Priorities, TypedOutput};
use rustc_hash::FxHashMap;

use super::checks::WordChecks;
use super::paths;
use crate::induction::Origin;
use crate::integer::{Aim, Effort, Outcome};
use crate::limits::Meter;
use crate::linearise::{self, Preference};
use crate::satisfy::{UNTIL_DONE, satisfy};
use crate::search::{Goal, Repaired};
use crate::words::{Copier, Graph, Term, WORK_PER_NODE, WordTracker};
use crate::{Result, Type};

/// The only codes that an output may take.
#[derive(Clone)]
pub(crate) struct PermittedCodes {
    pub address: u32,
    pub width: u32,
    /// In rising order.
    pub runs: Vec<RangeInclusive<u32>>,
}

/// One repair, of the event in a tracker.
pub(crate) struct WordRepair<'a> {
    pub(super) checks: &'a WordChecks,
    pub(super) goal: Goal<'a>,
    meter: &'a Meter,
    /// What is left of the active checks.
    pub(super) graph: Graph,
    copier: Copier,
    demanded: Vec<Term>,
    /// Further demands, which may be taken back.
    pub(super) provisional: Vec<Term>,
    is_active: Vec<bool>,
    proposed: Vec<u32>,
    /// By leaf that may change and that an active check reads: its variable, and its proposed code.
    pub(super) variables: FxHashMap<Term, (Term, i64)>,
    /// By address.
    permitted: FxHashMap<u32, &'a PermittedCodes>,
}

impl<'a> WordRepair<'a> {
    pub fn new(checks: &'a WordChecks, goal: Goal<'a>, permitted: &'a [PermittedCodes], meter: &'a Meter) -> Self {
        Self {
            checks,
            goal,
            meter,
            graph: Graph::new(),
            copier: Copier::default(),
            demanded: Vec::new(),
            provisional: Vec::new(),
            proposed: Vec::new(),
            is_active: vec![false; checks.checks.len()],
            variables: FxHashMap::default(),
            permitted: permitted.iter().map(|codes| (codes.address, codes)).collect(),
        }
    }

    /// Changes the event. Unless this succeeds, the event is spoilt. The result is never "too hard".
    pub fn run(mut self, tracker: &mut WordTracker) -> Result<Repaired> {
        self.proposed = tracker.event.clone();
        let checks = self.checks;
        for leaf in checks.machine.event_leaves().filter(|_| !self.permitted.is_empty()).collect::<Vec<_>>() {
            let (address, _) = checks.place_of(leaf);
            let code = tracker.value(leaf) as u32;
            if self.permitted.get(&address).is_some_and(|codes| !codes.runs.iter().any(|run| run.contains(&code))) {
                if !self.is_free(leaf) {
                    return Ok(Repaired::Impossible(Vec::new()));
                }
                self.add_variable(leaf, tracker);
            }
        }
        match self.pass_checks(tracker, self.variables.is_empty())? {
            Repaired::Yes => self.pass_tours(tracker),
            outcome => Ok(outcome),
        }
    }

    /// `is_solved` says that the event in the tracker is the best that meets what is demanded so far.
    pub(super) fn pass_checks(&mut self, tracker: &mut WordTracker, mut is_solved: bool) -> Result<Repaired> {
        let checks = self.checks;
        loop {
            let mut broken: Vec<_> = checks.broken(tracker).collect();
            if broken.is_empty() && is_solved {
                return Ok(Repaired::Yes);
            }
            // A diagram says in bits what other checks say in words, so it waits until those hold, unless it is quicker.
            let stage = |&check: &u32| match checks.checks[check as usize].origin {
                Origin::Subgame(subgame) if self.suits_paths(subgame) => 0,
                Origin::Subgame(_) => 2,
                _ => 1,
            };
            let first_stage = broken.iter().map(stage).min();
            broken.retain(|check| Some(stage(check)) == first_stage);
            for check in broken {
                if !self.activate(check, tracker) {
                    return Ok(Repaired::Impossible(vec![check]));
                }
            }
            self.meter.check_work()?;
            if !self.solve(tracker)? {
                return Ok(Repaired::Impossible(
                    (0..).zip(&self.is_active).filter(|(_, is_active)| **is_active).map(|(check, _)| check).collect(),
                ));
            }
            is_solved = true;
        }
    }

    fn suits_paths(&self, subgame: usize) -> bool {
        let graph = &self.checks.machine.graph;
        let suits = |&leaf: &Term| !graph.reads_output(leaf) || paths::has_few_values(graph, leaf);
        self.checks.subgames[subgame].tour.is_some_and(|tour| self.checks.tour_leaves[tour].iter().all(suits))
    }

    fn is_free(&self, leaf: Term) -> bool {
        match self.goal {
            Goal::Cheapest(_) => self.checks.machine.graph.reads_output(leaf),
            Goal::Any(is_free) => is_free(self.checks.place_of(leaf).0),
        }
    }

    fn add_variable(&mut self, leaf: Term, tracker: &WordTracker) {
        let variable = self.graph.variable(self.checks.machine.graph.range(leaf));
        self.variables.insert(leaf, (variable, tracker.value(leaf)));
        if let Some(codes) = self.permitted.get(&self.checks.place_of(leaf).0) {
            let mut options = Vec::new();
            for run in &codes.runs {
                let ends = [
                    self.graph.at_least(variable, (*run.start()).into()),
                    self.graph.at_most(variable, (*run.end()).into()),
                ];
                options.push(self.graph.and(ends));
            }
            self.demanded.push(self.graph.or(options));
        }
    }

    /// Returns the leaves that have become variables.
    pub(super) fn add_variables(&mut self, leaves: &[Term], tracker: &WordTracker) -> Vec<Term> {
        let mut new_leaves = leaves.to_vec();
        new_leaves.retain(|&leaf| self.is_free(leaf) && !self.variables.contains_key(&leaf));
        for &leaf in &new_leaves {
            self.add_variable(leaf, tracker);
        }
        new_leaves
    }

    /// For a diagram that the tracker has only the operands of.
    pub(super) fn copy_diagram(&mut self, term: Term, tracker: &WordTracker) -> Term {
        self.copy(term, Some(term.positive()), tracker)
    }

    /// What is left of a term, whose free leaves are all variables. The tracker has all its nodes but `unknown`.
    fn copy(&mut self, term: Term, unknown: Option<Term>, tracker: &WordTracker) -> Term {
        let source = &self.checks.machine.graph;
        // What reads no variable has the value that it had, as only variables are ever changed.
        let may_change_inputs = matches!(self.goal, Goal::Any(_));
        self.copier.copy(source, &mut self.graph, term, &mut |graph, node| {
            let may_vary = source.reads_output(node) || may_change_inputs && source.reads_input(node);
            match self.variables.get(&node) {
                Some(&(variable, _)) => Some(variable),
                None if (may_vary || unknown == Some(node)) && !source.node(node).is_leaf() => None,
                None => Some(graph.constant(tracker.value(node))),
            }
        })
    }

    /// False if nothing that may change can make the check hold.
    fn activate(&mut self, check: u32, tracker: &WordTracker) -> bool {
        if std::mem::replace(&mut self.is_active[check as usize], true) {
            return true;
        }
        let checks = self.checks;
        let new_leaves = self.add_variables(&checks.leaves[check as usize], tracker);
        let left = self.copy(checks.checks[check as usize].term, None, tracker);
        self.demanded.push(left);

        // The checks on one output alone are cheap, and would often cost another round.
        if let Goal::Cheapest(_) = self.goal {
            for &own in new_leaves.iter().filter_map(|leaf| checks.own_checks.get(leaf)).flatten() {
                if !matches!(checks.checks[own as usize].origin, Origin::Subgame(_)) {
                    self.activate(own, tracker);
                }
            }
        }
        left != Term::FALSE
    }

    /// Puts the best event that passes the active checks into the tracker. False if there is none.
    fn solve(&mut self, tracker: &mut WordTracker) -> Result<bool> {
        let demanded = [&self.demanded[..], &self.provisional].concat();
        let mut leaves: Vec<_> = self.variables.keys().copied().collect();
        let outcome = match self.goal {
            Goal::Cheapest(priorities) => {
                leaves.sort_unstable_by_key(|&leaf| priorities.place(self.checks.signal_of(leaf) as u32));
                let variable = |&leaf: &Term| (self.variables[&leaf].0, self.preference(leaf, priorities));
                let variables: Vec<_> = leaves.iter().map(variable).collect();
                let mut effort = Effort { meter: self.meter, nodes_left: u64::MAX };
                let has_tours = !self.checks.tours.is_empty();
                match has_tours.then(|| paths::solve(&self.graph, &demanded, &variables, self.meter)).transpose()? {
                    None | Some(Outcome::Unfinished) => {
                        linearise::solve(&mut self.graph, &demanded, &variables, Aim::Best, &mut effort)?
                    }
                    Some(outcome) => outcome,
                }
            }
            Goal::Any(_) => {
                leaves.sort_unstable();
                // Staying near the last solution breaks the fewest further checks.
                let variables: Vec<_> =
                    leaves.iter().map(|&leaf| (self.variables[&leaf].0, tracker.value(leaf))).collect();
                self.graph.check_ranges()?;
                satisfy(&self.graph, &demanded, &variables, UNTIL_DONE, self.meter)?
            }
        };
        self.meter.spend(WORK_PER_NODE * self.graph.len() as u64);
        let Outcome::Solved(codes) = outcome else { return Ok(false) };
        for (leaf, code) in leaves.into_iter().zip(codes) {
            self.checks.set(tracker, leaf, code);
        }
        if let Goal::Cheapest(_) = self.goal {
            tracker.after_correction();
        } else {
            tracker.after_any_change();
        }
        assert!(
            self.checks.broken(tracker).all(|check| !self.is_active[check as usize]),
            "a solution passes its checks"
        );
        Ok(true)
    }

    fn preference(&self, leaf: Term, priorities: &Priorities) -> Preference {
        let (_, value) = self.variables[&leaf];
        let spec = &self.checks.machine.spec;
        let index = self.checks.signal_of(leaf);
        let signal = &spec.propositions()[index];
        let cost = priorities.cost(index, signal.cost());
        if *signal.kind() == Type::Bool || signal.kind().cell_range().is_some() {
            return Preference::Near { value, price: cost };
        }
        let field = spec.encoding().field(index).expect("a check reads it").clone();
        let mut alternatives = Vec::new();
        TypedOutput { field, is_integer: false, cost, costs: signal.costs.clone() }
            .list_alternatives(&self.proposed, &mut alternatives);
        Preference::Listed(alternatives.iter().map(|alternative| (alternative.code.into(), alternative.cost)).collect())
    }
}
