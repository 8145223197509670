//! Turns past terms into gates and registers.

use indexmap::{IndexMap, IndexSet};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::machine::Machine;
use super::terms::{Node, Term, Terms};
use crate::Result;
use crate::compile::timers::LONG_TIMER;
use crate::formula::Bounds;
use crate::limits::{Meter, deeper};
use denforce_runtime::circuit::{Gate, Keeps, Register, Signal};

pub(super) struct Wiring<'a> {
    terms: &'a Terms,
    meter: &'a Meter,
    /// The `Y` terms that delay each of their inputs, where others delay their operand as a whole.
    spread: FxHashSet<Term>,
    gates: IndexSet<Gate, FxBuildHasher>,
    registers: Vec<Register>,
    lines: FxHashMap<Signal, u32>,
    /// A countdown has no `Keeps`.
    timers: FxHashMap<(Option<Keeps>, Signal, Signal), u32>,
    cycles: FxHashMap<u32, u32>,
    digits: Vec<(u32, u8)>,
    /// By term and delay.
    signals: FxHashMap<(Term, u32), Signal>,
}

impl<'a> Wiring<'a> {
    /// `roots` are the terms that will be wired; they decide what is worth sharing.
    pub fn new(terms: &'a Terms, meter: &'a Meter, roots: Vec<Term>) -> Result<Self> {
        Ok(Self {
            terms,
            meter,
            spread: worth_spreading(terms, meter, roots)?,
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

    pub fn signal(&mut self, term: Term) -> Result<Signal> {
        self.delayed(term, 0)
    }

    /// The machine's residual, and whether it is waiting.
    pub fn machine(&mut self, machine: Machine) -> Result<[Signal; 2]> {
        let mut wire = |terms: &[Term]| terms.iter().map(|&term| self.signal(term)).collect::<Result<Box<_>>>();
        let (inputs, residuals) = (wire(&machine.inputs)?, wire(&machine.residuals)?);
        let waiting = machine.waiting.iter().map(|&waiting| Signal::FALSE.negated_if(waiting)).collect();
        let register = self.registers.len() as u32;
        self.registers.push(Register::Machine { inputs, transitions: machine.transitions });
        Ok([residuals, waiting].map(|options| self.gate(Gate::Select { register, options })))
    }

    pub fn and(&mut self, inputs: impl IntoIterator<Item = Signal>) -> Signal {
        let mut inputs: Vec<_> = inputs.into_iter().filter(|&input| input != Signal::TRUE).collect();
        inputs.sort();
        inputs.dedup();
        match inputs[..] {
            [] => Signal::TRUE,
            [only] | [only @ Signal::FALSE, ..] => only,
            _ => self.gate(Gate::And(inputs.into())),
        }
    }

    pub fn or(&mut self, inputs: impl IntoIterator<Item = Signal>) -> Signal {
        !self.and(inputs.into_iter().map(|input| !input))
    }

    fn gate(&mut self, gate: Gate) -> Signal {
        Signal::of_gate(self.gates.insert_full(gate).0)
    }

    /// The term's value `delay` steps ago. Before that, its value with all inputs false.
    fn delayed(&mut self, term: Term, delay: u32) -> Result<Signal> {
        let key = (term.positive(), delay);
        let signal = match self.signals.get(&key) {
            Some(&signal) => signal,
            None => deeper(|| self.wire(key.0, delay))?,
        };
        self.signals.insert(key, signal);
        Ok(signal.negated_if(term.is_negated()))
    }

    fn wire(&mut self, term: Term, delay: u32) -> Result<Signal> {
        self.meter.check(self.signals.len() * 128)?;
        Ok(match *self.terms.node(term) {
            Node::True => Signal::TRUE,
            Node::Proposition(index) => self.tap_of(Gate::Proposition(index), delay),
            Node::Guess(index) => self.tap_of(Gate::Guess(index), delay),
            Node::And(ref all) => {
                let inputs = all.iter().map(|&f| self.delayed(f, delay)).collect::<Result<Vec<_>>>()?;
                self.and(inputs)
            }
            Node::Previous(steps, Term::TRUE) => self.clock(delay + steps),
            Node::Previous(steps, f) if self.spread.contains(&term) => {
                let early = holds_on_nothing(self.terms, f, &mut FxHashMap::default());
                let both =
                    [self.delayed(f, delay + steps)?, if early { self.clock(delay + steps) } else { Signal::TRUE }];
                self.and(both)
            }
            Node::Previous(steps, f) if !f.is_negated() && matches!(self.terms.node(f), Node::Since(..)) => {
                self.delayed(f, delay + steps)?
            }
            Node::Previous(steps, f) => {
                let source = self.signal(f)?;
                self.tap(source, delay + steps)
            }
            Node::Since(bounds, f, g) => {
                let (hold, start) = (self.signal(f)?, self.signal(g)?);
                if delay > 0 {
                    let before = self.held_before(bounds, hold, start);
                    return Ok(self.tap(before, delay - 1));
                }
                let before = self.held_before(bounds.after(1), hold, start);
                let going_on = self.and([hold, before]);
                self.or([going_on, if bounds.low == 0 { start } else { Signal::FALSE }])
            }
            Node::Threshold(ref parts, least) => {
                let inputs = parts.iter().map(|part| self.signal(part.0)).collect::<Result<_>>()?;
                self.tap_of(
                    Gate::Threshold { inputs, weights: parts.iter().map(|part| part.1).collect(), least },
                    delay,
                )
            }
            Node::Cycle(period, place) => {
                let register = *self.cycles.entry(period).or_insert_with(|| {
                    self.registers.push(Register::Cycle { period });
                    self.registers.len() as u32 - 1
                });
                self.tap_of(Gate::Tap { register, delay: place + 1 }, delay)
            }
            Node::Digit(place, bit) => {
                let source = self.signal(bit)?;
                let latch = self.tap(source, delay + 1);
                self.digits.push((self.lines[&source], place));
                latch
            }
            Node::Next(..) | Node::Until(..) => unreachable!("only past terms are wired"),
        })
    }

    /// `Y (hold S[bounds] start)`, which is a test on a timer.
    fn held_before(&mut self, bounds: Bounds, hold: Signal, start: Signal) -> Signal {
        let (keeps, needed) = bounds.high.map_or((Keeps::Oldest, bounds.low + 1), |high| (Keeps::Newest, high + 1));
        let counts_down = keeps == Keeps::Newest && needed >= LONG_TIMER && self.terms.choices.counts_down;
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
    fn clock(&mut self, steps: u32) -> Signal {
        self.held_before(Bounds { low: steps - 1, high: None }, Signal::TRUE, Signal::TRUE)
    }

    fn tap_of(&mut self, gate: Gate, delay: u32) -> Signal {
        let source = self.gate(gate);
        self.tap(source, delay)
    }

    fn tap(&mut self, source: Signal, delay: u32) -> Signal {
        if delay == 0 {
            return source;
        }
        let register = *self.lines.entry(source).or_insert(self.registers.len() as u32);
        match self.registers.get_mut(register as usize) {
            Some(Register::Line { length, .. }) => *length = delay.max(*length),
            _ => self.registers.push(Register::Line { source, length: delay }),
        }
        self.gate(Gate::Tap { register, delay })
    }
}

/// The value of a past term when every proposition and register under it is false.
fn holds_on_nothing(terms: &Terms, term: Term, done: &mut FxHashMap<Term, bool>) -> bool {
    let holds = match (done.get(&term.positive()), terms.node(term)) {
        (Some(&holds), _) => holds,
        (None, Node::And(all)) => all.iter().all(|&f| deeper(|| holds_on_nothing(terms, f, done))),
        (None, node) => *node == Node::True,
    };
    done.insert(term.positive(), holds);
    holds != term.is_negated()
}

/// `Y(a & b)` can have one latch, or use those of `Y a` and `Y b`. Among `Y` terms that share
/// inputs, this picks whichever way needs fewer bits: spare bits mean states that cannot occur.
fn worth_spreading(terms: &Terms, meter: &Meter, mut stack: Vec<Term>) -> Result<FxHashSet<Term>> {
    let mut seen = FxHashSet::default();
    let mut delays = Vec::new();
    while let Some(term) = stack.pop().map(Term::positive) {
        if seen.insert(term) {
            stack.extend(terms.node(term).operands());
            if let Node::Previous(steps, operand) = *terms.node(term) {
                delays.push((term, steps, operand));
            }
        }
    }

    // For each operand or input: the longest delay on it, and a `Y` term that it is under.
    let mut operands: IndexMap<Term, (u32, usize), FxBuildHasher> = IndexMap::default();
    let mut inputs = operands.clone();
    let mut clusters = UnionFind::new(delays.len());
    for (index, &(_, steps, operand)) in delays.iter().enumerate().filter(|(_, delay)| delay.2 != Term::TRUE) {
        meter.check_time()?;
        let mut note = |uses: &mut IndexMap<_, (u32, usize), _>, term, delay: u32| {
            let (longest, user) = uses.entry(term).or_insert((0, index));
            *longest = delay.max(*longest);
            clusters.union(*user, index);
        };
        note(&mut operands, operand, steps);
        let (mut stack, mut seen) = (vec![(operand.positive(), steps)], FxHashSet::default());
        while let Some((term, delay)) = stack.pop() {
            match *terms.node(term) {
                _ if !seen.insert((term, delay)) => {}
                Node::True => {}
                Node::And(ref all) => stack.extend(all.iter().map(|f| (f.positive(), delay))),
                Node::Previous(more, f) => stack.push((f.positive(), delay + more)),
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
