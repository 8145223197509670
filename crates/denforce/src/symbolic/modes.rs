//! Which timers can run together.
//!
//! Most combinations of timers never occur: a minimum on-time does not run beside the off-time. Solving
//! for them too relates every timer to every other. A *mode* says of each timer whether it is stopped
//! or just started, and of each latch what it holds. The modes that can occur are few, and are explored.

use denforce_runtime::circuit::Register;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::model::Model;
use crate::Result;
use crate::bdd::Bdd;

const TIMERS: std::ops::RangeInclusive<usize> = 3..=16;
const MOST_MODES: usize = 1 << 10;
const MOST_EFFORT: u64 = 1 << 22;

impl Model<'_> {
    /// States that include all which `allowed` moves reach from the start, and that such moves never leave.
    pub(super) fn reachable(&self, allowed: &Bdd) -> Result<Bdd> {
        let applies = self.optimisations.explores_modes && TIMERS.contains(&self.focus.ticks.len());
        let found = if applies { self.store.trial(MOST_EFFORT, || self.explore(allowed))?.flatten() } else { None };
        Ok(found.unwrap_or_else(|| self.store.constant(true)))
    }

    fn explore(&self, allowed: &Bdd) -> Result<Option<Bdd>> {
        let (store, mut facts) = (self.store, Vec::new());
        for &register in self.focus.registers.iter().filter(|&&register| self.circuit.latched_guess(register).is_none())
        {
            match *self.circuit.register(register) {
                Register::Shift { .. } => facts.push(self.bit(register, 0)?),
                Register::Countdown { limit, .. } => {
                    facts.extend([self.at_least(register, 1)?, self.at_least(register, limit)?])
                }
                Register::Timer { .. } => facts.push(self.at_least(register, 1)?),
                Register::Machine { .. } | Register::Cycle { .. } | Register::Ring { .. } => {}
            }
        }
        let next = facts.iter().map(|fact| self.preimage(fact)).collect::<Result<Vec<_>>>()?;
        let (mut modes, mut reachable) =
            (IndexSet::<_, FxBuildHasher>::from_iter([vec![false; facts.len()]]), store.constant(false));
        for explored in 0..=MOST_MODES {
            let Some(mode) = modes.get_index(explored) else { return Ok(Some(reachable)) };
            let states = store.and_all(facts.iter().zip(mode).map(|(fact, &holds)| fact.clone().negated_if(!holds)))?;
            reachable = store.or(&reachable, &states)?;
            let mut stack = vec![(store.and(&states, allowed)?, Vec::new())];
            while let Some((moves, known)) = stack.pop() {
                match next.get(known.len()) {
                    _ if moves.is_false() => {}
                    Some(fact) => {
                        for holds in [false, true] {
                            stack.push((
                                store.and(&moves, &fact.clone().negated_if(!holds))?,
                                [&known[..], &[holds]].concat(),
                            ));
                        }
                    }
                    None => _ = modes.insert(known),
                }
            }
        }
        Ok(None)
    }
}
