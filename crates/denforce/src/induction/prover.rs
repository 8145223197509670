//! One attempt at the induction: shows for each check that the plan passes it. `mod.rs` has the whole argument.
//!
//! Whenever a variable's value in the plan changes, each check that reads it is proved again. So at the end all checks
//! have been proved for one plan.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::bounds::{Bounds, Limits};
use super::check::{Check, Origin, split};
use super::frame::{Frame, Moment};
use super::look_ahead::{Layout, LookAhead, Witness};
use super::plan::{Choice, Plan, Wish};
use super::premises::{Facts, Replies};
use super::revise::Revision;
use super::seek::Direction;
use super::subgames::Imported;
use super::validity::{Validity, Verdict};
use crate::limits::Meter;
use crate::symbolic::game::Inputs;
use crate::words::{Evaluation, Graph, Node, Range, Substitution, Support, System, Term, code_of};
use crate::{Result, Spec};

/// A check on more variables is *wide*, and is first proved part by part.
const NARROW: usize = 4;
/// A check on more variables than this is put to a solver only if little of it is left under the plan.
const MOST_SOLVED_VARIABLES: usize = 8;
const MOST_SOLVED_NODES: usize = 400;
/// How many steps a look-ahead may see. A narrow check that needs more is better off in a subgame.
const NARROW_DEPTH: u32 = 1;
const WIDE_DEPTH: u32 = 48;
/// Of one check.
const MOST_LOOK_AHEADS: usize = 8;

pub(super) struct Task<'a> {
    pub spec: &'a Spec,
    /// The rules and assumptions to prove, and those of them that are left to the subgames.
    pub rules: &'a [usize],
    pub hard: &'a BTreeSet<usize>,
    pub imported: &'a Imported,
    pub inputs: Inputs,
    pub looks_ahead: bool,
}

pub(super) enum Attempt {
    Proved {
        checks: Vec<Check>,
        switches: BTreeMap<usize, Term>,
    },
    /// No trace is acceptable to these rules and assumptions.
    Infeasible(Vec<usize>),
    /// These rules should be solved as subgames.
    Unproved(BTreeSet<usize>),
}

/// The induction at the first step, or at any other.
struct Step {
    frame: Frame,
    plan: Plan,
    replies: Replies,
    /// The checks that are still to be proved, each after its number of variables.
    queue: BTreeSet<(usize, usize)>,
    /// By variable: the checks that read it, as in the queue.
    readers: FxHashMap<Term, Vec<(usize, usize)>>,
}

pub(super) struct Prover<'a> {
    task: &'a Task<'a>,
    graph: &'a mut Graph,
    validity: &'a mut Validity,
    meter: &'a Meter,
    checks: Vec<Check>,
    known_terms: FxHashSet<Term>,
    facts: Facts,
    /// The first step's, and then the next step's.
    steps: Vec<Step>,
    /// By output's leaf: its fallback.
    fallbacks: FxHashMap<Term, Term>,
    /// The leaves of the inputs that assumptions in subgames bear on. No attack may set them.
    barred: FxHashSet<Term>,
    /// By check.
    witnesses: FxHashMap<usize, Vec<Witness>>,
    tried_lemmas: FxHashSet<usize>,
    switches: BTreeMap<usize, Term>,
}

