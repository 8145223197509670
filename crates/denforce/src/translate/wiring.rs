//! Turns past formulas into gates and registers.
//!
//! `Y[n] f` is bit n - 1 of a shift register on `f`. `f S[a,b] g` is a test on a timer that `g` starts and `f` keeps
//! going: with no upper bound only the oldest start matters, and with no lower bound only the newest, and the table of
//! formulas splits any other into those. Formulas with the same inputs share a register, which is as long as the
//! longest needs.
//!
//! A register whose input has a forward reference is made first and connected last, as that input may read the
//! register.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::ltl::{Ltl, LtlTable, Operator};
use super::machine::Machine;
use super::spreading::{holds_on_nothing, worth_spreading};
use crate::Result;
use crate::formula::Bounds;
use crate::limits::{Meter, deeper};
use denforce_runtime::circuit::{Gate, Keeps, Register, Wire};

/// A shorter timer costs little, however it counts and wherever it is in the variable order.
pub(crate) const LONG_TIMER: u32 = 12;

/// What a register's input is connected to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Source {
    Wire(Wire),
    /// A formula with a forward reference.
    Later(Ltl),
}

impl Source {
    /// A stand-in, if it is connected later.
    fn wire(self) -> Wire {
        if let Self::Wire(wire) = self { wire } else { Wire::FALSE }
    }
}

pub(super) struct Wiring<'a> {
    ltl: &'a LtlTable,
    meter: &'a Meter,
    /// The `Y` formulas that delay each of their inputs, where others delay their operand as a whole.
    spread: FxHashSet<Ltl>,
    gates: IndexSet<Gate, FxBuildHasher>,
    registers: Vec<Register>,
    /// The registers that were made with stand-ins, each with the sources of its inputs.
    unconnected: Vec<(usize, Vec<Source>)>,
    shift_registers: FxHashMap<Source, u32>,
    /// A countdown has no `Keeps`.
    timers: FxHashMap<(Option<Keeps>, Source, Source), u32>,
    cycles: FxHashMap<u32, u32>,
    digits: Vec<(u32, u8)>,
    /// By formula and delay.
    wires: FxHashMap<(Ltl, u32), Wire>,
}

/// The fields of a circuit that wiring makes.
pub(super) struct Netlist {
    pub gates: Vec<Gate>,
    pub registers: Vec<Register>,
    pub digits: Vec<(u32, u8)>,
    pub has_feedback: bool,
}

impl<'a> Wiring<'a> {
    /// `roots` are the formulas that will be wired; they decide what is worth sharing.
    pub fn new(ltl: &'a LtlTable, meter: &'a Meter, roots: Vec<Ltl>) -> Result<Self> {
        Ok(Self {
            ltl,
            meter,
            spread: worth_spreading(ltl, meter, roots)?,
            gates: IndexSet::from_iter([Gate::True]),
            registers: Vec::new(),
            unconnected: Vec::new(),
            shift_registers: FxHashMap::default(),
            timers: FxHashMap::default(),
            cycles: FxHashMap::default(),
            digits: Vec::new(),
            wires: FxHashMap::default(),
        })
    }

    pub fn finish(mut self) -> Result<Netlist> {
        let has_feedback = !self.unconnected.is_empty();
        while let Some((register, sources)) = self.unconnected.pop() {
            for (position, source) in sources.into_iter().enumerate() {
                if let Source::Later(formula) = source {
                    *self.registers[register].inputs_mut()[position] = self.wire(formula)?;
                }
            }
        }
        let mut gates: Vec<_> = self.gates.into_iter().collect();
        // Only now is it known where each countdown starts.
        for gate in &mut gates {
            if let Gate::AtLeast { register, value } = gate
                && let Register::Countdown { limit, .. } = self.registers[*register as usize]
            {
                *value = limit + 1 - *value;
            }
        }
        Ok(Netlist { gates, registers: self.registers, digits: self.digits, has_feedback })
    }

    pub fn wire(&mut self, formula: Ltl) -> Result<Wire> {
        self.delayed(formula, 0)
    }

