//! Things that are allowed, but are rarely what the author meant.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::warning::{Warning, WarningKind};
use crate::bdd::Bdd;
use crate::compat::Optimisations;
use crate::conflict::{Oracle, minimal};
use crate::formula::{Binary, Bounds, Connective, Node};
use crate::limits::Meter;
use crate::order::Variable;
use crate::spec::Remark;
use crate::symbolic::Compiler;
use crate::symbolic::game::Inputs;
use crate::symbolic::model::Model;
use crate::translate;

use crate::{Event, Result, Spec, Type, text};
use denforce_runtime::bits;
use denforce_runtime::codec::{Coding, Field};
use denforce_runtime::{
    group::{Group, correct, search_for},
    tracker::Tracker,
};

/// Warnings are handed over one by one, so that those found before the budget ends are kept.
pub(super) type Report<'a> = &'a dyn Fn(Warning);

pub(super) fn about_assumptions(oracle: &mut Oracle, report: Report) -> Result<()> {
    oracle.meter.enter("checking the assumptions");
    let (_, assumptions) = oracle.by_kind(0..oracle.spec.rules().len());
    if !oracle.is_feasible(&assumptions, Inputs::Cooperative)? {
        let culprits = minimal(&assumptions, |some| Ok(!oracle.is_feasible(some, Inputs::Cooperative)?))?;
        let text = format!("the assumptions are unsatisfiable: no trace meets {}", oracle.spec.rule_list(culprits));
        report(Warning::new(WarningKind::UnsatisfiableAssumptions, text));
    }
    Ok(())
}

/// A rule with no bad prefix is either always true or pure liveness.
pub(super) fn about_rules(oracle: &mut Oracle, report: Report) -> Result<()> {
    let (spec, circuit) = (oracle.spec.clone(), oracle.circuit.clone());
    let seen_broken = broken_by_random_traces(oracle)?;
    let mut negations = None;
    // The rules of one template are alike, so the first speaks for all.
    for (rule, _) in super::scope::templates(&spec).filter(|&(rule, _)| !seen_broken[rule]) {
        let name = spec.rule_list([rule]);
        oracle.meter.enter(format!("checking whether {name} can ever be broken"));
        let constraints = oracle.constraints_of(&circuit, &[rule]);
        let has_bad_prefix =
            Compiler { spec: &spec, circuit: &circuit, optimisations: Optimisations::CURRENT, meter: &oracle.meter }
                .with_model(&constraints, |model| {
                    let (is_feasible, acceptable) = model.solve(&constraints, Inputs::Cooperative)?;
                    Ok(!is_feasible || model.can_happen(&acceptable, &!&acceptable)?)
                })?;
        if has_bad_prefix {
            continue;
        }
        if negations.is_none() {
            negations = Some(negation_oracle(&spec, &oracle.meter)?);
        }
        let (negated, rules) = negations.as_mut().expect("it was just built");
        let mut can_fail = false;
        for part in rules.partition_point(|&other| other < rule)..rules.partition_point(|&other| other <= rule) {
            can_fail = can_fail || negated.is_feasible(&[part], Inputs::Cooperative)?;
        }
        if !can_fail {
            report(Warning::new(WarningKind::AlwaysTrue, format!("{name} is always true, so it constrains nothing")));
        } else if !spec.rules()[rule].is_assumption() {
            let text = format!(
                "{name} is unbounded liveness: it can always still be met, so alone it never causes a correction; \
                 give it a bound, as in `F[0,10]`"
            );
            report(Warning::new(WarningKind::OnlyLiveness, text));
        }
    }
    Ok(())
}

fn negation_oracle(spec: &Spec, meter: &Meter) -> Result<(Oracle, Vec<usize>)> {
    let (circuit, rules) = translate::negated_circuit(spec, meter)?;
    Ok((Oracle::new(spec, Arc::new(circuit), meter.clone()), rules))
}

/// Seeded events, in spells of different densities, so that long waits happen too.
pub(super) fn random_events(spec: &Spec, steps: usize) -> impl Iterator<Item = Event> {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..steps).map(move |step| {
        let density = [128, 2, 32, 224, 8, 248][step / 4 % 6];
        let mut event = spec.default_event();
        for (index, signal) in spec.propositions().iter().enumerate() {
            let cell = match (signal.kind(), spec.encoding().field(index)) {
                (Type::Bool, _) => (rng.u8(..) < density).into(),
                (_, Some(field)) if rng.u8(..) < density => {
                    field.nearest(rng.u32(..=field.largest()), (rng.f64() * 200.0 - 100.0).to_bits())
                }
                (kind, _) => kind.default_cell(),
            };
            spec.set_cell(&mut event, index, cell);
        }
        event
    })
}

