//! Warns of outputs that the rules leave one value, for ever.
//!
//! An output is forced to a value if no trace of safe events can be followed by a safe event in which it has another.
//! Deciding that takes a search for each output. But most outputs soon show two values when a random trace is enforced,
//! and any other can only be forced to the one value that it showed.

use std::collections::BTreeSet;

use denforce_runtime::bits;
use denforce_runtime::circuit::Constraint;
use denforce_runtime::codec::{Coding, Field};
use denforce_runtime::group::{Group, correct, search_for};
use denforce_runtime::tracker::Tracker;

use super::random::random_events;
use super::warning::{Report, Warning, WarningKind};
use crate::bdd::Bdd;
use crate::conflict::Oracle;
use crate::symbolic::game::Inputs;
use crate::symbolic::model::Model;
use crate::{Result, Spec, Type};

const RANDOM_STEPS: usize = 160;
/// A probe walks all diagrams, so this bounds the number of probes times the number of signals.
const MOST_PROBING_WORK: usize = 20_000_000;

/// The values that a signal has had in safe events.
#[derive(Clone, Copy, PartialEq)]
enum Seen {
    Nothing,
    Only(u64),
    Several,
}

impl Seen {
    fn add(&mut self, cell: u64) {
        let is_the_only = *self == Self::Nothing || *self == Self::Only(cell);
        *self = if is_the_only { Self::Only(cell) } else { Self::Several };
    }
}

/// `groups` enforce the oracle's spec, and `start` is at the start of a trace.
pub(super) fn warn_of_forced_outputs(start: &Tracker, groups: &[Group], oracle: &Oracle, report: Report) -> Result<()> {
    let spec = &oracle.spec;
    oracle.meter.enter("looking for outputs that can take only one value");
    let seen = enforce_random_trace(start.clone(), groups, oracle)?;
    if suspects(spec, &seen).next().is_none() {
        return Ok(());
    }
    let compiler = oracle.compiler();
    for constraints in compiler.partition() {
        let addresses = constraints.iter().flat_map(|constraint| &constraint.addresses);
        let mut outputs: BTreeSet<_> = addresses.map(|&address| spec.encoding().signal_at(address)).collect();
        outputs.retain(|&signal| is_suspect(spec, &seen, signal));
        if outputs.is_empty() {
            continue;
        }
        for warning in compiler.with_model(&constraints, |model| search(model, &constraints, &outputs, &seen))? {
            report(warning);
        }
    }
    Ok(())
}

/// Whether a signal is an output that may still turn out to be forced.
fn is_suspect(spec: &Spec, seen: &[Seen], index: usize) -> bool {
    let signal = &spec.propositions()[index];
    seen[index] != Seen::Several && signal.is_mentioned && !signal.is_input()
}

fn suspects(spec: &Spec, seen: &[Seen]) -> impl Iterator<Item = usize> {
    (0..seen.len()).filter(move |&signal| is_suspect(spec, seen, signal))
}

/// What was seen of each signal.
fn enforce_random_trace(mut tracker: Tracker, groups: &[Group], oracle: &Oracle) -> Result<Vec<Seen>> {
    let spec = &oracle.spec;
    let mut seen = vec![Seen::Nothing; spec.propositions().len()];
    let mut search = search_for(groups);
    let mut probes_left = MOST_PROBING_WORK / (seen.len() + 1);
    for mut event in random_events(spec, RANDOM_STEPS) {
        if suspects(spec, &seen).next().is_none() {
            break;
        }
        oracle.meter.check_time()?;
        spec.put(&event, &mut tracker)?;
        // Random inputs may break an assumption.
        if correct(groups, &mut search, &mut tracker.words).is_err() {
            continue;
        }
        event.take_booleans(&tracker.words);
        tracker.codec.decode(&tracker.words, &mut event.cells);
        for (signal, values) in seen.iter_mut().enumerate() {
            values.add(event.cell(signal));
        }
        // An output that loses every tie shows its other values only if it alone asks for them.
        let probed: Vec<_> = suspects(spec, &seen).take(probes_left).collect();
        probes_left -= probed.len();
        for output in probed {
            if is_safe_with_other_value(spec, groups, output, &mut tracker.words) {
                seen[output] = Seen::Several;
            }
        }
        tracker.advance();
    }
    Ok(seen)
}

/// Probes the event in `words` with one output at an end of its range, and leaves the event as it was.
fn is_safe_with_other_value(spec: &Spec, groups: &[Group], output: usize, words: &mut [u32]) -> bool {
    let (address, width) = spec.code_of(output);
    let code = bits::field(words, address, width);
    let largest = spec.encoding().field(output).map_or(1, Field::largest);
    let other = if code == largest { 0 } else { largest };
    bits::set_field(words, address, width, other);
    let is_safe = other != code && groups.iter().all(|group| group.accepts(words));
    bits::set_field(words, address, width, code);
    is_safe
}

/// The exact search, for some outputs of one group.
fn search(
    model: &mut Model,
    constraints: &[&Constraint],
    outputs: &BTreeSet<usize>,
    seen: &[Seen],
) -> Result<Vec<Warning>> {
    let (_, safe) = model.solve(constraints, Inputs::Adversarial)?;
    let mut warnings = Vec::new();
    for &output in outputs {
        let signal = &model.spec.propositions()[output];
        let candidates = match seen[output] {
            Seen::Only(cell) => vec![cell],
            Seen::Nothing if *signal.kind() == Type::Bool => vec![0, 1],
            _ => Vec::new(),
        };
        for cell in candidates {
            let Some(has_value) = events_with_value(model, output, cell)? else { continue };
            if !model.can_happen(&safe, &model.store.and_not(&safe, &has_value)?)? {
                let value = signal.kind().value(cell);
                let text = format!("the rules force the output `{}` to be {value} for ever", signal.name());
                warnings.push(Warning::new(WarningKind::ForcedOutput, text));
            }
        }
    }
    Ok(warnings)
}

/// The events in which a signal has a value. None for a real whose class has other values too.
fn events_with_value(model: &Model, signal: usize, cell: u64) -> Result<Option<Bdd>> {
    let store = model.store;
    let literal = |address, value| store.literal(model.variable(address), value);
    let Some(field) = model.spec.encoding().field(signal) else { return literal(signal as u32, cell != 0).map(Some) };
    let code = match &field.coding {
        Coding::Whole { low, .. } => cell.wrapping_sub(*low as u64) as u32,
        Coding::Real { cuts, .. } => cuts.partition_point(|&cut| cut <= f64::from_bits(cell)) as u32,
    };
    if [f64::MIN, f64::MAX].iter().any(|far| field.nearest(code, far.to_bits()) != cell) {
        return Ok(None);
    }
    // The largest code stands for all above it too, so for that one this builds "at least" in place of "equal".
    let is_largest = code == field.largest();
    let mut events = store.constant(true);
    for place in 0..field.width {
        let is_set = code >> place & 1 == 1;
        events = if is_largest && !is_set {
            store.or(&literal(field.address + place, true)?, &events)?
        } else {
            store.and(&literal(field.address + place, is_set)?, &events)?
        };
    }
    Ok(Some(events))
}
