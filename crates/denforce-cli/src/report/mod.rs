//! The HTML report: one page with its data, style and script inside.
//!
//! Users' text reaches the page only as JSON, and the script sets it as text, never as markup.

use base64::prelude::{BASE64_STANDARD, Engine};
use denforce::{Error, Program, Rule, Step};
use serde_json::{Value, json};

use crate::records::Totals;

/// The waveforms end when they have this many values, or name this many rules. That bounds the
/// page's size and the run's memory. The totals always cover the whole trace.
const MAX_VALUES: usize = 32 << 20;
const MAX_REASONS: usize = 3 << 20;
const MAX_FORMULA_CHARS: usize = 2_000;

pub struct Report {
    program: Program,
    trace_name: String,
    /// The steps that the waveforms have.
    steps: usize,
    /// For each proposition, a bit for each step.
    proposed: Vec<Vec<u8>>,
    flipped: Vec<Vec<u8>>,
    /// For each corrected step, its rules plus one, and then a zero; as LEB128 numbers.
    reasons: Vec<u8>,
    corrections_by_rule: Vec<u64>,
}

impl Report {
    pub fn new(program: &Program, trace_name: &str) -> Self {
        let planes = vec![Vec::new(); program.spec().propositions().len()];
        Self {
            program: program.clone(),
            trace_name: std::path::Path::new(trace_name).file_name().unwrap_or_default().to_string_lossy().into_owned(),
            steps: 0,
            proposed: planes.clone(),
            flipped: planes,
            reasons: Vec::new(),
            corrections_by_rule: vec![0; program.spec().rules().len()],
        }
    }

    pub fn add(&mut self, step: Step, rules: &[usize]) {
        rules.iter().for_each(|&rule| self.corrections_by_rule[rule] += 1);
        if self.steps * self.proposed.len() >= MAX_VALUES || self.reasons.len() >= MAX_REASONS {
            return;
        }
        let (byte, bit) = (self.steps / 8, self.steps % 8);
        if bit == 0 {
            self.proposed.iter_mut().chain(&mut self.flipped).for_each(|plane| plane.push(0));
        }
        self.proposed
            .iter_mut()
            .zip(step.proposed().iter())
            .for_each(|(plane, value)| plane[byte] |= u8::from(value) << bit);
        step.flips().for_each(|index| self.flipped[index][byte] |= 1 << bit);
        if step.is_corrected() {
            for mut number in rules.iter().map(|rule| rule + 1).chain([0]) {
                while number >= 0x80 {
                    self.reasons.push(number as u8 | 0x80);
                    number >>= 7;
                }
                self.reasons.push(number as u8);
            }
        }
        self.steps += 1;
    }

    pub fn page(&self, totals: &Totals, stats: &Value, waiting: &[&Rule], failure: Option<&Error>) -> String {
        let spec = self.program.spec();
        let propositions = spec.propositions().iter().zip(&totals.flips).map(|(proposition, flips)| {
            json!({ "name": proposition.name(), "input": proposition.is_input(), "cost": proposition.cost(), "flips": flips })
        });
        let components = spec
            .components()
            .iter()
            .map(|component| json!({ "name": component.name(), "propositions": component.propositions() }));
        let rules = spec.rules().iter().zip(&self.corrections_by_rule).map(|(rule, corrections)| {
            json!({ "name": rule.name(), "formula": shortened(rule.formula()), "assumption": rule.is_assumption(), "corrections": corrections })
        });
        let data = json!({
            "trace": self.trace_name,
            "algorithm": self.program.algorithm().name(),
            "stats": stats,
            "failure": failure.map(ToString::to_string),
            "waiting": waiting.iter().map(|rule| rule.name()).collect::<Vec<_>>(),
            "propositions": propositions.collect::<Vec<_>>(),
            "components": components.collect::<Vec<_>>(),
            "rules": rules.collect::<Vec<_>>(),
            "steps": self.steps,
            "proposed": BASE64_STANDARD.encode(self.proposed.concat()),
            "flipped": BASE64_STANDARD.encode(self.flipped.concat()),
            "reasons": BASE64_STANDARD.encode(&self.reasons),
        });
        // With no `<`, nothing in the data can end its script element. It goes in last, so that
        // nothing in it is taken for a placeholder.
        include_str!("page.html")
            .replace("/*STYLE*/", include_str!("style.css"))
            .replace(
                "/*SCRIPT*/",
                concat!(
                    include_str!("trace.js"),
                    include_str!("dom.js"),
                    include_str!("waves.js"),
                    include_str!("page.js")
                ),
            )
            .replace("/*DATA*/", &data.to_string().replace('<', "\\u003c"))
    }
}

fn shortened(formula: String) -> String {
    match formula.char_indices().nth(MAX_FORMULA_CHARS) {
        Some((cut, _)) => format!("{}… (the rest is left out)", &formula[..cut]),
        None => formula,
    }
}
