//! Part of a circuit as a symbolic transition system.
//!
//! Each bit of a register has one variable and one next-state function. There are no primed variables and no transition
//! relation: the preimage of a set of states is that set with each variable replaced by its function.
//!
//! Of a ring only the output is modelled, and its next value is unknown. A shift register follows each ring, so this is
//! exact for as many preimages as that is long. One that would need the ring's next value is an error.

use std::collections::{BTreeMap, BTreeSet};

use denforce_runtime::circuit::{Circuit, Register, Wire};
use rustc_hash::{FxHashMap, FxHashSet};

use super::gates::Gates;
use super::race::race;
use super::registers::next_state;
use super::shortcuts::{Shortcut, Shortcuts};
use crate::bdd::{Bdd, Store, Substitution};
use crate::compat::Optimisations;
use crate::cone::Cone;
use crate::limits::Meter;
use crate::order::timers::{Layout, is_length_the_cost, layouts};
use crate::order::{Order, Variable};
use crate::{Error, Result, Spec};

/// About the least memory that a bit of a register takes, so that a hopeless model is refused before it is built.
const BYTES_PER_STATE_BIT: usize = 512;

pub(crate) struct Model<'a> {
    pub store: &'a Store,
    pub spec: &'a Spec,
    pub circuit: &'a Circuit,
    pub order: &'a Order,
    pub cone: &'a Cone,
    /// The only moves that the traces which show a state to be live may use. At first, all.
    pub witness_moves: Bdd,
    /// The inputs, by signal, that the enforcers may choose as they do outputs. At first, none.
    pub cooperative: Vec<usize>,
    pub(super) optimisations: Optimisations,
    pub(super) gates: Gates<'a>,
    /// Each variable of a register, with its next-state function.
    pub(super) next: Vec<(u32, Bdd)>,
    pub(super) focus: Focus,
    pub(super) shortcuts: Shortcuts,
    /// Each long timer that runs out, with the moves on which it ticks.
    ticks: Vec<(u32, Bdd)>,
    /// For each variable of a register, the pass of a [`Transition`] that replaces it.
    passes: FxHashMap<u32, usize>,
    step: Transition,
    /// The variables of the rings' outputs.
    pub(super) rings: BTreeSet<u32>,
}

/// Replaces the variables of registers by their later values.
///
/// It works in passes, and each interleaved timer starts a new one: in a single pass the carries of each timer would
/// multiply those of the others. The passes take the registers in the circuit's order, and a register reads only itself
/// and earlier ones. So no pass changes what an earlier one put in, and the result is that of replacing all at once.
/// Where registers feed back, there is one pass.
#[derive(Default)]
pub(super) struct Transition(Vec<Substitution>);

impl Transition {
    pub fn apply(&self, store: &Store, function: &Bdd) -> Result<Bdd> {
        self.0.iter().try_fold(function.clone(), |function, pass| store.substitute(&function, pass))
    }
}

/// The registers that leaps and modes look at: those of the constraints that are being solved. It is empty in a model
/// without long timers.
#[derive(Default)]
pub(super) struct Focus {
    pub registers: Vec<u32>,
    /// Their variables, each with its next-state function.
    pub next: Vec<(u32, Bdd)>,
    /// For each long timer among them, the moves on which it ticks.
    pub ticks: Vec<Bdd>,
    /// The most bits that one of those timers has.
    pub timer_bits: u32,
}

/// Builds the model of all that `roots` depend on, and hands it to `work`.
///
/// If there are several variable orders to try, `work` runs in a model for each, and one of the results is returned.
pub(crate) fn with_model<T: Send>(
    meter: &Meter,
    spec: &Spec,
    circuit: &Circuit,
    roots: &[Wire],
    optimisations: Optimisations,
    work: impl Fn(&mut Model) -> Result<T> + Sync,
) -> Result<T> {
    let cone = &Cone::of(circuit, roots.iter().copied());
    meter.check(cone.registers.values().map(|&bits| bits as usize * BYTES_PER_STATE_BIT).sum())?;
    let layouts = if optimisations.interleaves_timers && is_length_the_cost(circuit, cone) {
        layouts(spec, circuit, cone)
    } else {
        vec![Layout::default()]
    };
    let orders: Vec<_> = layouts.iter().map(|layout| Order::new(spec, circuit, cone, roots, layout)).collect();
    race(meter, orders.len(), orders[0].variables.len(), |candidate, store| {
        let order = &orders[candidate];
        let mut model = Model {
            store,
            spec,
            circuit,
            order,
            cone,
            witness_moves: store.constant(true),
            cooperative: Vec::new(),
            optimisations,
            gates: Gates::new(store, circuit, order),
            next: Vec::new(),
            focus: Focus::default(),
            shortcuts: Shortcuts::default(),
            ticks: Vec::new(),
            passes: FxHashMap::default(),
            step: Transition::default(),
            rings: BTreeSet::new(),
        };
        model.add_registers(&layouts[candidate])?;
        model.focus_on(roots);
        work(&mut model)
    })
}