/// Most rules are soon seen to break, which spares solving each of them.
fn broken_by_random_traces(oracle: &Oracle) -> Result<Vec<bool>> {
    let mut tracker = Tracker::new(oracle.circuit.clone(), oracle.spec.encoding().codec.clone());
    let mut broken = vec![false; oracle.spec.rules().len()];
    oracle.meter.enter("trying the rules on random events");
    for event in random_events(&oracle.spec, (4_000_000 / oracle.circuit.gates.len()).clamp(4, 160)) {
        oracle.meter.check_time()?;
        oracle.spec.put(&event, &mut tracker)?;
        oracle.circuit.broken_rules(&tracker.words).for_each(|rule| broken[rule] = true);
        tracker.advance();
    }
    Ok(broken)
}

pub(super) fn about_outputs(start: &Tracker, groups: &[Group], oracle: &mut Oracle, report: Report) -> Result<()> {
    let (spec, circuit) = (&oracle.spec.clone(), oracle.circuit.clone());
    oracle.meter.enter("looking for outputs that can take only one value");
    // Most outputs soon show two values on a random trace, which spares the exact search.
    let mut seen: Vec<Option<Option<u64>>> = vec![None; spec.propositions().len()];
    let (mut tracker, mut search) = (start.clone(), search_for(groups));
    let is_open = |seen: &[_], index: usize| {
        seen[index] != Some(None) && spec.propositions()[index].is_mentioned && !spec.propositions()[index].is_input()
    };
    let mut probes = 20_000_000 / (seen.len() + 1);
    for mut event in random_events(spec, 160) {
        if !(0..seen.len()).any(|index| is_open(&seen, index)) {
            return Ok(());
        }
        oracle.meter.check_time()?;
        spec.put(&event, &mut tracker)?;
        if correct(groups, &mut search, &mut tracker.words).is_ok() {
            event.take_booleans(&tracker.words);
            tracker.codec.decode(&tracker.words, &mut event.cells);
            seen.iter_mut().enumerate().for_each(|(index, seen)| {
                *seen = Some(Some(event.cell(index)).filter(|&cell| seen.is_none_or(|only| only == Some(cell))))
            });
            // One that loses every tie shows its other values only if it alone asks for them.
            for index in (0..seen.len()).filter(|&index| is_open(&seen, index)).take(probes).collect::<Vec<_>>() {
                let (address, width) =
                    spec.encoding().field(index).map_or((index as u32, 1), |field| (field.address, field.width));
                let code = bits::field(&tracker.words, address, width);
                let other = Some(spec.encoding().field(index).map_or(1, Field::largest))
                    .filter(|&largest| largest != code)
                    .unwrap_or(0);
                bits::set_field(&mut tracker.words, address, width, other);
                if other != code && groups.iter().all(|group| group.accepts(&tracker.words)) {
                    seen[index] = Some(None);
                }
                bits::set_field(&mut tracker.words, address, width, code);
                probes -= 1;
            }
            tracker.advance();
        }
    }
    let mut compiler =
        Compiler { spec, circuit: &circuit, optimisations: Optimisations::CURRENT, meter: &oracle.meter };
    for constraints in compiler.partition() {
        let read = constraints
            .iter()
            .flat_map(|constraint| &constraint.addresses)
            .map(|&address| spec.encoding().signal_at(address));
        let outputs: BTreeSet<_> =
            read.filter(|&index| !spec.propositions()[index].is_input() && seen[index] != Some(None)).collect();
        if outputs.is_empty() {
            continue;
        }
        let forced = compiler.with_model(&constraints, |model| {
            let (_, safe) = model.solve(&constraints, Inputs::Adversarial)?;
            let mut forced = Vec::new();
            for &index in &outputs {
                let signal = &spec.propositions()[index];
                let candidates = seen[index].flatten().map_or_else(
                    || if *signal.kind() == Type::Bool { vec![0, 1] } else { Vec::new() },
                    |cell| vec![cell],
                );
                for cell in candidates {
                    if let Some(taken) = taking(model, index, cell)?
                        && !model.can_happen(&safe, &model.store.and(&safe, &!&taken)?)?
                    {
                        let text = format!(
                            "the rules force the output `{}` to be {} for ever",
                            signal.name(),
                            signal.kind().value(cell)
                        );
                        forced.push(Warning::new(WarningKind::ForcedOutput, text));
                    }
                }
            }
            Ok(forced)
        })?;
        forced.into_iter().for_each(report);
    }
    Ok(())
}

