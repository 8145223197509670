//! The HTML report: one page with its data, style and script inside.
//!
//! Users' text reaches the page only as JSON, and the script sets it as text, never as markup.

mod series;

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use denforce::{Budget, DerivedValues, Error, Program, Result, Rule, Step};
use serde_json::{Value, json};

use self::series::Series;
use crate::check::templates;
use crate::records::Totals;

/// The waveforms end when they have this many values, or name this many rules. That bounds the
/// page's size and the run's memory. The totals always cover the whole trace.
const MAX_VALUES: usize = 32 << 20;
/// A number or an enum counts as this many values.
const TYPED: usize = 24;
const MAX_EPISODES: usize = 100_000;
const MAX_REASONS: usize = 3 << 20;
const MAX_FORMULA_CHARS: usize = 2_000;

pub struct Report {
    program: Program,
    trace_name: String,
    /// The steps that the waveforms have.
    steps: usize,
    derived: DerivedValues,
    /// For each signal, a bit for each step. The derived signals come after those of the trace.
    proposed: Vec<Vec<u8>>,
    flipped: Vec<Vec<u8>>,
    /// For each signal that is not Boolean, with its index.
    numbers: Vec<(usize, Series)>,
    /// The first step of each, and its name.
    episodes: Vec<(usize, Value)>,
    /// The rules that the page names, each with its number there.
    named: BTreeMap<usize, usize>,
    /// For each corrected step, its rules plus one, and then a zero; as LEB128 numbers.
    reasons: Vec<u8>,
    corrections_by_rule: Vec<u64>,
    /// For each signal whose cost is an expression, what each of its changes cost.
    paid: BTreeMap<usize, Vec<u64>>,
    paid_count: usize,
}

impl Report {
    pub fn new(program: &Program, trace_name: &str, budget: Budget) -> Result<Self> {
        let derived = DerivedValues::new(program.spec(), budget)?;
        let mut series: Vec<_> = program.spec().propositions().iter().map(|signal| Series::of(signal.kind())).collect();
        series.extend(derived.signals().iter().map(|signal| Series::of(signal.kind())));
        Ok(Self {
            program: program.clone(),
            trace_name: std::path::Path::new(trace_name).file_name().unwrap_or_default().to_string_lossy().into_owned(),
            steps: 0,
            derived,
            proposed: vec![Vec::new(); series.len()],
            flipped: vec![Vec::new(); series.len()],
            numbers: series.into_iter().enumerate().filter_map(|(index, series)| Some((index, series?))).collect(),
            episodes: Vec::new(),
            named: BTreeMap::new(),
            reasons: Vec::new(),
            paid: BTreeMap::new(),
            paid_count: 0,
            corrections_by_rule: vec![0; program.spec().rules().len()],
        })
    }

    fn is_full(&self) -> bool {
        self.steps * (self.proposed.len() + TYPED * self.numbers.len()) >= MAX_VALUES
            || self.reasons.len() + 4 * self.paid_count >= MAX_REASONS
            || self.episodes.len() > MAX_EPISODES
    }

    pub fn start_episode(&mut self, name: Option<&denforce::Value>) {
        self.derived.reset();
        if !self.is_full() {
            self.episodes.push((self.steps, json!(name)));
        }
    }

    pub fn add(&mut self, step: Step, rules: &[usize]) -> Result<()> {
        rules.iter().for_each(|&rule| self.corrections_by_rule[rule] += 1);
        if self.is_full() {
            return Ok(());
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
        let spec = self.program.spec();
        for index in step.flips().filter(|&index| spec.has_cost_expression(index)) {
            self.paid.entry(index).or_default().push(step.cost_of(index));
            self.paid_count += 1;
        }
        let traced = spec.propositions().len();
        let derived = self.derived.step(step.emitted())?;
        for (plane, value) in self.proposed[traced..].iter_mut().zip(derived) {
            plane[byte] |= u8::from(*value == denforce::Value::Bool(true)) << bit;
        }
        for (index, series) in &mut self.numbers {
            if *index >= traced {
                series.push_emitted(&derived[*index - traced]);
                continue;
            }
            series.push_emitted(&spec.value(step.emitted(), *index));
            if step.cost_of(*index) > 0 {
                series.push_changed(&spec.value(step.proposed(), *index));
            }
        }
        if step.is_corrected() {
            let number = |&rule: &usize| {
                let next = self.named.len();
                *self.named.entry(rule).or_insert(next) + 1
            };
            for mut number in rules.iter().map(number).chain([0]) {
                while number >= 0x80 {
                    self.reasons.push(number as u8 | 0x80);
                    number >>= 7;
                }
                self.reasons.push(number as u8);
            }
        }
        self.steps += 1;
        Ok(())
    }

    fn signals(&self, totals: &Totals) -> Vec<Value> {
        let mut signals = Vec::new();
        for (index, signal) in self.program.spec().propositions().iter().enumerate() {
            signals.push(json!({
                "name": signal.name(),
                "input": signal.is_input(),
                "cost": signal.cost(),
                "costs": signal.value_costs(),
                "flips": totals.flips[index],
                "spent": totals.costs[index],
            }));
        }
        for (&index, paid) in &self.paid {
            signals[index]["paid"] = json!(paid);
        }
        for signal in self.derived.signals() {
            signals.push(
                json!({ "name": signal.name(), "input": false, "derived": true, "cost": 0, "flips": 0, "spent": 0 }),
            );
        }
        for (index, series) in &self.numbers {
            series.describe(&mut signals[*index]);
        }
        signals
    }

    fn components(&self) -> Vec<Value> {
        let spec = self.program.spec();
        let mut owned: Vec<_> = spec.components().iter().map(|component| component.propositions().to_vec()).collect();
        for (position, signal) in self.derived.signals().iter().enumerate() {
            owned[signal.component()].push(spec.propositions().len() + position);
        }
        let mut components = Vec::new();
        for (component, signals) in spec.components().iter().zip(owned) {
            components.push(json!({ "name": component.name(), "family": component.family(), "propositions": signals }));
        }
        components
    }

    pub fn page(&self, totals: &Totals, stats: &Value, waiting: &[&Rule], failure: Option<&Error>) -> String {
        let spec = self.program.spec();
        let (mut passed, mut rules) = (0, vec![Value::Null; self.named.len()]);
        let templates = templates(spec).enumerate().map(|(template, instances)| {
let own = passed..passed + instances.len(); passed = own.end;
for (&rule, &number) in self.named.range(own.clone()) { rules[number] = json!({ "name": spec.rules()[rule].name(), "formula": shortened(spec.rules()[rule].formula()), "template": template }); }
let (first, corrections) = (&instances[0], self.corrections_by_rule[own].iter().sum::<u64>());
json!({ "name": first.template(), "formula": shortened(first.formula()), "assumption": first.is_assumption(), "instances": instances.len(), "corrections": corrections })
});
        let templates: Vec<_> = templates.collect();
        let data = json!({
            "trace": self.trace_name,
            "algorithm": self.program.algorithm().name(),
            "stats": stats,
            "failure": failure.map(ToString::to_string),
            "waiting": waiting.iter().map(|rule| rule.name()).collect::<Vec<_>>(),
            "propositions": self.signals(totals),
            "components": self.components(),
            "templates": templates,
            "rules": rules,
            "episodes": self.episodes,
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
                    include_str!("plots.js"),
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
