//! Part of a circuit as BDDs: its signals, and its registers' next values.

use rustc_hash::FxHashMap;

use super::bdd::{Bdd, Store, Substitution, with_store};
use super::choices::Choices;
use super::cone::Cone;
use super::order::{Order, Variable, order};
use super::threshold::threshold;
use crate::limits::Meter;
use crate::limits::deeper;
use crate::{Result, Spec};
use denforce_runtime::circuit::{Circuit, Gate, Keeps, Register, Signal, Target, Transitions};
use denforce_runtime::diagram::{Diagram, Node};

pub(crate) struct Model<'a> {
    pub store: &'a Store,
    pub spec: &'a Spec,
    pub circuit: &'a Circuit,
    pub order: &'a Order,
    pub cone: &'a Cone,
    signals: FxHashMap<usize, Bdd>,
    /// The next value of each register bit, by variable.
    pub next: Vec<(u32, Bdd)>,
    step: Substitution,
}

/// Builds the model of all that `roots` depend on, and hands it to `work`.
pub(crate) fn with_model<T>(
    meter: &Meter,
    spec: &Spec,
    circuit: &Circuit,
    roots: &[Signal],
    choices: Choices,
    mut work: impl FnMut(&mut Model) -> Result<T>,
) -> Result<T> {
    let cone = &Cone::of(circuit, roots.iter().copied());
    meter.check(cone.registers.values().map(|&bits| bits as usize * 512).sum())?;
    let order = &order(spec, circuit, cone, roots, choices);
    with_store(meter, order.variables.len(), |store| {
        let step = store.substitution(Vec::new())?;
        let mut model =
            Model { store, spec, circuit, order, cone, signals: FxHashMap::default(), next: Vec::new(), step };
        for (&register, &width) in &cone.registers {
            for (bit, value) in (0..width).zip(model.next_value(register, width)?) {
                model.next.push((model.variable(Variable::Bit(circuit.address(register, bit))), value));
            }
        }
        model.step = store.substitution(model.next.clone())?;
        work(&mut model)
    })
}

impl Model<'_> {
    pub fn variable(&self, variable: Variable) -> u32 {
        self.order.variables.get_index_of(&variable).expect("the order covers the cone") as u32
    }

    /// The variables of the inputs, or of the outputs.
    pub fn propositions(&self, inputs: bool) -> impl Iterator<Item = u32> {
        let wanted = move |&&index: &&u32| self.spec.signal_at(index).is_input() == inputs;
        self.cone.propositions.iter().filter(wanted).map(|&index| self.variable(Variable::Bit(index)))
    }

    /// The states and events that lead into `states`.
    pub fn entering(&self, states: &Bdd) -> Result<Bdd> {
        self.store.substitute(states, &self.step)
    }

    pub fn holds_at_start(&self, states: &Bdd) -> bool {
        states.holds(|_| false)
    }

    pub fn all(&mut self, signals: impl IntoIterator<Item = Signal>) -> Result<Bdd> {
        let operands = signals.into_iter().map(|signal| self.signal(signal)).collect::<Result<Vec<_>>>()?;
        self.store.and_all(operands)
    }

    pub fn signal(&mut self, signal: Signal) -> Result<Bdd> {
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
            Gate::Proposition(index) => self.store.literal(self.variable(Variable::Bit(index)), true),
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

    fn bit(&self, register: u32, bit: u32) -> Result<Bdd> {
        self.store.literal(self.variable(Variable::Bit(self.circuit.address(register, bit))), true)
    }

    fn at_least(&self, register: u32, value: u32) -> Result<Bdd> {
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
            Register::Line { source, .. } => {
                let newest = self.signal(source);
                std::iter::once(newest).chain((0..width - 1).map(|bit| self.bit(register, bit))).collect()
            }
            Register::Timer { keeps, hold, start, limit } => self.next_count(register, keeps, [hold, start], limit),
            Register::Cycle { period } => {
                let goes_on = !&self.at_least(register, period - 1)?;
                self.incremented(register)?.iter().map(|bit| self.store.and(&goes_on, bit)).collect()
            }
            Register::Machine { ref inputs, ref transitions } => {
                (0..width).map(|bit| self.next_state_bit(register, inputs, transitions, bit)).collect()
            }
        }
    }

    fn next_count(&mut self, register: u32, keeps: Keeps, [hold, start]: [Signal; 2], limit: u32) -> Result<Vec<Bdd>> {
        let store = self.store;
        let (hold, start) = (self.signal(hold)?, self.signal(start)?);
        let running = store.and(&hold, &self.at_least(register, 1)?)?;
        let at_limit = self.at_least(register, limit)?;
        let counts = match keeps {
            Keeps::Oldest => running,
            Keeps::Newest => store.and_all([running, !&start, !&at_limit])?,
        };
        let next_bit = |(incremented, bit): (&Bdd, u32)| {
            let counted = store.if_then_else(&at_limit, &store.constant(limit >> bit & 1 == 1), incremented)?;
            store.if_then_else(&counts, &counted, &if bit == 0 { start.clone() } else { store.constant(false) })
        };
        self.incremented(register)?.iter().zip(0_u32..).map(next_bit).collect()
    }

    fn incremented(&self, register: u32) -> Result<Vec<Bdd>> {
        let mut carry = self.store.constant(true);
        let next_bit = |bit| {
            let current = self.bit(register, bit)?;
            let sum = self.store.xor(&current, &carry);
            carry = self.store.and(&carry, &current)?;
            sum
        };
        (0..self.circuit.register(register).width()).map(next_bit).collect()
    }

    fn next_state_bit(&mut self, register: u32, inputs: &[Signal], transitions: &Transitions, bit: u32) -> Result<Bdd> {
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
        let position = super::arrange::inverse(&by_level);
        let renumber = |node| match node {
            TRUE => nodes.len() as u32,
            Diagram::FALSE => node,
            _ => position[node as usize] as u32,
        };
        let frozen = by_level.iter().map(|&node| match self.order.variables[nodes[node].0 as usize] {
            Variable::Bit(address) => Node { address, next: nodes[node].1.map(renumber) },
            Variable::Guess(_) => unreachable!("guesses are quantified away"),
        });
        Ok(Diagram { nodes: frozen.collect(), root: renumber(root) })
    }
}