impl<'a> Prover<'a> {
    pub fn new(task: &'a Task, system: &'a mut System, validity: &'a mut Validity, meter: &'a Meter) -> Result<Self> {
        meter.enter("proving that the rules can be kept");
        let System { graph, demands, codes, fallbacks, .. } = system;
        let spec = task.spec;
        let mut checks = Vec::new();
        for &rule in task.rules {
            meter.check(graph.bytes())?;
            let is_assumed = task.inputs == Inputs::Adversarial && spec.rules()[rule].is_assumption();
            let origin = if task.hard.contains(&rule) { Origin::Implied } else { Origin::Invariant };
            for &invariant in &demands[rule].invariants {
                let terms = if is_assumed { vec![invariant] } else { split(graph, invariant) };
                checks.extend(terms.into_iter().map(|term| Check { term, origin, rules: vec![rule], switched: None }));
            }
        }
        checks.extend(task.imported.checks.iter().cloned());
        checks.retain(|check| check.term != Term::TRUE);

        let event: Vec<_> = (0..graph.len())
            .map(Term::of_node)
            .filter(|&node| matches!(graph.node(node), Node::Event { .. }))
            .collect();
        let mut wanted = FxHashMap::default();
        for (signal, &code) in codes.iter().enumerate().filter(|&(_, &code)| code != Term::FALSE) {
            let default = graph.constant(code_of(spec, signal, spec.propositions()[signal].kind().default_cell()));
            let declared = fallbacks.get(&signal).filter(|&&fallback| can_be_wanted(graph, fallback, task.inputs));
            wanted.insert(code, declared.copied().unwrap_or(default));
        }
        let is_simple = |check: &&Check| {
            check.origin == Origin::Invariant
                && spec.rules()[check.rules[0]].is_assumption()
                && !graph.reads_output(check.term)
        };
        let assumptions: Vec<_> = checks.iter().filter(is_simple).map(|check| (check.term, check.rules[0])).collect();
        let mut prover = Self {
            barred: barred_leaves(task, graph, &event),
            task,
            graph,
            validity,
            meter,
            checks: Vec::new(),
            known_terms: FxHashSet::default(),
            facts: Facts::default(),
            steps: Vec::new(),
            fallbacks: wanted,
            witnesses: FxHashMap::default(),
            tried_lemmas: FxHashSet::default(),
            switches: BTreeMap::new(),
        };
        for moment in [Moment::First, Moment::Next] {
            prover.add_step(moment, &event, &assumptions);
        }
        for check in checks {
            meter.check(prover.graph.bytes())?;
            prover.add_check(check);
        }
        Ok(prover)
    }

    fn add_step(&mut self, moment: Moment, event: &[Term], assumptions: &[(Term, usize)]) {
        let graph = &mut *self.graph;
        let mut frame = Frame::new(graph, moment, self.task.inputs, event, assumptions);
        let mut plan = Plan::default();
        for &leaf in event {
            let unknown = frame.image(graph, leaf);
            let wanted = frame.image(graph, self.fallbacks.get(&leaf).copied().unwrap_or(Term::FALSE));
            let wanted = graph.clamp(wanted, graph.range(leaf));
            plan.set(graph, unknown, Choice { wish: Wish::Fallback, wanted, forcing: Vec::new(), given: None });
        }
        let mut replies = Replies::default();
        for subgame in &self.task.imported.subgames {
            let bits = Vec::from_iter(subgame.bits.iter().map(|&(_, bit)| bit));
            let mut leaves = graph.cone(&bits, |_| true);
            leaves.retain(|&node| matches!(graph.node(node), Node::Event { .. }));
            let mut variables: Vec<_> = leaves.into_iter().map(|leaf| frame.image(graph, leaf)).collect();
            variables.retain(|&unknown| matches!(graph.node(unknown), Node::Variable(_)));
            replies.add_subgame(graph, &mut plan, variables, subgame.has_eventualities);
        }
        self.steps.push(Step { frame, plan, replies, queue: BTreeSet::new(), readers: FxHashMap::default() });
    }

    fn add_check(&mut self, check: Check) {
        let number = self.checks.len();
        let is_granted = matches!(check.origin, Origin::Implied | Origin::Subgame(_));
        let is_assumed = check.origin == Origin::Invariant && self.is_assumed(check.rules[0]);
        // Two rules may have one invariant. It is proved once, but is a check of both.
        let is_new = is_granted || self.known_terms.insert(check.term);
        if is_new {
            self.facts.add(self.graph, check.term);
        }
        for step in &mut self.steps {
            // If the enforcers choose everything, any first event will do that passes the checks.
            let is_needed = step.frame.moment == Moment::Next || self.task.inputs == Inputs::Adversarial;
            if !is_new || is_assumed || !is_needed {
                continue;
            }
            let image = step.frame.image(self.graph, check.term);
            if is_granted {
                step.replies.add_check(self.graph, number, &check, image);
            } else if image != Term::TRUE {
                let variables = self.graph.variables(image);
                step.queue.insert((variables.len(), number));
                for &variable in &variables {
                    step.readers.entry(variable).or_default().push((variables.len(), number));
                }
            }
        }
        self.checks.push(check);
    }

    fn is_assumed(&self, rule: usize) -> bool {
        self.task.inputs == Inputs::Adversarial && self.task.spec.rules()[rule].is_assumption()
    }

