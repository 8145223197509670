//! Turns past ltl into gates and registers.

use indexmap::{IndexMap, IndexSet};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::ltl::{Ltl, LtlTable, Operator};
use super::machine::Machine;
use crate::Result;
use crate::formula::Bounds;
use crate::limits::{Meter, deeper};
use denforce_runtime::circuit::{Gate, Keeps, Register, Wire};

/// A shorter timer costs little, however it counts and wherever it is in the variable order.
pub(crate) const LONG_TIMER: u32 = 12;

pub(super) struct Wiring<'a> {
    ltl: &'a LtlTable,
    meter: &'a Meter,
    /// The `Y` ltl that delay each of their inputs, where others delay their operand as a whole.
    spread: FxHashSet<Ltl>,
    gates: IndexSet<Gate, FxBuildHasher>,
    registers: Vec<Register>,
    lines: FxHashMap<Wire, u32>,
    /// A countdown has no `Keeps`.
    timers: FxHashMap<(Option<Keeps>, Wire, Wire), u32>,
    cycles: FxHashMap<u32, u32>,
    digits: Vec<(u32, u8)>,
    /// By term and delay.
    signals: FxHashMap<(Ltl, u32), Wire>,
}

impl<'a> Wiring<'a> {
    /// `roots` are the ltl that will be wired; they decide what is worth sharing.
    pub fn new(ltl: &'a LtlTable, meter: &'a Meter, roots: Vec<Ltl>) -> Result<Self> {
        Ok(Self {
            ltl,
            meter,
            spread: worth_spreading(ltl, meter, roots)?,
            gates: IndexSet::from_iter([Gate::True]),
            registers: Vec::new(),
            lines: FxHashMap::default(),
            timers: FxHashMap::default(),
            cycles: FxHashMap::default(),
            digits: Vec::new(),
            signals: FxHashMap::default(),
        })
    }

    pub fn finish(self) -> (Vec<Gate>, Vec<Register>, Vec<(u32, u8)>) {
        let mut gates: Vec<_> = self.gates.into_iter().collect();
        // Only now is it known where each countdown starts.
        for gate in &mut gates {
            if let Gate::AtLeast { register, value } = gate
                && let Register::Countdown { limit, .. } = self.registers[*register as usize]
            {
                *value = limit + 1 - *value;
            }
        }
        (gates, self.registers, self.digits)
    }

    pub fn signal(&mut self, term: Ltl) -> Result<Wire> {
        self.delayed(term, 0)
    }

