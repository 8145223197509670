//! A stepper as statements on `bits`.

use std::collections::{BTreeMap, BTreeSet};

use denforce_runtime::stepper::{Literal, Stepper};

use super::cells::unsigned;
use super::source::Source;
use super::space::{Space, register_inputs};
use crate::{Error, Result};

pub(super) struct Logic<'a> {
    pub stepper: &'a Stepper,
    pub space: &'a Space,
}

impl Logic<'_> {
    pub fn literal(&self, literal: Literal) -> String {
        let (word, sign) = (literal.address() / 32, if literal.is_negated() { "!" } else { "" });
        match word.cmp(&self.stepper.zero()) {
            std::cmp::Ordering::Less => format!("{sign}bit(bits, {}U)", self.space.bit(literal.address())),
            std::cmp::Ordering::Equal => literal.is_negated().to_string(),
            std::cmp::Ordering::Greater => format!("{sign}g{word}"),
        }
    }

    /// The arguments by which the runtime knows a register.
    fn register(&self, word: u32) -> String {
        let (first, bytes) = self.space.word(word);
        format!("&bits[{first}], {bytes}U")
    }

    /// Declares the gates that some literals need.
    pub fn gates(&self, wanted: impl IntoIterator<Item = Literal>) -> Result<Vec<String>> {
        let (stepper, mut gates) = (self.stepper, BTreeMap::new());
        for gate in &stepper.comparisons {
            gates.insert(
                gate.result,
                (Ok(format!("counter({}) >= {}U", self.register(gate.word), gate.at_least)), Vec::new()),
            );
        }
        for gate in &stepper.conjunctions {
            gates.insert(
                gate.result,
                (Ok(gate.inputs.map(|input| self.literal(input)).join(" && ")), gate.inputs.to_vec()),
            );
        }
        for gate in &stepper.thresholds {
            let total: u128 = gate.inputs.iter().map(|input| input.1).sum();
            let sum = if unsigned(total).1 < 8 { "UL" } else { "ULL" };
            let addends: Vec<_> = gate
                .inputs
                .iter()
                .map(|&(input, weight)| format!("({} ? {weight}{sum} : 0{sum})", self.literal(input)))
                .collect();
            let text = match u64::try_from(total) {
                Ok(_) => Ok(format!("({}) >= {}{sum}", addends.join("\n        + "), gate.least)),
                Err(_) => Err(Error::limit("a term's value needs more than 64 bits, which C cannot hold exactly")
                    .with_help("use smaller factors")),
            };
            gates.insert(gate.result, (text, gate.inputs.iter().map(|input| input.0).collect()));
        }
        let (mut needed, mut lines) =
            (BTreeSet::from_iter(wanted.into_iter().map(|literal| literal.address() / 32)), Vec::new());
        for (word, (text, inputs)) in gates.into_iter().rev() {
            if needed.contains(&word) {
                needed.extend(inputs.iter().map(|input| input.address() / 32));
                lines.push(format!("const bool g{word} = {};", text?));
            }
        }
        lines.reverse();
        Ok(lines)
    }

    /// In the runtime's order, which reads each line before it is shifted.
    pub fn step(&self, source: &mut Source) -> Result<Vec<String>> {
        let (stepper, mut lines) = (self.stepper, self.gates(register_inputs(self.stepper))?);
        for (name, timers) in [
            ("count_from_oldest", &stepper.oldest_timers),
            ("count_from_newest", &stepper.newest_timers),
            ("count_down", &stepper.countdowns),
        ] {
            lines.extend(timers.iter().map(|timer| {
                format!(
                    "{name}({}, {}, {}, {}U);",
                    self.register(timer.word),
                    self.literal(timer.hold),
                    self.literal(timer.start),
                    timer.limit
                )
            }));
        }
        for machine in &stepper.machines {
            let inputs: Vec<_> =
                machine.inputs.iter().map(|&input| self.literal(input)).chain(["false".to_owned()]).collect();
            lines.push(format!("bool inputs{}[{}];", machine.word, inputs.len()));
            lines.extend(
                inputs.iter().enumerate().map(|(index, input)| format!("inputs{}[{index}] = {input};", machine.word)),
            );
            lines.push(format!(
                "run_machine({}, {}U, inputs{}, {}U);",
                self.register(machine.word),
                source.tables.machine(&machine.transitions),
                machine.word,
                inputs.len()
            ));
        }
        for line in &stepper.lines {
            let bytes = 4 * (line.last - line.first) + self.space.word(line.last).1;
            lines.push(format!(
                "shift(&bits[{}], {bytes}U, {});",
                self.space.word(line.first).0,
                self.literal(line.source)
            ));
        }
        lines.extend(
            stepper.cycles.iter().map(|&(word, period)| format!("count_round({}, {period}U);", self.register(word))),
        );
        Ok(lines)
    }
}
