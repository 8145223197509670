//! The two fixpoints that all solving is made of, accelerated so that long timers cost few rounds.
//!
//! A plain round looks one step ahead, so a timer costs as many rounds as it has values. When a fixpoint goes on for
//! long, it therefore tries a *leap*. It samples an event from the moves that made the last round change something,
//! guesses that the coming rounds would repeat that event, and uses the event's [powers](super::powers) to settle at
//! once all the states that they would.
//!
//! # Why the result is that of the plain rounds
//!
//! The plain rounds go on between the leaps, and only a plain round that changes nothing ends a fixpoint. So it is
//! enough that a leap never overshoots: the set of a least fixpoint must stay below the result, and that of a greatest
//! one above it. Then it does not matter which events are sampled, or when the [credit](super::credit) allows a leap.
//! A leap changes the set only as its last act, so one that is given up halfway does no harm either.
//!
//! For reachability that is plain: a state is added only if a real run, of one repeated event, leads from it to the
//! goal. In a game one run proves nothing, since the enforcers may reply otherwise. There the run only suggests which
//! states lose, and [`Fixpoints::drop_doomed`] proves it against all replies before it removes them.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::credit::Credit;
use super::model::Model;
use super::powers::{FixedEvent, Powers};
use super::shortcuts::Shortcut;
use crate::Result;
use crate::bdd::{Bdd, VariableSet};

/// How often `drop_doomed` may narrow its candidates before it gives up.
const MOST_NARROWINGS: usize = 12;
const MOST_CACHED_EVENTS: usize = 64;

/// A game in which, at each step, an adversary picks inputs and the enforcers reply.
pub(super) trait Game {
    /// The states in which the enforcers can make one of these moves, whatever inputs the adversary may pick.
    /// It must be monotone: more moves give more states.
    fn controllable_predecessors(&self, moves: &Bdd) -> Result<Bdd>;

    /// Moves that are left to the enforcers where they cannot make one of the `wanted` ones. Leaps sample their events
    /// from these, so the answer bears on speed alone.
    fn losing_moves(&self, wanted: &Bdd) -> Result<Bdd>;
}

/// Some moves, with all the variables that are not state. Whoever follows them may choose all of those.
pub(super) struct Graph<'a> {
    pub moves: &'a Bdd,
    pub choices: &'a VariableSet,
}

/// Computes fixpoints over the registers in a model's focus. They share their credit and the powers of events.
pub(super) struct Fixpoints<'a> {
    model: &'a Model<'a>,
    powers: FxHashMap<FixedEvent, Rc<Powers>>,
    credit: Credit,
    rng: fastrand::Rng,
}

/// One move, and the powers of its event.
struct Sample {
    /// By variable.
    values: Vec<bool>,
    event: FixedEvent,
    powers: Rc<Powers>,
}

impl<'a> Fixpoints<'a> {
    pub fn new(model: &'a Model<'a>) -> Self {
        Self { model, powers: FxHashMap::default(), credit: Credit::default(), rng: fastrand::Rng::with_seed(0) }
    }

    /// The winning region of a safety game: the largest subset of `kept` that the enforcers can stay in for ever.
    pub fn winning(&mut self, mut kept: Bdd, game: &impl Game) -> Result<Bdd> {
        let store = self.model.store;
        loop {
            let effort_before = store.effort();
            let staying = self.model.preimage(&kept)?;
            let next = store.and(&kept, &game.controllable_predecessors(&staying)?)?;
            if next == kept {
                return Ok(kept);
            }
            let lost = store.xor(&kept, &next)?;
            kept = next;
            self.leap_if_due(store.effort() - effort_before, |fixpoints| {
                let losing = store.and(&lost, &game.losing_moves(&staying)?)?;
                fixpoints.leap_in_game(&mut kept, &losing, game)
            })?;
        }
    }

