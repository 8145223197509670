//! Gates and registers as statements on an array `bits`. The reference is the runtime's [`Stepper`].
//!
//! A gate's result is a local variable `g<word>`, which holds the digit 0 or 1.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use denforce_runtime::stepper::{Comparison, Conjunction, Literal, Machine, Stepper, Threshold};

use super::code::Body;
use super::source::Source;
use super::space::{Space, register_inputs};
use super::types::CType;
use crate::{Error, Result};

#[derive(Clone, Copy)]
pub(super) struct StepperWriter<'a> {
    pub stepper: &'a Stepper,
    pub space: &'a Space,
}

#[derive(Clone, Copy)]
enum Gate<'a> {
    Comparison(&'a Comparison),
    Conjunction(&'a Conjunction),
    Threshold(&'a Threshold),
}

fn word_of(literal: Literal) -> u32 {
    literal.address() / 32
}

impl StepperWriter<'_> {
    /// An expression for a literal's digit.
    pub fn literal(self, literal: Literal) -> String {
        let word = word_of(literal);
        let plain = match word.cmp(&self.stepper.zero()) {
            Ordering::Less => format!("digit(bits, {}U)", self.space.bit(literal.address())),
            Ordering::Equal => return format!("{}U", u8::from(literal.is_negated())),
            Ordering::Greater => format!("g{word}"),
        };
        if literal.is_negated() { format!("(uint8_t)({plain} ^ 1U)") } else { plain }
    }

    /// Declares the gates that some literals need, and no others, since an unused variable would draw a warning.
    pub fn gates(self, literals: impl IntoIterator<Item = Literal>) -> Result<Body> {
        let mut gates = BTreeMap::new();
        gates.extend(self.stepper.comparisons.iter().map(|gate| (gate.result, Gate::Comparison(gate))));
        gates.extend(self.stepper.conjunctions.iter().map(|gate| (gate.result, Gate::Conjunction(gate))));
        gates.extend(self.stepper.thresholds.iter().map(|gate| (gate.result, Gate::Threshold(gate))));

        // A gate's word comes after those of its inputs.
        let mut needed = BTreeSet::from_iter(literals.into_iter().map(word_of));
        for (word, gate) in gates.iter().rev() {
            if needed.contains(word) {
                match gate {
                    Gate::Comparison(_) => {}
                    Gate::Conjunction(gate) => needed.extend(gate.inputs.map(word_of)),
                    Gate::Threshold(gate) => needed.extend(gate.inputs.iter().map(|&(input, _)| word_of(input))),
                }
            }
        }
        let mut body = Body::default();
        for (word, gate) in gates {
            if needed.contains(&word) {
                body.add(format!("const uint8_t g{word} = {};", self.gate(gate)?));
            }
        }
        Ok(body)
    }

    fn gate(self, gate: Gate) -> Result<String> {
        match gate {
            Gate::Comparison(gate) => {
                Ok(format!("digit_of(counter({}) >= {}U)", self.register(gate.word), gate.at_least))
            }
            Gate::Conjunction(gate) => {
                let [a, b] = gate.inputs.map(|input| self.literal(input));
                Ok(format!("(uint8_t)({a} & {b})"))
            }
            Gate::Threshold(gate) => self.threshold(gate),
        }
    }

    fn threshold(self, gate: &Threshold) -> Result<String> {
        let total: u128 = gate.inputs.iter().map(|(_, weight)| weight).sum();
        if u64::try_from(total).is_err() {
            return Err(Error::limit("a term's value needs more than 64 bits, which C cannot hold exactly")
                .with_help("use smaller factors"));
        }
        let suffix = if CType::unsigned(total).size < 8 { "UL" } else { "ULL" };
        let addend = |&(input, weight): &(Literal, u128)| {
            format!("(({} != 0U) ? {weight}{suffix} : 0{suffix})", self.literal(input))
        };
        let sum = Vec::from_iter(gate.inputs.iter().map(addend)).join("\n        + ");
        Ok(format!("digit_of(({sum}) >= {}{suffix})", gate.least))
    }

    fn register(self, word: u32) -> String {
        self.space.register("bits", word)
    }

    /// Defines `name(bits)`, which steps the registers. It keeps the order of [`Stepper::step`], in which a shift
    /// register is read before it is shifted.
    pub fn define_step(self, source: &mut Source, name: &str) -> Result<()> {
        let stepper = self.stepper;
        let mut body = self.gates(register_inputs(stepper))?;
        for (function, timers) in [
            ("count_from_oldest", &stepper.oldest_timers),
            ("count_from_newest", &stepper.newest_timers),
            ("count_down", &stepper.countdowns),
        ] {
            for timer in timers {
                let hold = self.literal(timer.hold);
                let start = self.literal(timer.start);
                body.add(format!("{function}({}, {hold}, {start}, {}U);", self.register(timer.word), timer.limit));
            }
        }
        for machine in &stepper.machines {
            self.step_machine(source, machine, &mut body);
        }
        for line in &stepper.lines {
            let first = self.space.span(line.first).first;
            let bytes = 4 * (line.last - line.first) + self.space.span(line.last).bytes;
            body.add(format!("shift(&bits[{first}], {bytes}U, {});", self.literal(line.source)));
        }
        for &(word, period) in &stepper.cycles {
            body.add(format!("count_round({}, {period}U);", self.register(word)));
        }
        source.define(&format!("static void {name}(uint8_t *bits)"), &body);
        Ok(())
    }

    fn step_machine(self, source: &mut Source, machine: &Machine, body: &mut Body) {
        let mut inputs = Vec::from_iter(machine.inputs.iter().map(|&input| self.literal(input)));
        // C has no empty array.
        inputs.push("0U".to_owned());
        let array = format!("inputs{}", machine.word);
        body.add(format!("uint8_t {array}[{}];", inputs.len()));
        for (index, input) in inputs.iter().enumerate() {
            body.add(format!("{array}[{index}] = {input};"));
        }
        let transitions = source.tables.add_machine(&machine.transitions);
        body.add(format!("run_machine({}, {transitions}U, {array}, {}U);", self.register(machine.word), inputs.len()));
    }
}
