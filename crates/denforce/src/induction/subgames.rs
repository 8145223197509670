//! Solves the rules that need a fixpoint, each linked set as a spec of its own, and imports the solutions as checks.
//!
//! A subgame has some rules, and all assumptions that are linked to their signals. So its adversary is the real one,
//! and what it demands is necessary. No two subgames share a signal that the enforcers choose. So each can be played on
//! its own, whatever the others do, and no rule outside the subgames is needed for that.
//!
//! If anything must happen in the end, subgames share no input either. One continuation then meets all their
//! eventualities, as each has its own signals for that.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use denforce_runtime::circuit::{Circuit, Register};
use denforce_runtime::codec::Coding;
use denforce_runtime::diagram::BoundDiagram;
use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::check::{Check, Origin};
use super::escalation::Escalation;
use crate::formula::Formula;
use crate::limits::Meter;
use crate::spec::excerpt::{Excerpt, Outline};
use crate::symbolic::game::Inputs;
use crate::tours::{TourCheck, TourGame, TourGoal, TourTimer};
use crate::words::{Entries, Graph, Importer, Imports, SharedDiagram, System, Term, event_bit, event_code};
use crate::{Result, Spec};

/// An output with more is wide.
const FEW_BITS: u32 = 5;

pub(super) fn has_wide_output(spec: &Spec, rule: usize) -> bool {
    let is_wide = |&signal: &usize| !spec.propositions()[signal].is_input() && spec.code_of(signal).1 > FEW_BITS;
    spec.signals_of(rule).iter().any(is_wide)
}

/// A spec as another engine has solved it.
pub(crate) struct Solution {
    pub circuit: Arc<Circuit>,
    /// An event is acceptable just if all hold. Each has its rules and assumptions.
    pub checks: Vec<(BoundDiagram, Vec<usize>)>,
    /// Under `cautious`, an event may also have to leave a tour. It is then safe, but need not be the only kind that is.
    pub tours: Option<TourGame>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Patience {
    /// With these two there is something else to try, so a limit is no error.
    Glance,
    Brief,
    Full,
}

/// Solves a spec, or names rules and assumptions of which no trace is acceptable.
pub(crate) type Solver<'a> = &'a dyn Fn(&Spec, Patience, &Meter) -> Result<Result<Solution, Vec<usize>>>;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Subgame {
    /// In rising order.
    pub rules: Vec<usize>,
    /// The circuit of the spec [with only](Spec::with_only) those.
    pub circuit: Arc<Circuit>,
    /// The bits of that circuit's event and state, by address.
    pub bits: Vec<(u32, Term)>,
    /// Whether it demands more than invariants.
    pub has_eventualities: bool,
    /// The position of its [`TourCheck`] among those of all subgames.
    pub tour: Option<usize>,
}

struct Solved {
    spec: Spec,
    solution: Result<Solution, Vec<usize>>,
}

pub(super) struct Subgames<'a> {
    spec: &'a Spec,
    inputs: Inputs,
    solver: Solver<'a>,
    /// Subgames that differ only in their names are solved once.
    solved: FxHashMap<Outline, Rc<Solved>>,
    too_large: FxHashSet<(Outline, Patience)>,
}

#[derive(Default)]
pub(super) struct Imported {
    pub subgames: Vec<Subgame>,
    pub checks: Vec<Check>,
    pub tours: Vec<TourCheck>,
}

impl<'a> Subgames<'a> {
    pub fn new(spec: &'a Spec, inputs: Inputs, solver: Solver<'a>) -> Self {
        Self { spec, inputs, solver, solved: FxHashMap::default(), too_large: FxHashSet::default() }
    }

    /// Solves each subgame that has an alternative, and takes that for those which are too large. A diagram over a wide
    /// output slows down all later questions about that, so at a glance it counts as too large.
    pub fn try_briefly(
        &mut self,
        system: &System,
        escalation: &mut Escalation,
        patience: Patience,
        assumptions: &[Vec<usize>],
        meter: &Meter,
    ) -> Result<()> {
        for rules in self.partition(system, &escalation.hard, assumptions) {
            if !escalation.can_unroll(&rules) {
                continue;
            }
            let excerpt = Excerpt::of_rules(self.spec, &rules);
            let (outline, _) = excerpt.outline_with_origins(self.spec);
            let key = (outline.clone(), patience);
            if patience == Patience::Glance && rules.iter().any(|&rule| has_wide_output(self.spec, rule))
                || self.too_large.contains(&key)
                || meter.unless_given_up(self.solve(&excerpt, outline, patience, meter))?.is_none()
            {
                meter.check_work()?;
                self.too_large.insert(key);
                escalation.unroll(&rules);
            }
        }
        Ok(())
    }