    /// The sets of the plain rounds of [`winning`](Self::winning), for as long as they have the start. From the set at
    /// index `k` the enforcers can stay in `kept` for `k` more steps. It is empty if the start wins, or is not in
    /// `kept`.
    pub fn rounds_until_start_is_lost(&self, mut kept: Bdd, game: &impl Game) -> Result<Vec<Bdd>> {
        let model = self.model;
        let mut rounds = Vec::new();
        while model.holds_at_start(&kept) {
            let next = model.store.and(&kept, &game.controllable_predecessors(&model.preimage(&kept)?)?)?;
            if next == kept {
                return Ok(Vec::new());
            }
            rounds.push(kept);
            kept = next;
        }
        Ok(rounds)
    }

    /// Samples one of the `losing` moves, and tries each timer that ticks on it. Returns the most doublings.
    fn leap_in_game(&mut self, kept: &mut Bdd, losing: &Bdd, game: &impl Game) -> Result<usize> {
        let Some(sample) = self.sample(losing)? else { return Ok(0) };
        let mut doublings = 0;
        for ticks in &self.model.focus.ticks {
            if ticks.holds(|variable| sample.values[variable as usize]) {
                doublings = doublings.max(self.drop_doomed(kept, &sample.powers, ticks, game)?);
            }
        }
        Ok(doublings)
    }

    /// Removes from `kept` a set of states that are lost because one timer runs out. Returns the leap's doublings, or 0
    /// if it removed nothing.
    ///
    /// It removes a set `doomed` only after it has checked this: in each state of `doomed`, the adversary has inputs on
    /// which every allowed reply either leaves `kept`, or stays in `doomed` and makes the timer tick. Let the adversary
    /// always pick such inputs. A timer cannot tick for ever, so after finitely many steps the enforcers have no reply
    /// or leave `kept`. The winning region is within `kept`, so no state of `doomed` is in it.
    ///
    /// The check is `escaping.is_false()` below, and it uses the true preimage. All else only searches for a set that
    /// passes it, so the proof does not depend on the event or on its powers.
    fn drop_doomed(&self, kept: &mut Bdd, powers: &Powers, ticks: &Bdd, game: &impl Game) -> Result<usize> {
        let model = self.model;
        let store = model.store;
        // The moves that stay in `kept` without a tick.
        let stalling = store.and_not(&model.preimage(kept)?, ticks)?;
        let mut doomed = store.and_not(kept, &game.controllable_predecessors(&stalling)?)?;
        for _ in 0..MOST_NARROWINGS {
            let leaving = powers.until(store, &doomed, &!&*kept)?;
            let rest = store.and_not(kept, &leaving.states)?;
            if leaving.doublings == 0 {
                break;
            }
            // `until` adds only states of `doomed`, so from here on `kept` is the disjoint union of `rest` and
            // `doomed`.
            doomed = store.and(&doomed, &leaving.states)?;
            let saving = store.or(&stalling, &model.preimage(&rest)?)?;
            let escaping = store.and(&doomed, &game.controllable_predecessors(&saving)?)?;
            if escaping.is_false() {
                model.shortcuts.note(Shortcut::ShrinkingLeap);
                *kept = rest;
                return Ok(leaving.doublings);
            }
            doomed = store.xor(&doomed, &escaping)?;
        }
        Ok(0)
    }

    /// The states from which a path through states of `within` leads to `goal`, which must be a subset of `within`.
    pub fn reaching(&mut self, goal: Bdd, within: &Bdd, graph: &Graph) -> Result<Bdd> {
        self.reaching_until(goal, within, graph, |_| false)
    }

    /// Whether a path leads from the start to `goal`.
    pub fn is_reachable(&mut self, goal: Bdd, graph: &Graph) -> Result<bool> {
        let model = self.model;
        let has_start = |states: &Bdd| model.holds_at_start(states);
        let reaching = self.reaching_until(goal, &model.store.constant(true), graph, has_start)?;
        Ok(has_start(&reaching))
    }

