//! Things that are allowed, but are rarely what the author meant.

use std::fmt;
use std::sync::Arc;

use super::blame::{Oracle, minimal};
use crate::compile::bdd::{Bdd, VariableSet};
use crate::compile::model::Model;
use crate::compile::order::Variable;
use crate::compile::solve::Inputs;
use crate::compile::{Compiler, logic};
use crate::limits::Meter;
use crate::runtime::search::Search;
use crate::runtime::{Tracker, correct};
use crate::{Event, Program, Result, Spec, bits};

/// What a [`Warning`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WarningKind {
    /// No trace meets the assumptions.
    UnsatisfiableAssumptions,
    /// A rule holds on every trace.
    AlwaysTrue,
    /// A rule has no bad prefix, so alone it never causes a correction.
    OnlyLiveness,
    /// The rules leave an output one value, for ever.
    ForcedOutput,
    /// A rule speaks only of the start, and looks as if it was meant for every step.
    MisplacedAlways,
    /// A diagnosis ran out of budget. The verdict stands.
    Incomplete,
}

/// A remark on a spec. `Display` gives it in words.
#[derive(Clone, Debug)]
pub struct Warning {
    kind: WarningKind,
    text: String,
}

impl Warning {
    pub(super) fn new(kind: WarningKind, text: String) -> Self {
        Self { kind, text }
    }

    /// What it is about.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// Warnings are handed over one by one, so that those found before the budget ends are kept.
pub(super) type Report<'a> = &'a dyn Fn(Warning);

pub(super) fn about_assumptions(oracle: &mut Oracle, report: Report) -> Result<()> {
    oracle.meter.enter("checking the assumptions");
    let (_, assumptions) = oracle.by_kind(0..oracle.spec.rules().len());
    if !oracle.is_feasible(&assumptions, Inputs::Friendly)? {
        let culprits = minimal(&assumptions, |some| Ok(!oracle.is_feasible(some, Inputs::Friendly)?))?;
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
    for rule in (0..spec.rules().len()).filter(|&rule| !seen_broken[rule]) {
        let name = spec.rule_list([rule]);
        oracle.meter.enter(format!("checking whether {name} can ever be broken"));
        let constraints = oracle.constraints_of(&circuit, &[rule]);
        let has_bad_prefix = Compiler { spec: &spec, circuit: &circuit, meter: &oracle.meter }.with_model(
            &constraints,
            |model| {
                let (is_feasible, acceptable) = model.solve(&constraints, Inputs::Friendly)?;
                Ok(!is_feasible || can_happen(model, &acceptable, &!&acceptable)?)
            },
        )?;
        if has_bad_prefix {
            continue;
        }
        if negations.is_none() {
            negations = Some(negation_oracle(&spec, &oracle.meter)?);
        }
        let (negated, rules) = negations.as_mut().expect("it was just built");
        let mut can_fail = false;
        for part in rules.partition_point(|&other| other < rule)..rules.partition_point(|&other| other <= rule) {
            can_fail = can_fail || negated.is_feasible(&[part], Inputs::Friendly)?;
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
    let (circuit, rules) = logic::negated_circuit(spec, &meter)?;
    Ok((Oracle::new(spec, Arc::new(circuit), meter.clone()), rules))
}

/// Seeded events, in spells of different densities, so that long waits happen too.
fn random_events(length: usize, steps: usize) -> impl Iterator<Item = Event> {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..steps).map(move |step| {
        let density = [128, 32, 224, 8, 248][step / 16 % 5];
        (0..length).map(|_| rng.u8(..) < density).collect()
    })
}

/// Most rules are soon seen to break, which spares solving each of them.
fn broken_by_random_traces(oracle: &Oracle) -> Result<Vec<bool>> {
    let mut tracker = Tracker::new(oracle.circuit.clone());
    let mut broken = vec![false; oracle.spec.rules().len()];
    for event in random_events(oracle.spec.propositions().len(), 160) {
        oracle.meter.check_time()?;
        tracker.load(&event);
        oracle.circuit.broken_rules(&tracker.words).for_each(|rule| broken[rule] = true);
        tracker.advance();
    }
    Ok(broken)
}

pub(super) fn about_outputs(program: &Program, oracle: &mut Oracle, report: Report) -> Result<()> {
    let (spec, circuit) = (program.spec(), oracle.circuit.clone());
    oracle.meter.enter("looking for outputs that can take only one value");
    // Most outputs soon show both values on a random trace, which spares the exact search.
    let mut seen = vec![[false; 2]; spec.propositions().len()];
    let (mut tracker, mut search) = (Tracker::new(circuit.clone()), Search::for_groups(&program.0.groups));
    for event in random_events(seen.len(), 160) {
        oracle.meter.check_time()?;
        tracker.load(&event);
        if correct(&program.0.groups, &mut search, &mut tracker.words).is_ok() {
            seen.iter_mut()
                .zip(0..)
                .for_each(|(seen, index)| seen[usize::from(bits::get(&tracker.words, index))] = true);
            tracker.advance();
        }
    }

    let mut compiler = Compiler { spec, circuit: &circuit, meter: &oracle.meter };
    for constraints in compiler.partition() {
        let mut outputs: Vec<_> =
            constraints.iter().flat_map(|constraint| constraint.propositions.iter().copied()).collect();
        outputs.retain(|&index| !spec.propositions()[index as usize].is_input() && seen[index as usize] != [true; 2]);
        outputs.sort_unstable();
        outputs.dedup();
        if outputs.is_empty() {
            continue;
        }
        let forced = compiler.with_model(&constraints, |model| {
            let (_, safe) = model.solve(&constraints, Inputs::Hostile)?;
            let mut forced = Vec::new();
            for (&index, value) in outputs.iter().flat_map(|index| [(index, false), (index, true)]) {
                let taken = model.store.literal(model.variable(Variable::Bit(index)), value)?;
                if !seen[index as usize][usize::from(value)]
                    && !can_happen(model, &safe, &model.store.and(&safe, &taken)?)?
                {
                    forced.push((index, !value));
                }
            }
            Ok(forced)
        })?;
        for (index, value) in forced {
            let name = spec.propositions()[index as usize].name();
            report(Warning::new(
                WarningKind::ForcedOutput,
                format!("the rules force the output `{name}` to be {value} for ever"),
            ));
        }
    }
    Ok(())
}

/// Whether some trace of `moves` can be followed by a step in `goal`.
fn can_happen(model: &Model, moves: &Bdd, goal: &Bdd) -> Result<bool> {
    let store = model.store;
    let events = VariableSet::from_iter(model.propositions(true).chain(model.propositions(false)));
    let mut near = store.exists(goal, &events)?;
    while !model.holds_at_start(&near) {
        let wider = store.or(&near, &store.and_exists(moves, &model.entering(&near)?, &events)?)?;
        if wider == near {
            return Ok(false);
        }
        near = wider;
    }
    Ok(true)
}
