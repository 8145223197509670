//! What a run keeps besides its output: totals, and the log of corrections.

use std::io::Write;

use denforce::{Enforcer, Result, Spec, Step, Value};
use serde::{Serialize, Serializer};
use serde_json::json;

use crate::terminal::{count, list};
use denforce_shell::outputs::Output;

pub struct Totals {
    events: u64,
    corrected: u64,
    /// By signal.
    pub flips: Vec<u64>,
    pub costs: Vec<u64>,
}

impl Totals {
    pub fn new(spec: &Spec) -> Self {
        let zeros = vec![0; spec.propositions().len()];
        Self { events: 0, corrected: 0, flips: zeros.clone(), costs: zeros }
    }

    #[inline]
    pub fn add(&mut self, step: Step) {
        self.events += 1;
        if step.is_corrected() {
            self.corrected += 1;
            for index in step.flips() {
                self.flips[index] += 1;
                self.costs[index] = self.costs[index].saturating_add(step.cost_of(index));
            }
        }
    }

    fn cost(&self) -> u64 {
        self.costs.iter().copied().fold(0, u64::saturating_add)
    }

    pub fn stats(&self, enforcer: &Enforcer) -> serde_json::Value {
        let flips: u64 = self.flips.iter().sum();
        let mut stats =
            json!({ "events": self.events, "corrected": self.corrected, "flips": flips, "cost": self.cost() });
        if let Some(traffic) = enforcer.traffic() {
            stats["messages"] = traffic.messages.into();
            stats["bytes"] = traffic.bytes.into();
            stats["max_message_bytes"] = traffic.max_message_bytes.into();
        }
        if let Some(fallbacks) = enforcer.fallbacks() {
            stats["lost"] = enforcer.traffic().map_or(0, |traffic| traffic.lost).into();
            stats["fallbacks"] = fallbacks.into();
        }
        stats
    }

    pub fn summary(&self, spec: &Spec) -> String {
        let events = self.events;
        if self.corrected == 0 {
            return format!("{}, no corrections", count(events, "event"));
        }
        let mut flipped: Vec<_> =
            spec.propositions().iter().zip(&self.flips).filter(|(_, flips)| **flips > 0).collect();
        flipped.sort_by_key(|(_, flips)| std::cmp::Reverse(**flips));
        let most: Vec<_> =
            flipped.iter().take(5).map(|(proposition, flips)| format!("{} ({flips})", proposition.name())).collect();
        format!(
            "{}, {} ({}, cost {}); most often flipped: {}",
            count(events, "event"),
            count(self.corrected, "correction"),
            count(self.flips.iter().sum::<u64>(), "flip"),
            self.cost(),
            list(most.iter().map(String::as_str)),
        )
    }
}

#[derive(Serialize)]
struct LogEntry<'a> {
    step: u64,
    #[serde(serialize_with = "as_map")]
    flips: Vec<(&'a str, Value)>,
    cost: u64,
    rules: Vec<&'a str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    silent: Vec<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    episode: Option<&'a Value>,
}

fn as_map<S: Serializer>(pairs: &[(&str, Value)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().cloned())
}

pub fn log(
    output: &mut Output,
    spec: &Spec,
    (number, episode): (u64, Option<&Value>),
    step: Step,
    rules: &[usize],
) -> Result<()> {
    let entry = LogEntry {
        step: number,
        flips: step
            .flips()
            .map(|index| (spec.propositions()[index].name(), spec.value(step.emitted(), index)))
            .collect(),
        cost: step.cost(),
        episode,
        silent: step.silent().into_iter().map(|component| spec.components()[component].name()).collect(),
        rules: rules.iter().map(|&rule| spec.rules()[rule].name()).collect(),
    };
    output.write(|sink| sink.write_all(json_line(&entry).as_bytes()))
}

/// One line of JSON. Controls that JSON allows but a terminal would obey are escaped too.
pub fn json_line(value: &impl Serialize) -> String {
    let json = serde_json::to_string(value).expect("plain data is valid JSON");
    let escape = |c: char| if c.is_control() { format!("\\u{:04x}", c as u32) } else { c.to_string() };
    let mut line = if json.contains(char::is_control) { json.chars().map(escape).collect() } else { json };
    line.push('\n');
    line
}
