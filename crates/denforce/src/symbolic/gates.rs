//! The wires of a circuit as BDDs over the bits of the event, the bits of the registers, and the guesses.

use denforce_runtime::circuit::{Circuit, Gate, Wire};
use rustc_hash::FxHashMap;

use super::threshold::{Addend, threshold};
use crate::Result;
use crate::bdd::{Bdd, Store};
use crate::limits::deeper;
use crate::order::{Order, Variable};

/// Builds each gate when it is first needed.
pub(super) struct Gates<'a> {
    pub store: &'a Store,
    pub circuit: &'a Circuit,
    order: &'a Order,
    built: FxHashMap<usize, Bdd>,
}

impl<'a> Gates<'a> {
    pub fn new(store: &'a Store, circuit: &'a Circuit, order: &'a Order) -> Self {
        Self { store, circuit, order, built: FxHashMap::default() }
    }

    pub fn wire(&mut self, wire: Wire) -> Result<Bdd> {
        if !self.built.contains_key(&wire.gate()) {
            let function = deeper(|| self.build(wire.gate()))?;
            self.built.insert(wire.gate(), function);
        }
        Ok(self.built[&wire.gate()].clone().negated_if(wire.is_negated()))
    }

    pub fn wires(&mut self, wires: &[Wire]) -> Result<Vec<Bdd>> {
        wires.iter().map(|&wire| self.wire(wire)).collect()
    }

    pub fn conjunction(&mut self, wires: &[Wire]) -> Result<Bdd> {
        let operands = self.wires(wires)?;
        self.store.and_all(operands)
    }

    fn build(&mut self, gate: usize) -> Result<Bdd> {
        match self.circuit.gates[gate] {
            Gate::True => Ok(self.store.constant(true)),
            Gate::EventBit(address) => self.store.literal(self.order.number(Variable::Bit(address)), true),
            Gate::Guess(guess) => self.store.literal(self.order.number(Variable::Guess(guess)), true),
            Gate::Tap { register, delay } => self.bit(register, delay - 1),
            Gate::AtLeast { register, value } => self.at_least(register, value),
            Gate::Select { register, ref options } => {
                let options = self.wires(options)?;
                self.select(register, options)
            }
            Gate::Threshold { ref inputs, ref weights, least } => {
                let mut addends = Vec::new();
                for &input in &self.order.addends[&gate] {
                    addends.push(Addend { holds: self.wire(inputs[input])?, weight: weights[input] });
                }
                threshold(self.store, &addends, least)
            }
            Gate::And(ref inputs) => self.conjunction(inputs),
        }
    }

    /// The variable of one bit of a register.
    pub fn bit_variable(&self, register: u32, bit: u32) -> u32 {
        self.order.number(Variable::Bit(self.circuit.address(register, bit)))
    }

    pub fn bit(&self, register: u32, bit: u32) -> Result<Bdd> {
        self.store.literal(self.bit_variable(register, bit), true)
    }

    /// The states in which a register's number is at least `value`.
    pub fn at_least(&self, register: u32, value: u32) -> Result<Bdd> {
        let width = self.circuit.register(register).width();
        let fits = value >> width == 0;
        // Whether the bits so far, from the lowest up, are at least those of the value.
        let mut so_far = self.store.constant(fits);
        for place in 0..width {
            let bit = self.bit(register, place)?;
            let suffices = fits && value >> place & 1 == 0;
            so_far = if suffices { self.store.or(&bit, &so_far)? } else { self.store.and(&bit, &so_far)? };
        }
        Ok(so_far)
    }

    /// The option that a register's number picks. A number past the last option picks some option too, so that states
    /// which never occur add no nodes.
    pub fn select(&self, register: u32, mut options: Vec<Bdd>) -> Result<Bdd> {
        for place in 0..self.circuit.register(register).width() {
            let bit = self.bit(register, place)?;
            let choose = |pair: &[Bdd]| self.store.if_then_else(&bit, &pair[pair.len() - 1], &pair[0]);
            options = options.chunks(2).map(choose).collect::<Result<_>>()?;
        }
        debug_assert_eq!(options.len(), 1);
        Ok(options.swap_remove(0))
    }
}
