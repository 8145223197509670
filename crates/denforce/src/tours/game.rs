//! Solves the base, and works out the times to the goals, the gaps and a first tour.
//!
//! A deadline whose goal cannot be forced goes into the base. If there is no tour, goals that can be forced at the same
//! step are merged. If there is still none, the shortest deadlines go into the base.

use denforce_runtime::circuit::{Circuit, Constraint, Demand};
use denforce_runtime::diagram::BoundDiagram;

use crate::bdd::Bdd;
use crate::compat::Optimisations;
use crate::limits::Meter;
use crate::symbolic::attractor::{Arena, Attractor};
use crate::symbolic::cache::instance;
use crate::symbolic::model::{Model, with_model};
use crate::symbolic::rules_of;
use crate::timetable::{self, Effort, NEVER, Timetable, Tour};
use crate::translate::deadlines::Deadline;
use crate::{Result, Spec};

/// There is a gap for each pair of goals.
const MOST_GOALS: usize = 2_000;
/// Of the search for a first tour.
const SEARCH_EFFORT: u64 = 1 << 25;
/// So often the arena is narrowed to the states from which all goals can be forced.
const MOST_NARROWINGS: usize = 8;

const ADVICE: &str = "the rules that share outputs with these deadlines are too much for one diagram: use a longer `period` or coarser steps, or have some deadlines raise an alarm instead";

/// The diagrams are right on the base's safe moves, in the states that a tour starts from.
pub(crate) struct Goal {
    /// The moves that meet it, and after which the tour can go on.
    pub is_met: BoundDiagram,
    /// From k = 1 on: the moves after which it can be forced within k steps.
    pub is_within: Vec<BoundDiagram>,
    /// It is met where the goals of all these are.
    pub deadlines: Vec<Deadline>,
}

pub(crate) struct TourGame {
    pub goals: Vec<Goal>,
    pub table: Timetable,
    /// It starts from the first state.
    pub first_tour: Tour,
}

pub(crate) enum Toured {
    /// With the base's safe moves, and its rules and assumptions.
    Solved(TourGame, (BoundDiagram, Vec<usize>)),
    /// Not even these rules and assumptions can be kept.
    Infeasible(Vec<usize>),
    /// This says nothing about the rules.
    NoTour,
}

enum Attempt {
    Done(Toured),
    /// The positions of some constraints that should be in the base.
    IntoBase(Vec<usize>),
}

pub(crate) fn solve(spec: &Spec, circuit: &Circuit, meter: &Meter) -> Result<Toured> {
    let is_assumed = |constraint: &Constraint| spec.rules()[constraint.rule].is_assumption();
    let positions = 0..circuit.constraints.len();
    let of_rules = positions.clone().filter(|&position| !is_assumed(&circuit.constraints[position]));
    let mut deadlines: Vec<_> = of_rules.filter_map(|position| Deadline::of(circuit, position)).collect();
    let are_inputs_free = circuit
        .constraints
        .iter()
        .filter(|&constraint| is_assumed(constraint))
        .all(|assumption| assumption.addresses.iter().all(|&address| spec.signal_at(address).is_input()));
    while (2..=MOST_GOALS).contains(&deadlines.len()) {
        let is_toured = |position: &usize| deadlines.binary_search_by_key(position, |own| own.constraint).is_ok();
        let base: Vec<_> =
            positions.clone().filter(|position| !is_toured(position)).map(|at| &circuit.constraints[at]).collect();
        // A tour need not meet an eventuality of the base, unless the inputs see to that whatever the outputs are.
        if base.iter().any(|&own| own.demand != Demand::Always && !(is_assumed(own) && are_inputs_free)) {
            break;
        }
        let rules = deadlines.iter().map(|deadline| circuit.constraints[deadline.constraint].rule);
        meter.enter(format!("looking for an order in which to meet {}", spec.rule_list(rules)));
        meter.suspect(ADVICE);
        let mut roots = Vec::from_iter(base.iter().map(|constraint| constraint.wire));
        roots.extend(deadlines.iter().map(|deadline| deadline.goal));
        let work = |model: &mut Model| attempt(model, &base, &deadlines);
        match with_model(meter, spec, circuit, &roots, Optimisations::CURRENT, work)? {
            Attempt::Done(toured) => return Ok(toured),
            Attempt::IntoBase(moved) => deadlines.retain(|deadline| !moved.contains(&deadline.constraint)),
        }
    }
    Ok(Toured::NoTour)
}

/// Some deadlines that are met at one step.
struct Target {
    deadlines: Vec<Deadline>,
    moves: Bdd,
    attractor: Attractor,
}

impl Target {
    fn new(model: &Model, arena: &Arena, deadlines: Vec<Deadline>, moves: Bdd) -> Result<Self> {
        let attractor = model.attractor(arena, &moves, period_of(&deadlines) as usize)?;
        Ok(Self { deadlines, moves, attractor })
    }
}

fn period_of(deadlines: &[Deadline]) -> i64 {
    deadlines.iter().map(|deadline| deadline.period).fold(NEVER, i64::min)
}

