//! Fixpoints that let time pass in leaps.
//!
//! A round of a fixpoint looks one step ahead, so a timer costs as many rounds as it has values. But
//! under one event, repeated, the state after 2ᵏ steps is a function that squaring gives. So when a
//! fixpoint crawls, an event is sampled from its frontier, and all states that it leads there are taken
//! at once. A leap only takes states that the rounds would take too, so the result is the same.

use rustc_hash::FxHashMap;

use super::model::{Model, Transition};
use crate::Result;
use crate::bdd::Bdd;

/// The least number of rounds between two leaps.
const WAIT: u32 = 3;
/// What leaps may take at the start, in rounds.
const FIRST_CREDIT: u64 = 24;
/// A leap of fewer steps than two to this power has not paid.
const WORTHWHILE: usize = 3;
const MOST_PRUNINGS: usize = 12;

/// One side of a game, as the fixpoint sees it.
pub(super) trait Moves {
    /// The states in which the enforcers can make one of these moves, whatever the inputs are.
    fn controllable_predecessors(&self, moves: &Bdd) -> Result<Bdd>;

    /// The allowed moves on those inputs to which none of these `moves` is a reply.
    fn doomed(&self, moves: &Bdd) -> Result<Bdd>;
}

pub(super) struct Leaps<'a> {
    model: &'a Model<'a>,
    /// For each event, the state after 1, 2, 4, … steps of it.
    powers: FxHashMap<Vec<(u32, bool)>, Vec<Transition>>,
    rng: fastrand::Rng,
    waited: u32,
    /// The effort that leaps may still take, and the least that the next is tried with. Rounds earn
    /// some, and so do leaps that pay. So where leaps do not help, they cost only a part of the whole.
    credit: Option<u64>,
    stake: u64,
}

impl<'a> Leaps<'a> {
    pub fn new(model: &'a Model<'a>) -> Self {
        Self {
            model,
            powers: FxHashMap::default(),
            rng: fastrand::Rng::with_seed(0),
            waited: 0,
            credit: None,
            stake: 0,
        }
    }

    /// The largest subset of `kept` that the enforcers can stay in.
    pub fn greatest(&mut self, mut kept: Bdd, game: &impl Moves) -> Result<Bdd> {
        let store = self.model.store;
        loop {
            let (effort, staying) = (store.effort(), self.model.preimage(&kept)?);
            let next = store.and(&kept, &game.controllable_predecessors(&staying)?)?;
            if next == kept {
                return Ok(kept);
            }
            let lost = store.xor(&kept, &next)?;
            kept = next;
            self.now_and_then(store.effort() - effort, |leaps| {
                let Some(sample) = leaps.sample(&store.and(&lost, &game.doomed(&staying)?)?)? else { return Ok(0) };
                let mut depth = 0;
                for ticks in leaps
                    .model
                    .focus
                    .ticks
                    .iter()
                    .filter(|ticks| ticks.holds(|variable| sample.values[variable as usize]))
                {
                    depth = depth.max(leaps.drop_doomed(&mut kept, &sample.event, ticks, game)?);
                }
                Ok(depth)
            })?;
        }
    }

    /// Takes states that the event leads out of `kept`, and keeps those from which every reply either
    /// leaves `kept`, or stays among them while one timer `ticks`. That cannot go on for ever.
    fn drop_doomed(&self, kept: &mut Bdd, event: &[(u32, bool)], ticks: &Bdd, game: &impl Moves) -> Result<usize> {
        let (model, store) = (self.model, self.model.store);
        let stalling = store.and(&model.preimage(kept)?, &!ticks)?;
        let mut doomed = store.and(kept, &!&game.controllable_predecessors(&stalling)?)?;
        for _ in 0..MOST_PRUNINGS {
            let (leading_out, depth) = self.until(&doomed, &!&*kept, event)?;
            let rest = store.and(kept, &!&leading_out)?;
            if depth == 0 {
                break;
            }
            doomed = store.and(&doomed, &leading_out)?;
            let escaping =
                store.and(&doomed, &game.controllable_predecessors(&store.or(&stalling, &model.preimage(&rest)?)?)?)?;
            if escaping.is_false() {
                *kept = rest;
                return Ok(depth);
            }
            doomed = store.xor(&doomed, &escaping)?;
        }
        Ok(0)
    }