    fn solve(&mut self, excerpt: &Excerpt, outline: Outline, patience: Patience, meter: &Meter) -> Result<Rc<Solved>> {
        if let Some(known) = self.solved.get(&outline) {
            return Ok(known.clone());
        }
        let spec = Spec::new(excerpt.parts(self.spec, &outline)?);
        let solved = Rc::new(Solved { solution: (self.solver)(&spec, patience, meter)?, spec });
        self.solved.insert(outline, solved.clone());
        Ok(solved)
    }

    /// The subgames of the `hard` rules, or some rules that cannot be kept. `assumptions` are the linked sets.
    pub fn import(
        &mut self,
        system: &mut System,
        hard: &BTreeSet<usize>,
        assumptions: &[Vec<usize>],
        meter: &Meter,
    ) -> Result<Result<Imported, Vec<usize>>> {
        let mut imported = Imported::default();
        for rules in self.partition(system, hard, assumptions) {
            let excerpt = Excerpt::of_rules(self.spec, &rules);
            let (outline, origins) = excerpt.outline_with_origins(self.spec);
            let solved = self.solve(&excerpt, outline, Patience::Full, meter)?;
            let in_whole = |own: &[usize]| Vec::from_iter(BTreeSet::from_iter(own.iter().map(|&rule| rules[rule])));
            let solution = match &solved.solution {
                Ok(solution) => solution,
                Err(suspects) => return Ok(Err(in_whole(suspects))),
            };
            let mut importer = SubgameImporter {
                graph: &mut system.graph,
                imports: Imports::default(),
                whole: self.spec,
                own: &solved.spec,
                circuit: &solution.circuit,
                excerpt: &excerpt,
                origins: &origins,
            };
            let bits = importer.bits();
            let by_address: FxHashMap<_, _> = bits.iter().copied().collect();
            for (diagram, own_rules) in &solution.checks {
                let term = as_term(importer.graph, diagram, &by_address);
                let origin = Origin::Subgame(imported.subgames.len());
                imported.checks.push(Check { term, origin, rules: in_whole(own_rules), switched: None });
            }
            let tour = solution.tours.as_ref().map(|game| importer.add_tour(game, &by_address, &rules, &mut imported));
            let has_eventualities = rules.iter().any(|&rule| system.demands[rule].has_more);
            imported.subgames.push(Subgame { rules, circuit: solution.circuit.clone(), bits, has_eventualities, tour });
            meter.check(system.graph.bytes())?;
        }
        Ok(Ok(imported))
    }

    /// The rules and assumptions of each subgame.
    fn partition(&self, system: &System, hard: &BTreeSet<usize>, assumptions: &[Vec<usize>]) -> Vec<Vec<usize>> {
        let spec = self.spec;
        let inputs_link = self.inputs == Inputs::Cooperative || hard.iter().any(|&rule| system.demands[rule].has_more);
        let mut sets_by_signal = FxHashMap::default();
        for set in assumptions {
            sets_by_signal.extend(set.iter().flat_map(|&rule| spec.signals_of(rule)).map(|signal| (signal, set)));
        }
        let mut members = Vec::new();
        let mut links = UnionFind::new(hard.len());
        let mut first_readers = FxHashMap::default();
        for (number, &rule) in hard.iter().enumerate() {
            let mut rules = BTreeSet::from([rule]);
            // The assumptions on an output alone may restrict it too, so those count as well.
            rules.extend(
                spec.signals_of(rule).iter().filter_map(|signal| sets_by_signal.get(signal)).copied().flatten(),
            );
            for signal in rules.iter().flat_map(|&rule| spec.signals_of(rule)) {
                if inputs_link || !spec.propositions()[signal].is_input() {
                    links.union(*first_readers.entry(signal).or_insert(number), number);
                }
            }
            members.push(rules);
        }
        let mut subgames = IndexMap::<_, BTreeSet<_>, FxBuildHasher>::default();
        for (number, rules) in members.into_iter().enumerate() {
            subgames.entry(links.find_mut(number)).or_default().extend(rules);
        }
        subgames.into_values().map(Vec::from_iter).collect()
    }
}

