//! Part of a circuit as BDDs: its signals, and its registers' next values.

use rustc_hash::FxHashMap;

use super::race::race;
use super::threshold::threshold;
use crate::bdd::{Bdd, Store, Substitution};
use crate::compat::Optimisations;
use crate::cone::Cone;
use crate::limits::Meter;
use crate::limits::deeper;
use crate::order::timers::{Layout, are_crowd, layouts};
use crate::order::{Order, Variable, order};
use crate::translate::LONG_TIMER;
use crate::{Result, Spec};
use denforce_runtime::circuit::{Circuit, Gate, Keeps, Register, Target, Transitions, Wire};
use denforce_runtime::diagram::{DecisionNode, Diagram};

pub(crate) struct Model<'a> {
    pub store: &'a Store,
    pub spec: &'a Spec,
    pub circuit: &'a Circuit,
    pub order: &'a Order,
    pub cone: &'a Cone,
    signals: FxHashMap<usize, Bdd>,
    /// The next value of each register bit, by variable.
    pub next: Vec<(u32, Bdd)>,
    /// For each long timer, the moves that bring it nearer to its end.
    ticks: Vec<(u32, Bdd)>,
    pub focus: Focus,
    pub optimisations: Optimisations,
    /// The events that a search for live states may use.
    pub only_events: Bdd,
    /// The inputs, by signal, that the enforcers may choose like outputs.
    pub cooperative: Vec<usize>,
    /// For each variable of a register, the pass of a [`Transition`] that replaces it.
    passes: FxHashMap<u32, usize>,
    step: Transition,
    /// The variables of the rings' outputs. What is inside a ring is not modelled, so their next values are unknown.
    pub rings: Vec<u32>,
}

/// Replaces registers by their later values, in passes. Interleaved timers get a pass each: all at
/// once, the carries of each would multiply those of the others. A register reads only earlier ones,
/// so no pass changes what an earlier pass put in.
#[derive(Default)]
pub(crate) struct Transition(Vec<Substitution>);

impl Transition {
    pub fn apply(&self, store: &Store, states: &Bdd) -> Result<Bdd> {
        self.0.iter().try_fold(states.clone(), |states, pass| store.substitute(&states, pass))
    }
}

/// The registers of the constraints that are being solved.
#[derive(Default)]
pub(crate) struct Focus {
    pub registers: Vec<u32>,
    /// As in the model.
    pub next: Vec<(u32, Bdd)>,
    pub ticks: Vec<Bdd>,
    /// The most bits that a long timer has.
    pub timer_bits: u32,
}

/// Builds the model of all that `roots` depend on, and hands it to `work`.
pub(crate) fn with_model<T: Send>(
    meter: &Meter,
    spec: &Spec,
    circuit: &Circuit,
    roots: &[Wire],
    optimisations: Optimisations,
    work: impl Fn(&mut Model) -> Result<T> + Sync,
) -> Result<T> {
    let cone = &Cone::of(circuit, roots.iter().copied());
    meter.check(cone.registers.values().map(|&bits| bits as usize * 512).sum())?;
    let is_crowd = are_crowd(circuit, cone);
    let layouts = if optimisations.interleaves_timers && !is_crowd {
        layouts(spec, circuit, cone)
    } else {
        vec![Layout::default()]
    };
    let orders: Vec<_> = layouts.iter().map(|layout| order(spec, circuit, cone, roots, layout)).collect();
    race(meter, orders.len(), orders[0].variables.len(), |way, store| {
        let order = &orders[way];
        let (passes, step) = Default::default();
        let mut interleaved = layouts[way].sets.concat();
        interleaved.sort_unstable();
        interleaved.retain(|_| !circuit.has_feedback);
        let mut model = Model {
            store,
            spec,
            circuit,
            order,
            cone,
            signals: FxHashMap::default(),
            next: Vec::new(),
            ticks: Vec::new(),
            focus: Focus::default(),
            optimisations,
            only_events: store.constant(true),
            cooperative: Vec::new(),
            passes,
            step,
            rings: Vec::new(),
        };
        for (&register, &width) in &cone.registers {
            for (bit, value) in (0..width).zip(model.next_value(register, width)?) {
                let variable = model.variable(Variable::Bit(circuit.address(register, bit)));
                model.passes.insert(variable, interleaved.partition_point(|&timer| timer <= register));
                model.next.push((variable, value));
                if let Register::Ring { .. } = circuit.register(register) {
                    model.rings.push(variable);
                }
            }
        }
        model.ticks.retain(|_| !is_crowd);
        model.step = model.transition(&model.next)?;
        model.focus_on(roots);
        work(&mut model)
    })
}