/// The events in which a signal has a value, unless the rules cannot tell that value from others.
fn taking(model: &Model, signal: usize, cell: u64) -> Result<Option<Bdd>> {
    let bit = |address, value| model.store.literal(model.variable(Variable::Bit(address)), value);
    let Some(field) = model.spec.encoding().field(signal) else { return bit(signal as u32, cell != 0).map(Some) };
    let code = match &field.coding {
        Coding::Whole { low, .. } => cell.wrapping_sub(*low as u64) as u32,
        Coding::Real { cuts, .. } => cuts.partition_point(|&cut| cut <= f64::from_bits(cell)) as u32,
    };
    if [f64::MIN, f64::MAX].iter().any(|far| field.nearest(code, far.to_bits()) != cell) {
        return Ok(None);
    }
    // The largest code stands for all above it too.
    let is_largest = code == field.largest();
    (0..field.width)
        .try_fold(model.store.constant(true), |lower, place| {
            let is_set = code >> place & 1 == 1;
            if is_largest && !is_set {
                model.store.or(&bit(field.address + place, true)?, &lower)
            } else {
                model.store.and(&bit(field.address + place, is_set)?, &lower)
            }
        })
        .map(Some)
}

/// The likely mistakes that show in the text alone, so this is instant. [`check`](super::check) includes them.
pub fn lint(spec: &Spec) -> Vec<Warning> {
    [super::scope::misplaced_always(spec), about_remarks(spec)].concat()
}

fn about_remarks(spec: &Spec) -> Vec<Warning> {
    let warning = |remark: &Remark| match remark {
        Remark::NoInstance(name) => {
            let why = "its range is empty, or its `where` never holds";
            Warning::new(
                WarningKind::NoInstance,
                format!("`{}` has no instance, so it constrains nothing: {why}", text::clip(name)),
            )
        }
        Remark::ReadsOutside(lookup) => {
            let effect = "a comparison or a truth value that does so is false";
            Warning::new(WarningKind::ReadsOutside, format!("`{lookup}` can read outside its entries; {effect}"))
        }
        Remark::Rounds(name) => {
            let effect = "so small increments can vanish: give it finer steps";
            Warning::new(
                WarningKind::Rounds,
                format!("`{}` is rounded to its type at each step, {effect}", text::clip(name)),
            )
        }
    };
    spec.remarks().iter().map(warning).collect()
}

/// Warns of a rule that waits, with no deadline, for what only the inputs can bring about.
pub(super) fn about_sensors(spec: &Spec) -> Vec<Warning> {
    let (formulas, mut warnings) = (spec.formulas(), Vec::new());
    for (index, rule) in super::scope::templates(spec).filter(|(_, rule)| !rule.is_assumption()) {
        let (mut stack, mut seen) = (vec![rule.root()], BTreeSet::new());
        while let Some(formula) = stack.pop() {
            match *formulas.node(formula) {
                _ if !seen.insert(formula) => {}
                Node::Binary(Binary::Until, Bounds { high: None, .. }, _, goal)
                | Node::Binary(Binary::StrongRelease, _, goal, _)
                    if let Some(sensors) = formulas
                        .signals(goal)
                        .map(|index| Some(&spec.propositions()[index as usize]).filter(|signal| signal.is_input()))
                        .collect::<Option<Vec<_>>>()
                        && !sensors.is_empty() =>
                {
                    let text = format!(
                        "only the sensor {} can meet {}: the enforcers cannot make it come, and keep just the part before it; if it need not come, write `W` for `U`",
                        text::quoted_list(sensors.iter().map(|sensor| sensor.name())),
                        spec.rule_list([index])
                    );
                    warnings.push(Warning::new(WarningKind::OnlySensors, text));
                    break;
                }
                Node::Connective(Connective::Implies, _, goal) => stack.push(goal),
                ref node @ (Node::And(_) | Node::Or(_) | Node::Shift(..) | Node::Unary(..) | Node::Binary(..)) => {
                    stack.extend(node.operands())
                }
                _ => {}
            }
        }
    }
    warnings
}