impl Model<'_> {
    fn add_registers(&mut self, layout: &Layout) -> Result<()> {
        let mut interleaved = if self.circuit.has_feedback { Vec::new() } else { layout.timer_sets.concat() };
        interleaved.sort_unstable();
        for (&register, &width) in &self.cone.registers {
            let next = next_state(&mut self.gates, register, width)?;
            let pass = interleaved.partition_point(|&timer| timer <= register);
            for (bit, function) in (0..width).zip(next.bits) {
                let variable = self.gates.bit_variable(register, bit);
                self.passes.insert(variable, pass);
                self.next.push((variable, function));
            }
            if let Register::Ring { .. } = self.circuit.register(register) {
                self.rings.insert(self.gates.bit_variable(register, 0));
            }
            if let Some(ticks) = next.ticks {
                self.ticks.push((register, ticks));
            }
        }
        if !interleaved.is_empty() {
            self.shortcuts.note(Shortcut::InterleavedTimers);
            debug_assert!(self.no_pass_reads_a_later_one());
        }
        if !is_length_the_cost(self.circuit, self.cone) {
            self.ticks.clear();
        }
        self.step = self.transition(&self.next)?;
        Ok(())
    }

    fn no_pass_reads_a_later_one(&self) -> bool {
        self.next.iter().all(|(variable, function)| {
            let last_read = function.support().iter().filter_map(|read| self.passes.get(read)).max();
            last_read <= self.passes.get(variable)
        })
    }

    pub(super) fn has_long_timers(&self) -> bool {
        !self.ticks.is_empty()
    }

    /// Narrows leaps and modes to the registers that some wires depend on. Until the next call, the sets whose
    /// fixpoints are computed must depend on no other register.
    pub fn focus_on(&mut self, roots: &[Wire]) {
        if !self.has_long_timers() {
            return;
        }
        let cone = Cone::of(self.circuit, roots.iter().copied());
        let variables: FxHashSet<_> =
            cone.state_addresses(self.circuit).map(|address| self.variable(address)).collect();
        let mut focus = Focus {
            registers: cone.registers.keys().copied().collect(),
            next: self.next.iter().filter(|(variable, _)| variables.contains(variable)).cloned().collect(),
            ..Focus::default()
        };
        for (timer, ticks) in &self.ticks {
            if let Some(&width) = cone.registers.get(timer) {
                focus.ticks.push(ticks.clone());
                focus.timer_bits = focus.timer_bits.max(width);
            }
        }
        self.focus = focus;
    }

    /// Whether a function depends on no register outside the focus.
    pub(super) fn is_in_focus(&self, function: &Bdd) -> bool {
        let in_focus: FxHashSet<_> = self.focus.next.iter().map(|&(variable, _)| variable).collect();
        function.support().into_iter().all(|variable| !self.is_state(variable) || in_focus.contains(&variable))
    }

    /// The variable of a bit of the event or of a register.
    pub fn variable(&self, address: u32) -> u32 {
        self.order.number(Variable::Bit(address))
    }

    /// Whether a variable is a bit of a register.
    pub(super) fn is_state(&self, variable: u32) -> bool {
        self.passes.contains_key(&variable)
    }

    fn is_chosen_by_adversary(&self, address: u32) -> bool {
        self.spec.signal_at(address).is_input() && !self.cooperative.contains(&self.spec.encoding().signal_at(address))
    }

    /// The bits of the event that the cone reads and that the enforcers cannot choose.
    pub(super) fn input_variables(&self) -> impl Iterator<Item = u32> {
        let inputs = self.cone.addresses.iter().filter(|&&address| self.is_chosen_by_adversary(address));
        inputs.map(|&address| self.variable(address))
    }

    /// The bits of the event that the cone reads and that the enforcers choose.
    pub(super) fn output_variables(&self) -> impl Iterator<Item = u32> {
        let outputs = self.cone.addresses.iter().filter(|&&address| !self.is_chosen_by_adversary(address));
        outputs.map(|&address| self.variable(address))
    }

    /// All bits of the event that the cone reads.
    pub(super) fn read_variables(&self) -> impl Iterator<Item = u32> {
        self.input_variables().chain(self.output_variables())
    }

    /// The variable and address of every bit of each signal that the cone reads, in the order of the variables.
    pub fn event_variables(&self) -> impl Iterator<Item = (u32, u32)> {
        (0..).zip(&self.order.variables).filter_map(|(number, variable)| match *variable {
            Variable::Bit(address) if (address as usize) < self.spec.encoding().bits => Some((number, address)),
            _ => None,
        })
    }

    /// The moves that lead into `states`.
    pub fn preimage(&self, states: &Bdd) -> Result<Bdd> {
        if !self.rings.is_empty() && !states.support().is_disjoint(&self.rings) {
            let message =
                format!("a long window would have to be foreseen as a whole, while {}", self.store.meter().phase());
            return Err(Error::limit(message).with_help("use a longer `period`, so that it has at most 256 steps"));
        }
        self.step.apply(self.store, states)
    }

    /// The transition that replaces these variables of registers by these functions.
    pub(super) fn transition(&self, functions: &[(u32, Bdd)]) -> Result<Transition> {
        let mut passes = BTreeMap::<_, Vec<_>>::new();
        for (variable, function) in functions {
            passes.entry(self.passes[variable]).or_default().push((*variable, function.clone()));
        }
        let substitutions = passes.into_values().map(|pass| self.store.substitution(pass));
        Ok(Transition(substitutions.collect::<Result<_>>()?))
    }

    /// Whether a set has the state before the first step, in which all registers are zero.
    pub fn holds_at_start(&self, states: &Bdd) -> bool {
        states.holds(|_| false)
    }
}
