//! What one attempt at the induction works on: the checks so far, and a plan for the first step and for the next.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::bounds::Limits;
use super::check::{Check, Origin, split};
use super::escalation::{Alternative, Unrolling};
use super::frame::{Frame, Moment};
use super::look_ahead::Witness;
use super::plan::{Choice, Plan, Wish};
use super::premises::{Facts, Replies};
use super::revise::Resistance;
use super::subgames::Imported;
use super::validity::Validity;
use crate::limits::Meter;
use crate::symbolic::game::Inputs;
use crate::words::{Demands, Graph, Node, Range, System, Term, code_of};
use crate::{Result, Spec};

/// The positions of the two steps.
pub(super) const FIRST: usize = 0;
pub(super) const NEXT: usize = 1;

pub(super) struct Task<'a> {
    pub spec: &'a Spec,
    /// The rules and assumptions to prove, and those of them that are left to the subgames.
    pub rules: &'a [usize],
    pub hard: &'a BTreeSet<usize>,
    pub imported: &'a Imported,
    pub inputs: Inputs,
    pub looks_ahead: bool,
    pub alternative: Alternative,
    /// The rules that it applies to.
    pub unrolled: &'a BTreeMap<usize, Unrolling>,
    /// Rules with deadlines. Once two of these stand in each other's way, all narrow checks around them are given up.
    pub rivals: &'a BTreeSet<usize>,
}

/// The induction at the first step, or at any other.
pub(super) struct Step {
    pub frame: Frame,
    pub plan: Plan,
    pub replies: Replies,
    pub resistance: Resistance,
    /// By variable: the invariants that read no other, each by its number and as it is at this step.
    own_checks: FxHashMap<Term, Vec<(usize, Term)>>,
    /// The checks that are still to be proved, each after its number of variables.
    pub queue: BTreeSet<(usize, usize)>,
    /// By variable: the checks that read it, as in the queue.
    pub readers: FxHashMap<Term, Vec<(usize, usize)>>,
}

pub(super) struct Prover<'a> {
    pub task: &'a Task<'a>,
    pub graph: &'a mut Graph,
    pub demands: &'a [Demands],
    pub validity: &'a mut Validity,
    pub meter: &'a Meter,
    pub checks: Vec<Check>,
    pub known_terms: FxHashSet<Term>,
    pub facts: Facts,
    /// By simple assumption: its invariants.
    assumptions: FxHashMap<usize, Vec<Term>>,
    /// The first step's, and then the next step's.
    pub steps: Vec<Step>,
    /// By output's leaf: its fallback.
    pub fallbacks: FxHashMap<Term, Term>,
    /// The leaves of the inputs that assumptions in subgames bear on. No attack may set them.
    pub barred: FxHashSet<Term>,
    /// By check.
    pub witnesses: FxHashMap<usize, Vec<Witness>>,
    /// By wide check: values of the next inputs with which its parts did worse than its look-ahead says.
    pub harmful_inputs: FxHashMap<usize, FxHashMap<Term, i64>>,
    /// By timer: how often a look-ahead to its deadline was tried.
    pub deadline_attacks: FxHashMap<Term, usize>,
    pub tried_lemmas: FxHashSet<usize>,
    pub switches: BTreeMap<usize, Term>,
    /// By look-ahead: those of its rules that stand in each other's way. The others only sharpen its bounds.
    pub look_ahead_causes: FxHashMap<usize, BTreeSet<usize>>,
    /// By look-ahead: the rule whose invariant it looks ahead to.
    pub look_ahead_subjects: FxHashMap<usize, usize>,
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
            demands,
            validity,
            meter,
            checks: Vec::new(),
            known_terms: FxHashSet::default(),
            facts: Facts::default(),
            assumptions: FxHashMap::default(),
            steps: Vec::new(),
            fallbacks: wanted,
            witnesses: FxHashMap::default(),
            harmful_inputs: FxHashMap::default(),
            deadline_attacks: FxHashMap::default(),
            tried_lemmas: FxHashSet::default(),
            switches: BTreeMap::new(),
            look_ahead_causes: FxHashMap::default(),
            look_ahead_subjects: FxHashMap::default(),
        };
        for &(term, rule) in &assumptions {
            prover.assumptions.entry(rule).or_default().push(term);
        }
        for moment in [Moment::First, Moment::Next] {
            prover.add_step(moment, &event, &assumptions);
        }
        for check in checks {
            meter.check(prover.graph.bytes())?;
            prover.add_check(check);
        }
        for step in &mut prover.steps {
            step.replies.order_by(&step.resistance);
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
            plan.set(
                graph,
                unknown,
                Choice {
                    wish: Wish::Fallback,
                    wanted,
                    forcing: Vec::new(),
                    handed_over: Vec::new(),
                    shunned: Vec::new(),
                    given: None,
                },
            );
        }
        let mut replies = Replies::default();
        for subgame in &self.task.imported.subgames {
            let bits = Vec::from_iter(subgame.bits.iter().map(|&(_, bit)| bit));
            let mut leaves = graph.cone(&bits, |_| true);
            leaves.retain(|&node| matches!(graph.node(node), Node::Event { .. }));
            let mut variables: Vec<_> = leaves.into_iter().map(|leaf| frame.image(graph, leaf)).collect();
            variables.retain(|&unknown| matches!(graph.node(unknown), Node::Variable(_)));
            replies.add_subgame(graph, &mut plan, variables, subgame.has_eventualities || subgame.tour.is_some());
        }
        self.steps.push(Step {
            frame,
            plan,
            replies,
            resistance: Resistance::default(),
            own_checks: FxHashMap::default(),
            queue: BTreeSet::new(),
            readers: FxHashMap::default(),
        });
    }

    pub(super) fn add_check(&mut self, check: Check) {
        let number = self.checks.len();
        let is_granted = matches!(check.origin, Origin::Implied | Origin::Subgame(_));
        let is_assumed = check.origin == Origin::Invariant && self.is_assumed(check.rules[0]);
        // Two rules may have one invariant. It is proved once, but is a check of both.
        let is_new = is_granted || self.known_terms.insert(check.term);
        if is_new {
            // A look-ahead for two members may read just one's output, and would then be offered for all its pairs.
            let is_look_ahead = check.origin.depth() > 0;
            let assumptions =
                check.rules.iter().filter(|_| is_look_ahead).filter_map(|rule| self.assumptions.get(rule));
            self.facts.add(self.graph, check.term, &Vec::from_iter(assumptions.flatten().copied()));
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
                if let ([only], Origin::Invariant) = (&variables[..], check.origin) {
                    step.own_checks.entry(*only).or_default().push((number, image));
                }
                step.resistance.add(self.graph, image);
                step.queue.insert((variables.len(), number));
                for &variable in &variables {
                    step.readers.entry(variable).or_default().push((variables.len(), number));
                }
            }
        }
        self.checks.push(check);
    }

    /// The rule whose invariant a check is, or looks ahead to.
    pub(super) fn subject(&self, number: usize) -> usize {
        self.look_ahead_subjects.get(&number).copied().unwrap_or(self.checks[number].rules[0])
    }

    /// See [`Check::switched`].
    pub(super) fn switch(&mut self, rule: usize) -> Term {
        *self.switches.entry(rule).or_insert_with(|| self.graph.parameter(Range::TRUTH))
    }

    pub(super) fn is_assumed(&self, rule: usize) -> bool {
        self.task.inputs == Inputs::Adversarial && self.task.spec.rules()[rule].is_assumption()
    }
}