    /// The machine's residual, and whether it is waiting.
    pub fn machine(&mut self, machine: Machine) -> Result<[Wire; 2]> {
        let mut wire = |all: &[Ltl]| all.iter().map(|&formula| self.wire(formula)).collect::<Result<Box<_>>>();
        let (inputs, residuals) = (wire(&machine.inputs)?, wire(&machine.residuals)?);
        let waiting = machine.waiting.iter().map(|&waiting| Wire::FALSE.negated_if(waiting)).collect();
        let register = self.registers.len() as u32;
        self.registers.push(Register::Machine { inputs, transitions: machine.transitions });
        Ok([residuals, waiting].map(|options| self.gate(Gate::Select { register, options })))
    }

    pub fn and(&mut self, inputs: impl IntoIterator<Item = Wire>) -> Wire {
        let mut inputs: Vec<_> = inputs.into_iter().filter(|&input| input != Wire::TRUE).collect();
        inputs.sort();
        inputs.dedup();
        match inputs[..] {
            [] => Wire::TRUE,
            [only] | [only @ Wire::FALSE, ..] => only,
            _ => self.gate(Gate::And(inputs.into())),
        }
    }

    pub fn or(&mut self, inputs: impl IntoIterator<Item = Wire>) -> Wire {
        !self.and(inputs.into_iter().map(|input| !input))
    }

    fn gate(&mut self, gate: Gate) -> Wire {
        Wire::of_gate(self.gates.insert_full(gate).0)
    }

    /// The formula's value `delay` steps ago. Before that, its value with all inputs false.
    fn delayed(&mut self, formula: Ltl, delay: u32) -> Result<Wire> {
        let key = (formula.positive(), delay);
        let wire = match self.wires.get(&key) {
            Some(&wire) => wire,
            None => deeper(|| self.new_wire(key.0, delay))?,
        };
        self.wires.insert(key, wire);
        Ok(wire.negated_if(formula.is_negated()))
    }

    fn source(&mut self, formula: Ltl) -> Result<Source> {
        if self.ltl.has_reference(formula) { Ok(Source::Later(formula)) } else { self.wire(formula).map(Source::Wire) }
    }

    fn add_register(&mut self, register: Register, sources: &[Source]) -> u32 {
        if sources.iter().any(|source| matches!(source, Source::Later(_))) {
            self.unconnected.push((self.registers.len(), sources.to_vec()));
        }
        self.registers.push(register);
        self.registers.len() as u32 - 1
    }

    fn new_wire(&mut self, formula: Ltl, delay: u32) -> Result<Wire> {
        self.meter.check(self.wires.len() * 128)?;
        Ok(match *self.ltl.node(formula) {
            Operator::True => Wire::TRUE,
            Operator::Proposition(index) => self.delayed_gate(Gate::EventBit(index), delay),
            Operator::Guess(index) => self.delayed_gate(Gate::Guess(index), delay),
            Operator::Reference(reference) => {
                debug_assert_eq!(delay, 0, "a delay of a reference is never spread");
                self.wire(self.ltl.definition(reference))?
            }
            Operator::And(ref all) => {
                let inputs = all.iter().map(|&f| self.delayed(f, delay)).collect::<Result<Vec<_>>>()?;
                self.and(inputs)
            }
            Operator::Previous(steps, Ltl::TRUE) => self.clock(delay + steps),
            Operator::Previous(steps, f) if self.spread.contains(&formula) => {
                let spread = self.delayed(f, delay + steps)?;
                let is_true_too_early = holds_on_nothing(self.ltl, f, &mut FxHashMap::default());
                let has_begun = if is_true_too_early { self.clock(delay + steps) } else { Wire::TRUE };
                self.and([spread, has_begun])
            }
            Operator::Previous(steps, f) if !f.is_negated() && matches!(self.ltl.node(f), Operator::Since(..)) => {
                self.delayed(f, delay + steps)?
            }
            Operator::Previous(steps, f) => {
                let source = self.source(f)?;
                self.tap(source, delay + steps)
            }
            Operator::Since(bounds, f, g) => self.since(bounds, f, g, delay)?,
            Operator::Threshold(ref parts, least) => {
                let inputs = parts.iter().map(|part| self.wire(part.0)).collect::<Result<_>>()?;
                let weights = parts.iter().map(|part| part.1).collect();
                self.delayed_gate(Gate::Threshold { inputs, weights, least }, delay)
            }
            Operator::Cycle(period, place) => {
                let register = *self.cycles.entry(period).or_insert_with(|| {
                    self.registers.push(Register::Cycle { period });
                    self.registers.len() as u32 - 1
                });
                self.delayed_gate(Gate::Tap { register, delay: place + 1 }, delay)
            }
            Operator::Digit(place, steps, bit) => {
                let source = self.source(bit)?;
                let latch = self.tap(source, delay + steps);
                self.digits.push((self.shift_registers[&source], place));
                latch
            }
            Operator::Ring(words, bit) => {
                let source = self.source(bit)?;
                let register = self.add_register(Register::Ring { source: source.wire(), words }, &[source]);
                self.delayed_gate(Gate::Tap { register, delay: 1 }, delay)
            }
            Operator::Next(..) | Operator::Until(..) => unreachable!("only past formulas are wired"),
        })
    }

