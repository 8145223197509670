//! The effect of one event that is repeated 1, 2, 4, … times, by iterative squaring (Burch and others, 1990).
//!
//! Squaring a whole transition relation is mostly far too dear. But with the event fixed, the next state is a function
//! of the state alone, and composing that function with itself doubles the number of steps. For a timer it is little
//! more than adding a constant.

use super::model::{Model, Transition};
use crate::Result;
use crate::bdd::{Bdd, Store};

/// A value for each variable that is not a register's: the bits of the event, and the guesses.
pub(super) type FixedEvent = Vec<(u32, bool)>;

/// The transition at index `k` takes 2ᵏ steps. They move only the registers in the model's focus.
pub(super) struct Powers(Vec<Transition>);

/// The result of [`Powers::until`].
pub(super) struct Reaching {
    pub states: Bdd,
    /// How many powers added states. The longest run has at least 2 to the `doublings - 1` steps.
    pub doublings: usize,
}

impl Powers {
    /// Enough of them for the longest timer in the focus to run out.
    pub fn new(model: &Model, event: &FixedEvent) -> Result<Self> {
        let store = model.store;
        let event = store.cube(event.iter().copied())?;
        let mut functions = Vec::new();
        for (variable, next) in &model.focus.next {
            functions.push((*variable, store.restrict(next, &event)?));
        }
        let mut powers = Vec::new();
        for _ in 0..=model.focus.timer_bits {
            let power = model.transition(&functions)?;
            for (_, function) in &mut functions {
                *function = power.apply(store, function)?;
            }
            powers.push(power);
        }
        Ok(Self(powers))
    }

    /// `goal`, and states from which repeating the event leads to it through states of `through` alone.
    pub fn until(&self, store: &Store, through: &Bdd, goal: &Bdd) -> Result<Reaching> {
        // Before the power k, `reaching` has the states that get there in fewer than 2ᵏ steps, and `lasting` those
        // whose run has its first 2ᵏ states in `through`. The power k adds the runs that take 2ᵏ steps more.
        let mut reaching = Reaching { states: goal.clone(), doublings: 0 };
        let mut lasting = through.clone();
        for power in &self.0 {
            let farther = store.and(&lasting, &power.apply(store, &reaching.states)?)?;
            let states = store.or(&reaching.states, &farther)?;
            if states == reaching.states {
                break;
            }
            reaching = Reaching { states, doublings: reaching.doublings + 1 };
            lasting = store.and(&lasting, &power.apply(store, &lasting)?)?;
        }
        Ok(reaching)
    }
}
