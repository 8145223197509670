//! The next-state functions of each kind of register.
//!
//! The reference for what a register does is the runtime's `Tracker`, and the tests hold these functions to it.

use denforce_runtime::circuit::{Keeps, Register, Target, Transitions, Wire};

use super::gates::Gates;
use crate::Result;
use crate::bdd::Bdd;
use crate::translate::LONG_TIMER;

pub(super) struct NextState {
    /// The register's bits after a move, lowest first.
    pub bits: Vec<Bdd>,
    /// For a long timer that runs out, the moves on which it *ticks*: its count goes one step towards its end.
    ///
    /// No infinite run ticks at every step. The soundness of [leaps](super::leaps) rests on that.
    pub ticks: Option<Bdd>,
}

/// `width` may be less than the whole only for a shift register or a ring.
pub(super) fn next_state(gates: &mut Gates, register: u32, width: u32) -> Result<NextState> {
    let bits = match *gates.circuit.register(register) {
        Register::Timer { keeps, hold, start, limit } => return timer(gates, register, keeps, hold, start, limit),
        Register::Countdown { hold, start, limit } => return countdown(gates, register, hold, start, limit),
        Register::Shift { source, .. } => {
            let mut bits = vec![gates.wire(source)?];
            for place in 0..width - 1 {
                bits.push(gates.bit(register, place)?);
            }
            bits
        }
        // This is so at the start of a trace, which is all that a counterexample needs. No preimage uses it.
        Register::Ring { .. } => vec![gates.store.constant(false)],
        Register::Cycle { period } => {
            let goes_on = !&gates.at_least(register, period - 1)?;
            plus(gates, register, 1)?.iter().map(|bit| gates.store.and(&goes_on, bit)).collect::<Result<_>>()?
        }
        Register::Machine { ref inputs, ref transitions } => {
            (0..width).map(|place| machine_bit(gates, register, inputs, transitions, place)).collect::<Result<_>>()?
        }
    };
    Ok(NextState { bits, ticks: None })
}

/// If it counts, it goes up by one, but not past the limit. Otherwise it is 1 on a start, and else 0.
fn timer(gates: &mut Gates, register: u32, keeps: Keeps, hold: Wire, start: Wire, limit: u32) -> Result<NextState> {
    let store = gates.store;
    let hold = gates.wire(hold)?;
    let start = gates.wire(start)?;
    let runs_on = store.and(&hold, &gates.at_least(register, 1)?)?;
    let is_at_limit = gates.at_least(register, limit)?;
    let counts = match keeps {
        Keeps::Oldest => runs_on,
        Keeps::Newest => store.and_all([runs_on, !&start, !&is_at_limit])?,
    };

    let mut ticks = None;
    if keeps == Keeps::Oldest && limit >= LONG_TIMER {
        let starts_from_zero = store.and_not(&start, &gates.at_least(register, 1)?)?;
        ticks = Some(store.and_not(&store.or(&counts, &starts_from_zero)?, &is_at_limit)?);
    }

    let mut bits = Vec::new();
    for (place, incremented) in plus(gates, register, 1)?.iter().enumerate() {
        let counted = store.if_then_else(&is_at_limit, &store.constant(limit >> place & 1 == 1), incremented)?;
        let restarted = if place == 0 { start.clone() } else { store.constant(false) };
        bits.push(store.if_then_else(&counts, &counted, &restarted)?);
    }
    Ok(NextState { bits, ticks })
}

/// It is the limit on a start. Otherwise it goes down by one if it runs on, and else is 0.
fn countdown(gates: &mut Gates, register: u32, hold: Wire, start: Wire, limit: u32) -> Result<NextState> {
    let store = gates.store;
    let start = gates.wire(start)?;
    let runs_on = store.and(&gates.wire(hold)?, &gates.at_least(register, 1)?)?;
    let ticks = store.and_not(&runs_on, &start)?;
    let mut bits = Vec::new();
    for (place, decremented) in plus(gates, register, -1)?.iter().enumerate() {
        let counted = store.and(&runs_on, decremented)?;
        bits.push(store.if_then_else(&start, &store.constant(limit >> place & 1 == 1), &counted)?);
    }
    Ok(NextState { bits, ticks: Some(ticks) })
}

/// The register's bits after adding a constant, wrapping around: a ripple-carry adder.
fn plus(gates: &Gates, register: u32, constant: i32) -> Result<Vec<Bdd>> {
    let store = gates.store;
    let mut bits = Vec::new();
    let mut carry = store.constant(false);
    for place in 0..gates.circuit.register(register).width() {
        let bit = gates.bit(register, place)?;
        let adds_one = constant >> place & 1 == 1;
        bits.push(store.xor(&bit, &carry)?.negated_if(adds_one));
        carry = if adds_one { store.or(&carry, &bit)? } else { store.and(&carry, &bit)? };
    }
    Ok(bits)
}

/// One bit of the number of a machine's next state.
fn machine_bit(
    gates: &mut Gates,
    register: u32,
    inputs: &[Wire],
    transitions: &Transitions,
    place: u32,
) -> Result<Bdd> {
    let store = gates.store;
    let bit_at = |branches: &[Bdd], target| match target {
        Target::State(state) => store.constant(state >> place & 1 == 1),
        Target::Branch(branch) => branches[branch as usize].clone(),
    };
    let mut branches = Vec::new();
    for branch in &transitions.branches {
        let [low, high] = branch.next.map(|target| bit_at(&branches, target));
        branches.push(store.if_then_else(&gates.wire(inputs[branch.input as usize])?, &high, &low)?);
    }
    gates.select(register, transitions.roots.iter().map(|&root| bit_at(&branches, root)).collect())
}