impl Step {
    pub fn own_checks(&self, variable: Term) -> &[(usize, Term)] {
        self.own_checks.get(&variable).map_or(&[], Vec::as_slice)
    }

    /// The checks that move a variable, each by its number and as it is at this step.
    fn moving_checks(&self, variable: Term) -> &[(usize, Term)] {
        match self.plan.choice(variable) {
            Choice { given: Some(_), .. } => self.replies.checks.get(&variable).map_or(&[], Vec::as_slice),
            Choice { forcing, .. } => forcing,
        }
    }

    /// The plan defines no variable through itself, so its checks can be chained. Those of a subgame cannot.
    /// `term_of` gives what stands for a check, if anything does.
    pub fn limits(&self, variable: Term, term_of: impl Fn(usize, Term) -> Option<Term>) -> Limits {
        let terms =
            |checks: &[(usize, Term)]| checks.iter().filter_map(|&(number, image)| term_of(number, image)).collect();
        Limits {
            conditions: terms(self.moving_checks(variable)),
            own: terms(self.own_checks(variable)),
            is_chained: self.plan.choice(variable).given.is_none(),
        }
    }

    /// A check, and those that move its variables, directly or through others.
    pub fn causes(&self, graph: &Graph, number: usize, image: Term) -> Behind {
        let mut behind = Behind { checks: IndexSet::from_iter([number]), helpers: Vec::new() };
        let mut variables = IndexSet::<_, FxBuildHasher>::from_iter(graph.variables(image));
        let mut next = 0;
        while let Some(&variable) = variables.get_index(next) {
            next += 1;
            for &(check, image) in self.moving_checks(variable) {
                if behind.checks.insert(check) && self.plan.choice(variable).given.is_none() {
                    let others = graph.variables(image).into_iter().filter(|&other| other != variable);
                    behind.helpers.extend(others.clone());
                    variables.extend(others);
                }
            }
        }
        behind
    }

    /// All checks that the bounds on a check can rest on.
    pub fn grounds(&self, graph: &Graph, number: usize, image: Term) -> IndexSet<usize, FxBuildHasher> {
        let Behind { mut checks, helpers } = self.causes(graph, number, image);
        checks
            .extend(helpers.iter().filter_map(|helper| self.own_checks.get(helper)).flatten().map(|&(check, _)| check));
        checks
    }
}

pub(super) struct Behind {
    pub checks: IndexSet<usize, FxBuildHasher>,
    /// The variables that those checks read beside the ones that they force.
    helpers: Vec<Term>,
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