    /// Searches backwards from `goal`, and stops early if the states so far are enough.
    fn reaching_until(
        &mut self,
        goal: Bdd,
        within: &Bdd,
        graph: &Graph,
        is_enough: impl Fn(&Bdd) -> bool,
    ) -> Result<Bdd> {
        let store = self.model.store;
        let mut reaching = goal;
        while reaching != *within && !is_enough(&reaching) {
            let effort_before = store.effort();
            let preimage = self.model.preimage(&reaching)?;
            let predecessors = store.and_exists(graph.moves, &preimage, graph.choices)?;
            let next = store.or(&reaching, &store.and(within, &predecessors)?)?;
            if next == reaching {
                break;
            }
            let found = store.xor(&reaching, &next)?;
            reaching = next;
            self.leap_if_due(store.effort() - effort_before, |fixpoints| {
                let approaching = store.and_all([found, graph.moves.clone(), preimage])?;
                fixpoints.leap_in_graph(&mut reaching, &approaching, within, graph)
            })?;
        }
        Ok(reaching)
    }

    /// Samples one of the `approaching` moves, and adds the states that its event leads to `reaching`.
    fn leap_in_graph(&mut self, reaching: &mut Bdd, approaching: &Bdd, within: &Bdd, graph: &Graph) -> Result<usize> {
        let model = self.model;
        let store = model.store;
        let Some(sample) = self.sample(approaching)? else { return Ok(0) };
        let allowing_event = store.restrict(graph.moves, &store.cube(sample.event)?)?;
        let through = store.and(within, &allowing_event)?;
        debug_assert!(model.is_in_focus(&through) && model.is_in_focus(reaching), "the powers move no other register");
        let farther = sample.powers.until(store, &through, reaching)?;
        if farther.doublings > 0 {
            model.shortcuts.note(Shortcut::GrowingLeap);
        }
        *reaching = farther.states;
        Ok(farther.doublings)
    }

    /// Called after each plain round, with its effort. The leap returns its doublings.
    fn leap_if_due(&mut self, round_effort: u64, leap: impl FnOnce(&mut Self) -> Result<usize>) -> Result<()> {
        // A leap repeats one event, and would take a ring's output for part of it.
        if !self.model.optimisations.leaps || !self.model.rings.is_empty() || self.model.focus.ticks.is_empty() {
            return Ok(());
        }
        let Some(allowance) = self.credit.after_round(round_effort) else { return Ok(()) };
        let store = self.model.store;
        let effort_before = store.effort();
        let doublings = store.trial(allowance, || leap(self))?.unwrap_or(0);
        self.credit.after_leap(store.effort() - effort_before, doublings);
        Ok(())
    }

    /// Picks one of some moves at random, if there are any.
    fn sample(&mut self, moves: &Bdd) -> Result<Option<Sample>> {
        let model = self.model;
        let mut values: Vec<_> = model.order.variables.iter().map(|_| self.rng.bool()).collect();
        let mut rest = moves.clone();
        while let Some((variable, [low, high])) = rest.split() {
            let value = &mut values[variable as usize];
            if low.is_false() || high.is_false() {
                *value = low.is_false();
            }
            rest = if *value { high } else { low };
        }
        if rest.is_false() {
            return Ok(None);
        }
        let event = (0..).zip(values.iter().copied()).filter(|&(variable, _)| !model.is_state(variable)).collect();
        let powers = self.powers_of(&event)?;
        Ok(Some(Sample { values, event, powers }))
    }

    fn powers_of(&mut self, event: &FixedEvent) -> Result<Rc<Powers>> {
        if let Some(powers) = self.powers.get(event) {
            return Ok(powers.clone());
        }
        let powers = Rc::new(Powers::new(self.model, event)?);
        if self.powers.len() >= MOST_CACHED_EVENTS {
            self.powers.clear();
        }
        self.powers.insert(event.clone(), powers.clone());
        Ok(powers)
    }
}