    /// `f S[bounds] g`, `delay` steps ago.
    fn since(&mut self, bounds: Bounds, f: Ltl, g: Ltl, delay: u32) -> Result<Wire> {
        let (hold, start) = (self.source(f)?, self.source(g)?);
        if delay > 0 {
            let before = self.held_before(bounds, hold, start);
            return Ok(if delay == 1 { before } else { self.tap(Source::Wire(before), delay - 1) });
        }
        let both = [self.held_before(bounds.after(1), hold, start), self.wire(f)?];
        let going_on = self.and(both);
        let starts = if bounds.low == 0 { self.wire(g)? } else { Wire::FALSE };
        Ok(self.or([going_on, starts]))
    }

    /// `Y (hold S[bounds] start)`, which is a test on a timer.
    fn held_before(&mut self, bounds: Bounds, hold: Source, start: Source) -> Wire {
        let (keeps, needed) = bounds.high.map_or((Keeps::Oldest, bounds.low + 1), |high| (Keeps::Newest, high + 1));
        let counts_down = keeps == Keeps::Newest && needed >= LONG_TIMER && self.ltl.optimisations.counts_down;
        let key = ((!counts_down).then_some(keeps), hold, start);
        let register = *self.timers.entry(key).or_insert(self.registers.len() as u32);
        if let Some(Register::Timer { limit, .. } | Register::Countdown { limit, .. }) =
            self.registers.get_mut(register as usize)
        {
            *limit = needed.max(*limit);
        } else if counts_down {
            self.add_register(
                Register::Countdown { hold: hold.wire(), start: start.wire(), limit: needed },
                &[hold, start],
            );
        } else {
            self.add_register(
                Register::Timer { keeps, hold: hold.wire(), start: start.wire(), limit: needed },
                &[hold, start],
            );
        }
        let mut at_least = |value| self.gate(Gate::AtLeast { register, value });
        match keeps {
            Keeps::Oldest => at_least(needed),
            Keeps::Newest if counts_down => at_least(needed),
            Keeps::Newest => {
                let both = [at_least(1), !at_least(needed + 1)];
                self.and(both)
            }
        }
    }

    /// True once `steps` steps have passed.
    fn clock(&mut self, steps: u32) -> Wire {
        self.held_before(Bounds { low: steps - 1, high: None }, Source::Wire(Wire::TRUE), Source::Wire(Wire::TRUE))
    }

    fn delayed_gate(&mut self, gate: Gate, delay: u32) -> Wire {
        let wire = self.gate(gate);
        if delay == 0 { wire } else { self.tap(Source::Wire(wire), delay) }
    }

    /// The source `delay` steps ago, which is at least 1.
    fn tap(&mut self, source: Source, delay: u32) -> Wire {
        let register = *self.shift_registers.entry(source).or_insert(self.registers.len() as u32);
        if let Some(Register::Shift { length, .. }) = self.registers.get_mut(register as usize) {
            *length = delay.max(*length);
        } else {
            self.add_register(Register::Shift { source: source.wire(), length: delay }, &[source]);
        }
        self.gate(Gate::Tap { register, delay })
    }
}