struct SubgameImporter<'a> {
    graph: &'a mut Graph,
    imports: Imports,
    whole: &'a Spec,
    own: &'a Spec,
    circuit: &'a Circuit,
    excerpt: &'a Excerpt,
    /// By formula of the subgame: the same in the whole spec.
    origins: &'a [Formula],
}

impl<'a> Importer<'a> for SubgameImporter<'a> {
    fn circuit(&self) -> &'a Circuit {
        self.circuit
    }

    fn graph(&mut self) -> &mut Graph {
        self.graph
    }

    fn imports(&mut self) -> &mut Imports {
        &mut self.imports
    }

    fn event_bit(&mut self, address: u32) -> Term {
        let encoding = self.own.encoding();
        if let Some((&(comparison, left, right), _)) = encoding.free.iter().find(|&(_, &own)| own == address) {
            let [left, right] = [left, right].map(|side| self.origins[side.index() as usize]);
            return event_bit(self.graph, self.whole, self.whole.encoding().free[&(comparison, left, right)]);
        }
        let (signal, ..) = self.excerpt.signals[encoding.signal_at(address)];
        let mut code = event_code(self.graph, self.whole, signal);
        let Some(field) = encoding.field_at(address) else { return code };
        let whole_coding = self.whole.encoding().field(signal).map(|field| &field.coding);
        if let (Coding::Real { cuts, .. }, Some(Coding::Real { cuts: all_cuts, .. })) = (&field.coding, whole_coding) {
            // The subgame has fewer cuts, so each class of the whole spec is within one of its classes.
            let classes = all_cuts.iter().map(|&least| cuts.partition_point(|&cut| cut <= least) as i64);
            code = self.graph.table(code, Entries::new(std::iter::once(0).chain(classes).collect()));
        }
        self.graph.bit(code, address - field.address)
    }
}

fn as_term(graph: &mut Graph, diagram: &BoundDiagram, bits: &FxHashMap<u32, Term>) -> Term {
    graph.diagram(SharedDiagram(diagram.diagram.clone()), diagram.leaves.iter().map(|address| bits[address]).collect())
}

impl SubgameImporter<'_> {
    /// Returns its position. Each deadline is a check too, as a tour speaks only of the steps after this one.
    fn add_tour(
        &mut self,
        game: &TourGame,
        bits: &FxHashMap<u32, Term>,
        rules: &[usize],
        imported: &mut Imported,
    ) -> usize {
        let mut goals = Vec::new();
        for goal in &game.goals {
            let mut own = TourGoal {
                is_met: as_term(self.graph, &goal.is_met, bits),
                is_within: goal.is_within.iter().map(|diagram| as_term(self.graph, diagram, bits)).collect(),
                timers: Vec::new(),
                rules: Vec::new(),
            };
            for deadline in &goal.deadlines {
                let constraint = &self.circuit.constraints[deadline.constraint];
                let rule = rules[constraint.rule];
                own.rules.push(rule);
                let Some(timer) = deadline.timer else { continue };
                let before = self.number(timer.register);
                let after = self.graph.register_input(before).expect("a timer is a latch");
                own.timers.push(TourTimer { before, after, limit: timer.limit.into() });
                let term = self.wire(constraint.wire);
                imported.checks.push(Check { term, origin: Origin::Implied, rules: vec![rule], switched: None });
            }
            goals.push(own);
        }
        imported.tours.push(TourCheck { goals, table: game.table.clone(), first_tour: game.first_tour.clone() });
        imported.tours.len() - 1
    }

    fn bits(&mut self) -> Vec<(u32, Term)> {
        let circuit = self.circuit;
        let encoding = self.own.encoding();
        let mut addresses =
            BTreeSet::from_iter(circuit.constraints.iter().flat_map(|constraint| constraint.addresses.iter().copied()));
        for field in &encoding.codec.fields {
            addresses.extend(field.address..field.address + field.width);
        }
        let mut bits: Vec<_> = addresses.into_iter().map(|address| (address, self.event_bit(address))).collect();
        for register in circuit.running_registers() {
            let width = match circuit.register(register) {
                Register::Ring { .. } => 1,
                other => other.width(),
            };
            bits.extend((0..width).map(|bit| (circuit.address(register, bit), self.register_bit(register, bit))));
        }
        self.connect();
        bits
    }
}