impl Model<'_> {
    pub fn variable(&self, variable: Variable) -> u32 {
        self.order.variables.get_index_of(&variable).expect("the order covers the cone") as u32
    }

    pub fn has_long_timers(&self) -> bool {
        !self.ticks.is_empty()
    }

    /// Narrows what leaps look at to all that some signals depend on.
    pub fn focus_on(&mut self, roots: &[Wire]) {
        if !self.has_long_timers() {
            return;
        }
        let registers = Cone::of(self.circuit, roots.iter().copied()).registers;
        let bits = registers.iter().flat_map(|(&register, &width)| (0..width).map(move |bit| (register, bit)));
        let variables: rustc_hash::FxHashSet<_> =
            bits.map(|(register, bit)| self.variable(Variable::Bit(self.circuit.address(register, bit)))).collect();
        let timers = self.ticks.iter().filter(|(register, _)| registers.contains_key(register));
        self.focus = Focus {
            next: self.next.iter().filter(|(variable, _)| variables.contains(variable)).cloned().collect(),
            timer_bits: timers.clone().map(|(register, _)| registers[register]).max().unwrap_or(0),
            ticks: timers.map(|(_, ticks)| ticks.clone()).collect(),
            registers: registers.into_keys().collect(),
        };
    }

    /// The variables of the inputs, or of the outputs.
    pub fn propositions(&self, inputs: bool) -> impl Iterator<Item = u32> {
        let wanted = move |&&index: &&u32| {
            (self.spec.signal_at(index).is_input()
                && !self.cooperative.contains(&self.spec.encoding().signal_at(index)))
                == inputs
        };
        self.cone.addresses.iter().filter(wanted).map(|&index| self.variable(Variable::Bit(index)))
    }

    /// The variables of the event: of each signal that is read, all bits.
    pub fn event_variables(&self) -> impl Iterator<Item = (u32, u32)> {
        (0..).zip(&self.order.variables).filter_map(|(variable, known)| match *known {
            Variable::Bit(address) if (address as usize) < self.spec.encoding().bits => Some((variable, address)),
            _ => None,
        })
    }

    /// The states and events that lead into `states`.
    pub fn preimage(&self, states: &Bdd) -> Result<Bdd> {
        if !self.rings.is_empty() && !states.support().is_disjoint(&self.rings.iter().copied().collect()) {
            let message =
                format!("a window would have to be foreseen for over 224 steps, while {}", self.store.meter().phase());
            return Err(crate::Error::limit(message).with_help(
                "use a longer `period`, so that the window has at most 256 steps; or give the rule a reply that always keeps it",
            ));
        }
        self.step.apply(self.store, states)
    }

    pub fn transition(&self, functions: &[(u32, Bdd)]) -> Result<Transition> {
        let mut passes = std::collections::BTreeMap::<_, Vec<_>>::new();
        functions
            .iter()
            .for_each(|function| passes.entry(self.passes[&function.0]).or_default().push(function.clone()));
        passes.into_values().map(|pass| self.store.substitution(pass)).collect::<Result<_>>().map(Transition)
    }

    pub fn holds_at_start(&self, states: &Bdd) -> bool {
        states.holds(|_| false)
    }

    pub fn all(&mut self, signals: impl IntoIterator<Item = Wire>) -> Result<Bdd> {
        let operands = signals.into_iter().map(|signal| self.signal(signal)).collect::<Result<Vec<_>>>()?;
        self.store.and_all(operands)
    }

    pub fn signal(&mut self, signal: Wire) -> Result<Bdd> {
        let bdd = match self.signals.get(&signal.gate()) {
            Some(bdd) => bdd.clone(),
            None => deeper(|| self.gate(signal.gate()))?,
        };
        self.signals.insert(signal.gate(), bdd.clone());
        Ok(bdd.negated_if(signal.is_negated()))
    }

    fn gate(&mut self, gate: usize) -> Result<Bdd> {
        match self.circuit.gates[gate] {
            Gate::True => Ok(self.store.constant(true)),
            Gate::EventBit(index) => self.store.literal(self.variable(Variable::Bit(index)), true),
            Gate::Guess(guess) => self.store.literal(self.variable(Variable::Guess(guess)), true),
            Gate::Tap { register, delay } => self.bit(register, delay - 1),
            Gate::AtLeast { register, value } => self.at_least(register, value),
            Gate::Select { register, ref options } => {
                let options = options.iter().map(|&option| self.signal(option)).collect::<Result<_>>()?;
                self.select(register, options)
            }
            Gate::Threshold { ref inputs, ref weights, least } => {
                let addends = self.order.addends[&gate]
                    .iter()
                    .map(|&at| Ok((self.signal(inputs[at])?, weights[at])))
                    .collect::<Result<Vec<_>>>()?;
                threshold(self.store, &addends, least)
            }
            Gate::And(ref inputs) => self.all(inputs.iter().copied()),
        }
    }

    pub fn bit(&self, register: u32, bit: u32) -> Result<Bdd> {
        self.store.literal(self.variable(Variable::Bit(self.circuit.address(register, bit))), true)
    }

    pub fn at_least(&self, register: u32, value: u32) -> Result<Bdd> {
        let width = self.circuit.register(register).width();
        (0..width).try_fold(self.store.constant(value >> width == 0), |lower, bit| {
            let set = self.bit(register, bit)?;
            match value >> bit & 1 {
                0 if value >> width == 0 => self.store.or(&set, &lower),
                _ => self.store.and(&set, &lower),
            }
        })
    }

    /// A number that no state has behaves like one that some state has, and so adds no nodes.
    fn select(&self, register: u32, mut options: Vec<Bdd>) -> Result<Bdd> {
        for bit in 0..self.circuit.register(register).width() {
            let bit = self.bit(register, bit)?;
            let choose = |pair: &[Bdd]| self.store.if_then_else(&bit, &pair[pair.len() - 1], &pair[0]);
            options = options.chunks(2).map(choose).collect::<Result<_>>()?;
        }
        Ok(options.swap_remove(0))
    }

    /// The register's first `width` bits after a step, lowest first.
    fn next_value(&mut self, register: u32, width: u32) -> Result<Vec<Bdd>> {
        match *self.circuit.register(register) {
            Register::Shift { source, .. } => {
                let newest = self.signal(source);
                std::iter::once(newest).chain((0..width - 1).map(|bit| self.bit(register, bit))).collect()
            }
            Register::Timer { keeps, hold, start, limit } => self.next_count(register, keeps, [hold, start], limit),
            Register::Countdown { hold, start, limit } => {
                let (store, start) = (self.store, self.signal(start)?);
                let goes_on = store.and(&self.signal(hold)?, &self.at_least(register, 1)?)?;
                self.note_ticks(register, store.and(&goes_on, &!&start)?);
                let next_bit = |(less, bit): (&Bdd, u32)| {
                    store.if_then_else(&start, &store.constant(limit >> bit & 1 == 1), &store.and(&goes_on, less)?)
                };
                self.plus(register, u32::MAX)?.iter().zip(0..).map(next_bit).collect()
            }
            // This is so at the start of a trace, which is all that a counterexample needs. `preimage` never uses it.
            Register::Ring { .. } => Ok(vec![self.store.constant(false)]),
            Register::Cycle { period } => {
                let goes_on = !&self.at_least(register, period - 1)?;
                self.plus(register, 1)?.iter().map(|bit| self.store.and(&goes_on, bit)).collect()
            }
            Register::Machine { ref inputs, ref transitions } => {
                (0..width).map(|bit| self.next_state_bit(register, inputs, transitions, bit)).collect()
            }
        }
    }

    fn note_ticks(&mut self, register: u32, moves: Bdd) {
        self.ticks.push((register, moves));
    }

    fn next_count(&mut self, register: u32, keeps: Keeps, [hold, start]: [Wire; 2], limit: u32) -> Result<Vec<Bdd>> {
        let store = self.store;
        let (hold, start) = (self.signal(hold)?, self.signal(start)?);
        let running = store.and(&hold, &self.at_least(register, 1)?)?;
        let at_limit = self.at_least(register, limit)?;
        let counts = match keeps {
            Keeps::Oldest => running,
            Keeps::Newest => store.and_all([running, !&start, !&at_limit])?,
        };
        if keeps == Keeps::Oldest && limit >= LONG_TIMER {
            let starts = store.and(&start, &!&self.at_least(register, 1)?)?;
            self.note_ticks(register, store.and(&store.or(&counts, &starts)?, &!&at_limit)?);
        }
        let next_bit = |(incremented, bit): (&Bdd, u32)| {
            let counted = store.if_then_else(&at_limit, &store.constant(limit >> bit & 1 == 1), incremented)?;
            store.if_then_else(&counts, &counted, &if bit == 0 { start.clone() } else { store.constant(false) })
        };
        self.plus(register, 1)?.iter().zip(0_u32..).map(next_bit).collect()
    }

    /// The register's bits after adding a number, wrapping around.
    fn plus(&self, register: u32, number: u32) -> Result<Vec<Bdd>> {
        let (store, mut carry) = (self.store, self.store.constant(false));
        let next_bit = |bit| {
            let (current, is_added) = (self.bit(register, bit)?, number >> bit & 1 == 1);
            let sum = store.xor(&current, &carry)?.negated_if(is_added);
            carry = if is_added { store.or(&carry, &current)? } else { store.and(&carry, &current)? };
            Ok(sum)
        };
        (0..self.circuit.register(register).width()).map(next_bit).collect()
    }

    fn next_state_bit(&mut self, register: u32, inputs: &[Wire], transitions: &Transitions, bit: u32) -> Result<Bdd> {
        let store = self.store;
        let value = |branches: &[Bdd], target| match target {
            Target::State(state) => store.constant(state >> bit & 1 == 1),
            Target::Branch(branch) => branches[branch as usize].clone(),
        };
        let mut branches = Vec::new();
        for branch in &transitions.branches {
            let [low, high] = branch.next.map(|target| value(&branches, target));
            branches.push(store.if_then_else(&self.signal(inputs[branch.input as usize])?, &high, &low)?);
        }
        self.select(register, transitions.roots.iter().map(|&root| value(&branches, root)).collect())
    }

    /// The function as plain data, the same on every machine. It must not depend on a guess.
    #[expect(clippy::mutable_key_type, reason = "a BDD hashes by its root, which never changes")]
    pub fn freeze(&self, function: &Bdd) -> Result<Diagram> {
        const TRUE: u32 = Diagram::FALSE - 1;
        let mut numbers =
            FxHashMap::from_iter([(self.store.constant(false), Diagram::FALSE), (self.store.constant(true), TRUE)]);
        let mut found = Vec::new();
        let mut number = |bdd: Bdd, found: &mut Vec<Bdd>| {
            *numbers.entry(bdd).or_insert_with_key(|bdd| {
                found.push(bdd.clone());
                found.len() as u32 - 1
            })
        };
        let root = number(function.clone(), &mut found);
        let mut nodes = Vec::new();
        while let Some((variable, children)) = found.get(nodes.len()).and_then(Bdd::split) {
            if nodes.len() % 1024 == 0 {
                self.store.meter().check(nodes.len() * 128)?;
            }
            nodes.push((variable, children.map(|child| number(child, &mut found))));
        }

        let mut by_level: Vec<_> = (0..nodes.len()).collect();
        by_level.sort_by_key(|&node| nodes[node].0);
        let position = crate::order::hypergraph::inverse(&by_level);
        let renumber = |node| match node {
            TRUE => nodes.len() as u32,
            Diagram::FALSE => node,
            _ => position[node as usize] as u32,
        };
        let frozen = by_level.iter().map(|&node| match self.order.variables[nodes[node].0 as usize] {
            Variable::Bit(address) => DecisionNode { address, next: nodes[node].1.map(renumber) },
            Variable::Guess(_) => unreachable!("guesses are quantified away"),
        });
        Ok(Diagram { nodes: frozen.collect(), root: renumber(root) })
    }
}