    pub fn run(mut self) -> Result<Attempt> {
        let mut unproved = BTreeSet::new();
        // Only the next step adds checks, so it comes first.
        for at in [1, 0] {
            let mut given_up = FxHashSet::default();
            while let Some((_, number)) = self.steps[at].queue.pop_first() {
                self.meter.check(self.graph.bytes())?;
                self.graph.check_ranges()?;
                let image = self.steps[at].frame.image(self.graph, self.checks[number].term);
                let variables = self.graph.variables(image);
                // Those variables will be a subgame's, which may make all the difference.
                if self.task.looks_ahead && variables.iter().any(|variable| given_up.contains(variable)) {
                    continue;
                }
                if self.prove(at, number, image, &variables)? {
                    continue;
                }
                let rules = self.rules_behind(at, number);
                if std::env::var("TRACE").is_ok() {
                    eprintln!(
                        "FAIL at={at} {:?} {:?} {} vars={} behind {}",
                        self.task.inputs == Inputs::Adversarial,
                        self.checks[number].origin,
                        self.task.spec.rule_list(self.checks[number].rules.clone()),
                        variables.len(),
                        self.task.spec.rule_list(rules.clone())
                    );
                } // TRACE
                if at == 0 && self.has_no_reply(number)? {
                    return Ok(Attempt::Infeasible(self.with_assumptions_at_start(number, rules)));
                }
                unproved.extend(rules.into_iter().filter(|&rule| !self.is_assumed(rule)));
                given_up.extend(variables);
            }
        }
        if !unproved.is_empty() {
            return Ok(Attempt::Unproved(unproved));
        }
        Ok(Attempt::Proved { checks: self.checks, switches: self.switches })
    }

    /// True if the plan passes the check, or if something has been changed and the check is in the queue again.
    fn prove(&mut self, at: usize, number: usize, image: Term, variables: &[Term]) -> Result<bool> {
        let goal = self.steps[at].plan.reply(self.graph, image);
        let is_next = self.steps[at].frame.moment == Moment::Next;
        let is_wide = variables.len() > NARROW;
        if goal == Term::TRUE || is_next && is_wide && self.holds_part_by_part(number)? {
            return Ok(true);
        }
        let is_small = || self.graph.cone(&[goal], |_| true).len() <= MOST_SOLVED_NODES;
        let mut example = None;
        if variables.len() <= MOST_SOLVED_VARIABLES || (!is_next || self.witnesses.contains_key(&number)) && is_small()
        {
            match self.decide(at, goal)? {
                Verdict::Valid => return Ok(true),
                Verdict::Refuted(found) => example = Some(found),
                Verdict::Undecided => {}
            }
        }
        let has_changed = is_next && !is_wide && self.task.looks_ahead && self.add_lemma(number, variables)?
            || self.revise(at, number, image, example.as_mut())
            || is_next && self.look_ahead(number, is_wide, example.as_mut())
            || is_next && example.is_none() && self.hold(at, number, image);
        if std::env::var("TRACE").is_ok_and(|v| v == "2") {
            eprintln!(
                "  at={at} #{number} {:?} {} changed={has_changed} example={} checks={} {:?}",
                self.checks[number].origin,
                self.task.spec.rule_list(self.checks[number].rules.clone()),
                example.is_some(),
                self.checks.len(),
                variables
                    .iter()
                    .take(5)
                    .map(|&v| {
                        let c = self.steps[at].plan.choice(v);
                        (c.wish, c.forcing.len(), c.given.is_some())
                    })
                    .collect::<Vec<_>>()
            );
        } // TRACE
        if has_changed {
            self.steps[at].queue.insert((variables.len(), number));
        }
        Ok(has_changed)
    }

    /// Whether a goal that reads no variable holds at a step.
    fn decide(&mut self, at: usize, goal: Term) -> Result<Verdict> {
        if goal == Term::TRUE {
            return Ok(Verdict::Valid);
        }
        let Step { frame, plan, replies, .. } = &mut self.steps[at];
        let mut premises = replies.about(self.graph, frame, plan, &self.checks, goal);
        if self.task.inputs == Inputs::Adversarial {
            let read = self.graph.and(premises.iter().copied().chain([goal]));
            premises.splice(
                ..0,
                frame.assumptions_on(&frame.unknowns_of(self.graph, if premises.is_empty() { goal } else { read })),
            );
        }
        self.decide_from(at, goal, premises)
    }