    /// The states from which `moves` can lead to `near`, by way of `within`. `before` takes one step back.
    pub fn least(
        &mut self,
        mut near: Bdd,
        within: &Bdd,
        moves: &Bdd,
        before: impl Fn(&Bdd) -> Result<Bdd>,
        suffices: impl Fn(&Bdd) -> bool,
    ) -> Result<Bdd> {
        let store = self.model.store;
        while near != *within && !suffices(&near) {
            let (effort, entering) = (store.effort(), self.model.preimage(&near)?);
            let wider = store.or(&near, &store.and(within, &before(&entering)?)?)?;
            if wider == near {
                break;
            }
            let found = store.xor(&near, &wider)?;
            near = wider;
            self.now_and_then(store.effort() - effort, |leaps| {
                let Some(sample) = leaps.sample(&store.and_all([found, moves.clone(), entering])?)? else {
                    return Ok(0);
                };
                let open = store.and(within, &store.restrict(moves, &store.cube(sample.event.iter().copied())?)?)?;
                leaps.until(&open, &near, &sample.event).map(|(reaching, depth)| (near = reaching, depth).1)
            })?;
        }
        Ok(near)
    }

    /// Tries a leap if it is due, within an effort in keeping with that of a `round`.
    fn now_and_then(&mut self, round: u64, leap: impl FnOnce(&mut Self) -> Result<usize>) -> Result<()> {
        self.waited += 1;
        let wait = if self.credit.is_none() { 2 * WAIT } else { WAIT };
        if !self.model.optimisations.leaps
            || !self.model.rings.is_empty()
            || self.model.focus.ticks.is_empty()
            || self.waited < wait
        {
            return Ok(());
        }
        let (store, round) = (self.model.store, round + 2_000);
        let credit = self.credit.unwrap_or(FIRST_CREDIT * round) + round / 4;
        self.credit = Some(credit);
        if credit < self.stake {
            return Ok(());
        }
        let before = store.effort();
        let depth = store.trial(credit, || leap(self))?.unwrap_or(0);
        let spent = store.effort() - before;
        let earned = if depth >= WORTHWHILE { (round << depth.min(12)) + spent } else { 0 };
        (self.credit, self.waited) = (Some((credit + earned).saturating_sub(spent)), 0);
        self.stake = if earned > 0 { 0 } else { spent * 3 / 2 };
        Ok(())
    }

    /// Picks one of some moves, and works out the powers of its event.
    fn sample(&mut self, moves: &Bdd) -> Result<Option<Sample>> {
        let (model, store, mut rest) = (self.model, self.model.store, moves.clone());
        let mut values: Vec<_> = model.order.variables.iter().map(|_| self.rng.bool()).collect();
        let mut is_state = vec![false; values.len()];
        model.next.iter().for_each(|&(variable, _)| is_state[variable as usize] = true);
        while let Some((variable, [low, high])) = rest.split() {
            let value = &mut values[variable as usize];
            *value = low.is_false() || *value && !high.is_false();
            rest = if *value { high } else { low };
        }
        if rest.is_false() {
            return Ok(None);
        }
        let event: Vec<_> =
            (0..).zip(values.iter().copied()).filter(|&(variable, _)| !is_state[variable as usize]).collect();
        if !self.powers.contains_key(&event) {
            let (cube, mut powers) = (store.cube(event.iter().copied())?, Vec::new());
            let mut functions = model
                .focus
                .next
                .iter()
                .map(|(variable, next)| Ok((*variable, store.restrict(next, &cube)?)))
                .collect::<Result<Vec<_>>>()?;
            for _ in 0..=model.focus.timer_bits {
                let power = model.transition(&functions)?;
                functions
                    .iter_mut()
                    .try_for_each(|(_, function)| power.apply(store, function).map(|twice| *function = twice))?;
                powers.push(power);
            }
            if self.powers.len() >= 64 {
                self.powers.clear();
            }
            self.powers.insert(event.clone(), powers);
        }
        Ok(Some(Sample { values, event }))
    }

    /// `goal`, and the states that the event leads there through `open` ones. Also the bits of the longest such run.
    fn until(&self, open: &Bdd, goal: &Bdd, event: &[(u32, bool)]) -> Result<(Bdd, usize)> {
        let (store, mut open, mut reaching, mut depth) = (self.model.store, open.clone(), goal.clone(), 0);
        for power in &self.powers[event] {
            let wider = store.or(&reaching, &store.and(&open, &power.apply(store, &reaching)?)?)?;
            if wider == reaching {
                break;
            }
            (reaching, depth) = (wider, depth + 1);
            open = store.and(&open, &power.apply(store, &open)?)?;
        }
        Ok((reaching, depth))
    }
}

struct Sample {
    /// By variable.
    values: Vec<bool>,
    event: Vec<(u32, bool)>,
}