    /// The machine's residual, and whether it is waiting.
    pub fn machine(&mut self, machine: Machine) -> Result<[Wire; 2]> {
        let mut wire = |ltl: &[Ltl]| ltl.iter().map(|&term| self.signal(term)).collect::<Result<Box<_>>>();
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

    /// The term's value `delay` steps ago. Before that, its value with all inputs false.
    fn delayed(&mut self, term: Ltl, delay: u32) -> Result<Wire> {
        let key = (term.positive(), delay);
        let signal = match self.signals.get(&key) {
            Some(&signal) => signal,
            None => deeper(|| self.wire(key.0, delay))?,
        };
        self.signals.insert(key, signal);
        Ok(signal.negated_if(term.is_negated()))
    }

    fn wire(&mut self, term: Ltl, delay: u32) -> Result<Wire> {
        self.meter.check(self.signals.len() * 128)?;
        Ok(match *self.ltl.node(term) {
            Operator::True => Wire::TRUE,
            Operator::Proposition(index) => self.tap_of(Gate::EventBit(index), delay),
            Operator::Guess(index) => self.tap_of(Gate::Guess(index), delay),
            Operator::And(ref all) => {
                let inputs = all.iter().map(|&f| self.delayed(f, delay)).collect::<Result<Vec<_>>>()?;
                self.and(inputs)
            }
            Operator::Previous(steps, Ltl::TRUE) => self.clock(delay + steps),
            Operator::Previous(steps, f) if self.spread.contains(&term) => {
                let early = holds_on_nothing(self.ltl, f, &mut FxHashMap::default());
                let both =
                    [self.delayed(f, delay + steps)?, if early { self.clock(delay + steps) } else { Wire::TRUE }];
                self.and(both)
            }
            Operator::Previous(steps, f) if !f.is_negated() && matches!(self.ltl.node(f), Operator::Since(..)) => {
                self.delayed(f, delay + steps)?
            }
            Operator::Previous(steps, f) => {
                let source = self.signal(f)?;
                self.tap(source, delay + steps)
            }
            Operator::Since(bounds, f, g) => {
                let (hold, start) = (self.signal(f)?, self.signal(g)?);
                if delay > 0 {
                    let before = self.held_before(bounds, hold, start);
                    return Ok(self.tap(before, delay - 1));
                }
                let before = self.held_before(bounds.after(1), hold, start);
                let going_on = self.and([hold, before]);
                self.or([going_on, if bounds.low == 0 { start } else { Wire::FALSE }])
            }
            Operator::Threshold(ref parts, least) => {
                let inputs = parts.iter().map(|part| self.signal(part.0)).collect::<Result<_>>()?;
                self.tap_of(
                    Gate::Threshold { inputs, weights: parts.iter().map(|part| part.1).collect(), least },
                    delay,
                )
            }
            Operator::Cycle(period, place) => {
                let register = *self.cycles.entry(period).or_insert_with(|| {
                    self.registers.push(Register::Cycle { period });
                    self.registers.len() as u32 - 1
                });
                self.tap_of(Gate::Tap { register, delay: place + 1 }, delay)
            }
            Operator::Digit(place, bit) => {
                let source = self.signal(bit)?;
                let latch = self.tap(source, delay + 1);
                self.digits.push((self.lines[&source], place));
                latch
            }
            Operator::Next(..) | Operator::Until(..) => unreachable!("only past ltl are wired"),
        })
    }

    /// `Y (hold S[bounds] start)`, which is a test on a timer.
    fn held_before(&mut self, bounds: Bounds, hold: Wire, start: Wire) -> Wire {
        let (keeps, needed) = bounds.high.map_or((Keeps::Oldest, bounds.low + 1), |high| (Keeps::Newest, high + 1));
        let counts_down = keeps == Keeps::Newest && needed >= LONG_TIMER && self.ltl.optimisations.counts_down;
        let register = *self
            .timers
            .entry((Some(keeps).filter(|_| !counts_down), hold, start))
            .or_insert(self.registers.len() as u32);
        match self.registers.get_mut(register as usize) {
            Some(Register::Timer { limit, .. } | Register::Countdown { limit, .. }) => *limit = needed.max(*limit),
            _ if counts_down => self.registers.push(Register::Countdown { hold, start, limit: needed }),
            _ => self.registers.push(Register::Timer { keeps, hold, start, limit: needed }),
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
        self.held_before(Bounds { low: steps - 1, high: None }, Wire::TRUE, Wire::TRUE)
    }

    fn tap_of(&mut self, gate: Gate, delay: u32) -> Wire {
        let source = self.gate(gate);
        self.tap(source, delay)
    }

    fn tap(&mut self, source: Wire, delay: u32) -> Wire {
        if delay == 0 {
            return source;
        }
        let register = *self.lines.entry(source).or_insert(self.registers.len() as u32);
        match self.registers.get_mut(register as usize) {
            Some(Register::Shift { length, .. }) => *length = delay.max(*length),
            _ => self.registers.push(Register::Shift { source, length: delay }),
        }
        self.gate(Gate::Tap { register, delay })
    }
}

/// The value of a past term when every proposition and register under it is false.
fn holds_on_nothing(ltl: &LtlTable, term: Ltl, done: &mut FxHashMap<Ltl, bool>) -> bool {
    let holds = match (done.get(&term.positive()), ltl.node(term)) {
        (Some(&holds), _) => holds,
        (None, Operator::And(all)) => all.iter().all(|&f| deeper(|| holds_on_nothing(ltl, f, done))),
        (None, node) => *node == Operator::True,
    };
    done.insert(term.positive(), holds);
    holds != term.is_negated()
}

/// `Y(a & b)` can have one latch, or use those of `Y a` and `Y b`. Among `Y` ltl that share
/// inputs, this picks whichever way needs fewer bits: spare bits mean states that cannot occur.
fn worth_spreading(ltl: &LtlTable, meter: &Meter, mut stack: Vec<Ltl>) -> Result<FxHashSet<Ltl>> {
    let mut seen = FxHashSet::default();
    let mut delays = Vec::new();
    while let Some(term) = stack.pop().map(Ltl::positive) {
        if seen.insert(term) {
            stack.extend(ltl.node(term).operands());
            if let Operator::Previous(steps, operand) = *ltl.node(term) {
                delays.push((term, steps, operand));
            }
        }
    }

    // For each operand or input: the longest delay on it, and a `Y` term that it is under.
    let mut operands: IndexMap<Ltl, (u32, usize), FxBuildHasher> = IndexMap::default();
    let mut inputs = operands.clone();
    let mut clusters = UnionFind::new(delays.len());
    for (index, &(_, steps, operand)) in delays.iter().enumerate().filter(|(_, delay)| delay.2 != Ltl::TRUE) {
        meter.check_time()?;
        let mut note = |uses: &mut IndexMap<_, (u32, usize), _>, term, delay: u32| {
            let (longest, user) = uses.entry(term).or_insert((0, index));
            *longest = delay.max(*longest);
            clusters.union(*user, index);
        };
        note(&mut operands, operand, steps);
        let (mut stack, mut seen) = (vec![(operand.positive(), steps)], FxHashSet::default());
        while let Some((term, delay)) = stack.pop() {
            match *ltl.node(term) {
                _ if !seen.insert((term, delay)) => {}
                Operator::True => {}
                Operator::And(ref all) => stack.extend(all.iter().map(|f| (f.positive(), delay))),
                Operator::Previous(more, f) => stack.push((f.positive(), delay + more)),
                _ => note(&mut inputs, term, delay),
            }
        }
    }

    let mut saving = vec![0_i64; delays.len()];
    for (uses, sign) in [(operands, 1), (inputs, -1)] {
        for (bits, user) in uses.into_values() {
            saving[clusters.find_mut(user)] += sign * i64::from(bits);
        }
    }
    Ok((0..delays.len()).filter(|&index| saving[clusters.find_mut(index)] > 0).map(|index| delays[index].0).collect())
}