    /// The same, from these premises about the step and all facts about the step before.
    fn decide_from(&mut self, at: usize, goal: Term, mut premises: Vec<Term>) -> Result<Verdict> {
        let Step { frame, replies, .. } = &self.steps[at];
        premises.extend(self.facts.about(self.graph, frame, premises.iter().copied().chain([goal]), replies));
        self.validity.decide(self.graph, goal, &premises, self.meter)
    }

    fn holds_part_by_part(&mut self, number: usize) -> Result<bool> {
        let layout = Layout::new(self.graph, &mut self.steps[1].frame, self.checks[number].term);
        let own = layout.own_witness(self.graph);
        let others = self.witnesses.remove(&number);
        let mut holds = false;
        for witness in others.iter().flatten().rev().chain([&own]) {
            holds = self.is_no_worse_than(witness)?;
            if holds {
                break;
            }
        }
        self.witnesses.extend(others.map(|others| (number, others)));
        Ok(holds || self.holds_with_parts_at_best(&layout, &own)?)
    }

    /// Puts in each part's best value where the plan is shown to reach that, and asks the solver about what is left.
    fn holds_with_parts_at_best(&mut self, layout: &Layout, own: &Witness) -> Result<bool> {
        let mut values = FxHashMap::default();
        let mut open_parts = 0;
        for &(part, direction, _) in &own.parts {
            let Step { frame, plan, .. } = &mut self.steps[1];
            let image = frame.image(self.graph, part);
            let mut value = plan.reply(self.graph, image);
            if self.graph.support(image) != Support::None {
                let best = self.graph.constant(direction.end(self.graph.range(image)));
                let is_best = direction.reaches(self.graph, value, best);
                if matches!(self.decide(1, is_best)?, Verdict::Valid) {
                    value = best;
                } else {
                    open_parts += 1;
                }
            }
            if open_parts > NARROW {
                return Ok(false);
            }
            values.insert((part, direction), value);
        }
        let (goal, _) = layout.with_parts(self.graph, |_, part, direction| values[&(part, direction)]);
        Ok(matches!(self.decide(1, goal)?, Verdict::Valid))
    }