fn attempt(model: &mut Model, base: &[&Constraint], deadlines: &[Deadline]) -> Result<Attempt> {
    let Some(mut arena) = model.arena(base)? else { return Ok(Attempt::Done(Toured::Infeasible(rules_of(base)))) };
    let moves = deadlines.iter().map(|deadline| model.moves_of(deadline.goal)).collect::<Result<Vec<_>>>()?;
    for _ in 0..MOST_NARROWINGS {
        let target = |(own, moves): (&Deadline, &Bdd)| Target::new(model, &arena, vec![own.clone()], moves.clone());
        let targets = deadlines.iter().zip(&moves).map(target).collect::<Result<Vec<_>>>()?;
        let out_of_reach = targets.iter().filter(|target| !model.holds_at_start(target.attractor.states()));
        let out_of_reach: Vec<_> = out_of_reach.map(|target| target.deadlines[0].constraint).collect();
        if !out_of_reach.is_empty() {
            return Ok(Attempt::IntoBase(out_of_reach));
        }
        let narrowed = model.store.and_all(targets.iter().map(|target| target.attractor.states().clone()))?;
        if narrowed != arena.states {
            arena.states = narrowed;
            continue;
        }
        let mut game = tour_game(model, &arena, &targets)?;
        if game.is_none() {
            let targets = merged(model, &arena, targets)?;
            if targets.len() < deadlines.len() {
                game = tour_game(model, &arena, &targets)?;
            }
        }
        let Some(game) = game else { break };
        return Ok(Attempt::Done(Toured::Solved(game, (instance(model.freeze(&arena.safe)?), rules_of(base)))));
    }
    let shortest = deadlines.iter().filter(|deadline| deadline.period == period_of(deadlines));
    Ok(Attempt::IntoBase(shortest.map(|deadline| deadline.constraint).collect()))
}

/// Each target joins the first with which it takes no longer to force than the slower of the two does alone.
fn merged(model: &Model, arena: &Arena, mut targets: Vec<Target>) -> Result<Vec<Target>> {
    let mut merged: Vec<Target> = Vec::new();
    targets.sort_by_key(|target| period_of(&target.deadlines));
    'targets: for target in targets {
        for earlier in &mut merged {
            let moves = model.store.and(&earlier.moves, &target.moves)?;
            if model.store.and(&moves, &arena.safe)?.is_false() {
                continue;
            }
            let most = earlier.attractor.layers.len().max(target.attractor.layers.len());
            let attractor = model.attractor(arena, &moves, most)?;
            if *attractor.states() == arena.states {
                *earlier = Target { deadlines: [&earlier.deadlines[..], &target.deadlines].concat(), moves, attractor };
                continue 'targets;
            }
        }
        merged.push(target);
    }
    Ok(merged)
}

/// Each target can be forced from all states of the arena. None if no tour is found.
fn tour_game(model: &Model, arena: &Arena, targets: &[Target]) -> Result<Option<TourGame>> {
    let store = model.store;
    let possible = store.and(&arena.safe, &arena.states)?;
    let mut gaps = Vec::new();
    for before in targets {
        store.meter().check(8 * targets.len() * gaps.len())?;
        let arrivals = store.and(&possible, &before.attractor.arrivals)?;
        let gap = |after: &Target| {
            first_layer(&after.attractor, |(_, inwards)| Ok(store.and_not(&arrivals, inwards)?.is_false()))
        };
        gaps.push(targets.iter().map(gap).collect::<Result<_>>()?);
    }
    let table = Timetable::new(targets.iter().map(|target| period_of(&target.deadlines)).collect(), gaps);
    let time = |target: &Target| first_layer(&target.attractor, |(states, _)| Ok(model.holds_at_start(states)));
    let times = targets.iter().map(time).collect::<Result<Vec<_>>>()?;
    // All timers start at 0, so no goal is due sooner than its period.
    let is_in_time = |tour: &Tour| table.slack(tour, &table.periods) >= Some(times[tour.first()]);
    let found = timetable::search(&table, &times, &table.periods, &mut Effort(SEARCH_EFFORT));
    let Some(first_tour) = found.filter(is_in_time) else { return Ok(None) };

    let frozen = |moves: &Bdd| {
        let restricted = store.restrict(moves, &possible)?;
        Ok(instance(model.freeze(if restricted.size() < moves.size() { &restricted } else { moves })?))
    };
    let goal = |Target { deadlines, attractor, .. }: &Target| {
        let is_within = attractor.layers.iter().map(|(_, inwards)| frozen(inwards)).collect::<Result<_>>()?;
        Ok(Goal { is_met: frozen(&attractor.arrivals)?, is_within, deadlines: deadlines.clone() })
    };
    Ok(Some(TourGame { goals: targets.iter().map(goal).collect::<Result<_>>()?, table, first_tour }))
}

/// The number of the first layer that passes a test, which the last one does.
fn first_layer(attractor: &Attractor, passes: impl Fn(&(Bdd, Bdd)) -> Result<bool>) -> Result<i64> {
    let (mut low, mut high) = (0, attractor.layers.len() - 1);
    while low < high {
        let middle = low.midpoint(high);
        if passes(&attractor.layers[middle])? {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    Ok(low as i64 + 1)
}
