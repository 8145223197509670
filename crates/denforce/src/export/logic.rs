//! A stepper as statements on `bits`.

use std::collections::{BTreeMap, BTreeSet};

use denforce_runtime::diagram::{DecisionNode, Diagram};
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
    /// As a digit.
    pub fn literal(&self, literal: Literal) -> String {
        let word = literal.address() / 32;
        let plain = match word.cmp(&self.stepper.zero()) {
            std::cmp::Ordering::Less => format!("digit(bits, {}U)", self.space.bit(literal.address())),
            std::cmp::Ordering::Equal => return format!("{}U", u8::from(literal.is_negated())),
            std::cmp::Ordering::Greater => format!("g{word}"),
        };
        if literal.is_negated() { format!("(uint8_t)({plain} ^ 1U)") } else { plain }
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
                (Ok(format!("digit_of(counter({}) >= {}U)", self.register(gate.word), gate.at_least)), Vec::new()),
            );
        }
        for gate in &stepper.conjunctions {
            gates.insert(
                gate.result,
                (
                    Ok(format!("(uint8_t)({})", gate.inputs.map(|input| self.literal(input)).join(" & "))),
                    gate.inputs.to_vec(),
                ),
            );
        }
        for gate in &stepper.thresholds {
            let total: u128 = gate.inputs.iter().map(|input| input.1).sum();
            let sum = if unsigned(total).1 < 8 { "UL" } else { "ULL" };
            let addends: Vec<_> = gate
                .inputs
                .iter()
                .map(|&(input, weight)| format!("(({} != 0U) ? {weight}{sum} : 0{sum})", self.literal(input)))
                .collect();
            let text = match u64::try_from(total) {
                Ok(_) => Ok(format!("digit_of(({}) >= {}{sum})", addends.join("\n        + "), gate.least)),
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
                lines.push(format!("const uint8_t g{word} = {};", text?));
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
                machine.inputs.iter().map(|&input| self.literal(input)).chain(["0U".to_owned()]).collect();
            lines.push(format!("uint8_t inputs{}[{}];", machine.word, inputs.len()));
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

/// Statements that return whether a diagram holds. Its nodes do not wait for each other as those of a path do, so
/// for a narrow diagram this is the quicker way.
pub(super) fn unrolled(nodes: &[DecisionNode], root: u32, space: &Space) -> Vec<String> {
    let value = |node: u32| {
        if node == Diagram::FALSE {
            "0U".to_owned()
        } else if node as usize == nodes.len() {
            "1U".to_owned()
        } else {
            format!("n{node}")
        }
    };
    let mut lines = Vec::new();
    for (index, node) in nodes.iter().enumerate().rev() {
        let (test, [low, high]) = (format!("b{}", space.bit(node.address)), node.next.map(value));
        if nodes.get(index + 1).is_none_or(|below| below.address != node.address) {
            lines.push(format!("const uint8_t {test} = digit(bits, {}U);", &test[1..]));
        }
        let choice = match (&*low, &*high) {
            ("0U", _) => format!("{test} & {high}"),
            (_, "0U") => format!("({test} ^ 1U) & {low}"),
            _ => format!("{low} ^ ({test} & ({low} ^ {high}))"),
        };
        lines.push(format!("const uint8_t n{index} = (uint8_t)({choice});"));
    }
    lines.push(format!("return {} != 0U;", value(root)));
    lines
}