    fn is_no_worse_than(&mut self, witness: &Witness) -> Result<bool> {
        let mut goals = self.graph.conjuncts(witness.guard);
        for &(part, direction, value) in &witness.parts {
            let Step { frame, plan, .. } = &mut self.steps[1];
            let image = frame.image(self.graph, part);
            let reply = plan.reply(self.graph, image);
            goals.push(direction.reaches(self.graph, reply, value));
        }
        for goal in goals {
            if !matches!(self.decide(1, goal)?, Verdict::Valid) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Tries the lemma that the fallbacks would pass the check at every step. Its own induction may take it for granted
    /// at the step before, whatever was emitted then. So it can show what the emitted events alone do not, such as that
    /// a robot which never drives into a wall is not in one.
    fn add_lemma(&mut self, number: usize, variables: &[Term]) -> Result<bool> {
        let term = self.checks[number].term;
        let Step { frame, plan, .. } = &self.steps[1];
        let is_moved = |&variable: &Term| {
            let choice = plan.choice(variable);
            self.graph.reads_output(frame.leaves[&variable]) && (!choice.forcing.is_empty() || choice.given.is_some())
        };
        if !self.graph.reads_output(term) || variables.iter().any(is_moved) || !self.tried_lemmas.insert(number) {
            return Ok(false);
        }
        let lemma = Substitution::default().apply(self.graph, term, &mut |graph, node| {
            if graph.reads_output(node) { self.fallbacks.get(&node).copied() } else { Some(node) }
        });
        for at in [0, 1] {
            let frame = &mut self.steps[at].frame;
            let goal = frame.image(self.graph, lemma);
            let mut premises = frame.assumptions_on(&frame.unknowns_of(self.graph, goal));
            if frame.moment == Moment::Next {
                premises.push(lemma);
            }
            if !matches!(self.decide_from(at, goal, premises)?, Verdict::Valid) {
                return Ok(false);
            }
        }
        self.facts.add(self.graph, lemma);
        Ok(true)
    }

    fn revise(&mut self, at: usize, number: usize, image: Term, example: Option<&mut Evaluation>) -> bool {
        let Step { frame, plan, .. } = &mut self.steps[at];
        let mut revision = Revision { graph: self.graph, frame, plan, number, check: image };
        let changed = match example {
            Some(example) => revision.to_pass(example),
            None => revision.towards_helpful_ends(),
        };
        self.requeue(at, &changed)
    }

    fn hold(&mut self, at: usize, number: usize, image: Term) -> bool {
        let Step { frame, plan, .. } = &mut self.steps[at];
        let changed = Revision { graph: self.graph, frame, plan, number, check: image }.hold_if_torn();
        self.requeue(at, &changed)
    }

    /// False if no variable has changed.
    fn requeue(&mut self, at: usize, changed: &[Term]) -> bool {
        let Step { plan, queue, readers, .. } = &mut self.steps[at];
        for affected in changed.iter().flat_map(|&variable| plan.affected_by(variable)) {
            queue.extend(readers.get(&affected).into_iter().flatten());
        }
        !changed.is_empty()
    }

    /// Adds a look-ahead for the check, if there is one that the example fails, or without an example a new one.
    fn look_ahead(&mut self, number: usize, is_wide: bool, mut example: Option<&mut Evaluation>) -> bool {
        let depth_of = |check: &Check| if let Origin::LookAhead(depth) = check.origin { depth } else { 0 };
        let behind = self.checks_behind(1, number);
        let depth = 1 + behind.iter().map(|&check| depth_of(&self.checks[check])).max().unwrap_or(0);
        let earlier = self.witnesses.get(&number).map_or(0, Vec::len);
        if !self.task.looks_ahead
            || depth > if is_wide { WIDE_DEPTH } else { NARROW_DEPTH }
            || earlier >= MOST_LOOK_AHEADS
        {
            return false;
        }
        let Step { frame, plan, replies, .. } = &mut self.steps[1];
        let layout = Layout::new(self.graph, frame, self.checks[number].term);
        let survival =
            layout.at_best(self.graph, frame, &mut Bounds::new(&mut |_, variable| limits(plan, replies, variable)));
        if frame
            .unknowns_of(self.graph, survival.term)
            .iter()
            .any(|unknown| self.barred.contains(&frame.leaves[unknown]))
        {
            return false;
        }
        let Some(look_ahead) = layout.look_ahead(self.graph, frame, &survival, example.as_deref_mut()) else {
            return false;
        };
        let LookAhead { term, witness, mut attack } = look_ahead;
        let witnesses = self.witnesses.entry(number).or_default();
        let is_of_use = match example {
            Some(example) if !is_wide => !example.holds(self.graph, term),
            _ => !witnesses.iter().any(|known| known.parts == witness.parts),
        };
        if !is_of_use {
            return false;
        }
        witnesses.push(witness);

        let mut rules = self.rules_behind(1, number);
        let mut switched = None;
        if rules.iter().filter(|&&rule| !self.is_assumed(rule)).count() > 1 {
            let survival = self.switched_survival(number);
            let holds = attack.apply(self.graph, survival);
            // The switches must not bring in an input that the attack leaves open.
            if self.steps[1].frame.unknowns_of(self.graph, holds).is_empty() {
                switched = Some(self.graph.implies(attack.is_admissible, holds));
            }
        }
        rules.extend(attack.assumptions);
        for term in split(self.graph, term) {
            if !self.known_terms.contains(&term) {
                self.add_check(Check {
                    term,
                    origin: Origin::LookAhead(depth),
                    rules: Vec::from_iter(rules.clone()),
                    switched,
                });
            }
        }
        true
    }

    /// As the survival of a check, where each check counts only if the switches of its rules are on.
    fn switched_survival(&mut self, number: usize) -> Term {
        let mut images = FxHashMap::default();
        for check in self.checks_behind(1, number) {
            let switched = self.switched(check);
            images.insert(check, self.steps[1].frame.image(self.graph, switched));
        }
        let Step { plan, replies, .. } = &self.steps[1];
        let mut switched_limits = |_: &mut Graph, variable: Term| {
            let conditions = limiting_checks(plan, replies, variable).iter().filter_map(|(check, _)| images.get(check));
            Limits { conditions: conditions.copied().collect(), ..limits(plan, replies, variable) }
        };
        Bounds::new(&mut switched_limits).bound(self.graph, images[&number], Direction::Up)
    }

    fn switched(&mut self, number: usize) -> Term {
        let Check { term, rules, switched, .. } = self.checks[number].clone();
        let mut options = vec![term];
        for rule in rules {
            if !self.is_assumed(rule) {
                options.push(!*self.switches.entry(rule).or_insert_with(|| self.graph.parameter(Range::TRUTH)));
            }
        }
        switched.unwrap_or_else(|| self.graph.or(options))
    }

    /// A check, and those that limit its variables.
    fn checks_behind(&mut self, at: usize, number: usize) -> IndexSet<usize, FxBuildHasher> {
        let Step { frame, plan, replies, .. } = &mut self.steps[at];
        let mut checks = IndexSet::from_iter([number]);
        let image = frame.image(self.graph, self.checks[number].term);
        let mut variables = IndexSet::<_, FxBuildHasher>::from_iter(self.graph.variables(image));
        let mut next = 0;
        while let Some(&variable) = variables.get_index(next) {
            next += 1;
            for &(check, image) in limiting_checks(plan, replies, variable) {
                if checks.insert(check) && plan.choice(variable).given.is_none() {
                    variables.extend(self.graph.variables(image));
                }
            }
        }
        checks
    }

    fn rules_behind(&mut self, at: usize, number: usize) -> BTreeSet<usize> {
        self.checks_behind(at, number).into_iter().flat_map(|check| self.checks[check].rules.clone()).collect()
    }

    /// Whether some admissible inputs surely leave no reply that passes the check at the first step.
    fn has_no_reply(&mut self, number: usize) -> Result<bool> {
        let Step { frame, plan, replies, .. } = &mut self.steps[0];
        let layout = Layout::new(self.graph, frame, self.checks[number].term);
        let survival =
            layout.at_best(self.graph, frame, &mut Bounds::new(&mut |_, variable| limits(plan, replies, variable)));
        let unknowns = frame.unknowns_of(self.graph, survival.term);
        let sets = frame.sets_on(&unknowns);
        if unknowns.iter().any(|unknown| self.barred.contains(&frame.leaves[unknown]))
            || sets.iter().any(|set| !set.is_small())
        {
            return Ok(false);
        }
        // If other assumptions cannot be met along with these inputs, they cannot be met at all.
        let verdict = self.validity.decide(self.graph, survival.term, &frame.assumptions_on(&unknowns), self.meter)?;
        Ok(matches!(verdict, Verdict::Refuted(_)))
    }

    fn with_assumptions_at_start(&mut self, number: usize, mut rules: BTreeSet<usize>) -> Vec<usize> {
        for check in self.checks_behind(0, number) {
            let frame = &mut self.steps[0].frame;
            let image = frame.image(self.graph, self.checks[check].term);
            let sets = frame.sets_on(&frame.unknowns_of(self.graph, image));
            rules.extend(sets.into_iter().flat_map(|set| &set.terms).map(|&(_, rule)| rule));
        }
        rules.into_iter().collect()
    }
}

/// Each by its number, and as it is at the plan's step.
fn limiting_checks<'p>(plan: &'p Plan, replies: &'p Replies, variable: Term) -> &'p [(usize, Term)] {
    match plan.choice(variable) {
        Choice { given: Some(_), .. } => replies.checks.get(&variable).map_or(&[], Vec::as_slice),
        Choice { forcing, .. } => forcing,
    }
}

/// The plan defines no variable through itself, so its checks can be chained. Those of a subgame cannot.
fn limits(plan: &Plan, replies: &Replies, variable: Term) -> Limits {
    let conditions = limiting_checks(plan, replies, variable).iter().map(|&(_, check)| check).collect();
    Limits { conditions, is_chained: plan.choice(variable).given.is_none() }
}

/// A wanted value must read no variable.
fn can_be_wanted(graph: &Graph, fallback: Term, inputs: Inputs) -> bool {
    !graph.reads_output(fallback) && (inputs == Inputs::Adversarial || !graph.reads_input(fallback))
}

fn barred_leaves(task: &Task, graph: &Graph, event: &[Term]) -> FxHashSet<Term> {
    let spec = task.spec;
    let assumptions = task.hard.iter().filter(|&&rule| spec.rules()[rule].is_assumption());
    let signals: FxHashSet<_> = assumptions.flat_map(|&rule| spec.signals_of(rule)).collect();
    let is_barred = |&leaf: &Term| matches!(*graph.node(leaf), Node::Event { address, .. } if signals.contains(&spec.encoding().signal_at(address)));
    event.iter().copied().filter(is_barred).collect()
}
