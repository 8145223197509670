//! Whether a spec is enforceable, and why not.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use super::trap::{self, TrapStep};
use super::warning::{Warning, WarningKind};
use super::warnings;
use crate::compile::oracle::Oracle;
use crate::compile::{Choices, Compiler};
use crate::limits::Meter;
use crate::program::Diagrams;
use crate::{Budget, Result, Spec};
use denforce_runtime::circuit::Circuit;

/// The findings of [`check`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Check {
    /// Whether the enforcers can keep the rules, whatever the inputs do.
    pub is_enforceable: bool,
    /// If not, a set of rules that cannot be kept, as indices into [`Spec::rules`].
    pub conflict: Vec<usize>,
    /// Whether no smaller set would do. If the search ran out of budget, it is the smallest that was found, and a warning says so.
    pub is_conflict_minimal: bool,
    /// If the inputs are to blame, a shortest way for them to win.
    pub trap: Vec<TrapStep>,
    /// Sets of linked components, by index; for an enforceable spec, in the order the token takes.
    pub groups: Vec<Vec<usize>>,
    /// The size of the program, if there is one.
    pub size: Option<Size>,
    /// The comparisons of reals that the solver takes for free inputs, as it cannot reason about them.
    pub free_comparisons: Vec<String>,
    /// Likely mistakes.
    pub warnings: Vec<Warning>,
}

/// The size of a compiled program.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Size {
    /// The nodes of its decision diagrams.
    pub nodes: usize,
    /// The bits that it remembers between steps.
    pub state_bits: usize,
    /// An upper bound on the size of a message.
    pub max_message_bytes: usize,
}

/// Decides whether a spec is enforceable, and diagnoses it.
///
/// # Errors
/// [`Limit`](crate::ErrorKind::Limit) if the budget does not suffice for the verdict. A diagnosis
/// that runs out of budget only adds a warning.
pub fn check(spec: &Spec, budget: Budget) -> Result<Check> {
    let meter = Meter::start(budget);
    let solved = Diagrams::solve(spec, Choices::CURRENT, &meter)?;
    let circuit = match &solved {
        Ok(program) => program.tracker.circuit.clone(),
        Err(tracker) => tracker.circuit.clone(),
    };
    let (is_enforceable, warnings) = (solved.is_ok(), Vec::new());
    let mut check = Check {
        is_enforceable,
        conflict: Vec::new(),
        is_conflict_minimal: true,
        trap: Vec::new(),
        groups: Vec::new(),
        size: None,
        free_comparisons: spec.encoding().free.keys().map(|&free| spec.show_free(free)).collect(),
        warnings,
    };
    let mut diagnosis = Diagnosis {
        spec,
        circuit: &circuit,
        meter,
        warnings: [super::scope::misplaced_always(spec), warnings::about_sensors(spec)].concat(),
    };
    match solved {
        Ok(program) => {
            let groups = &program.groups;
            check.groups = groups.iter().map(|group| group.chain.to_vec()).collect();
            check.size = Some(Size {
                nodes: groups.iter().map(|group| group.safe.nodes.len()).sum(),
                state_bits: circuit
                    .running_registers()
                    .map(|register| circuit.register(register).width() as usize)
                    .sum(),
                max_message_bytes: program.itinerary(spec).largest_message(),
            });
            diagnosis.run(WARNINGS, warnings::about_rules);
            diagnosis.run(WARNINGS, move |oracle, report| warnings::about_outputs(&program, oracle, report));
        }
        Err(_) => {
            check.groups = linked_components(spec, &circuit);
            let (sender, narrowed) = mpsc::channel();
            let conflict =
                diagnosis.run(CONFLICT, move |oracle, _| oracle.conflict(&|rules| drop(sender.send(rules.to_vec()))));
            check.is_conflict_minimal = conflict.is_some();
            if conflict.is_none() {
                diagnosis.warnings.push(Warning::new(
                    WarningKind::Incomplete,
                    "the conflict was not minimised: some of its rules may have no part in it".to_owned(),
                ));
            }
            if let Some(conflict) = conflict.clone() {
                check.trap = diagnosis.run(REASONS, move |oracle, _| find_trap(oracle, &conflict)).unwrap_or_default();
            }
            check.conflict = conflict
                .or_else(|| narrowed.try_iter().min_by_key(Vec::len))
                .unwrap_or_else(|| (0..spec.rules().len()).collect());
            check.conflict.sort_unstable();
            diagnosis.run(WARNINGS, warnings::about_assumptions);
            diagnosis.run(WARNINGS, warnings::about_rules);
        }
    }
    check.warnings = diagnosis.warnings;
    Ok(check)
}

/// The share of the time budget that one diagnosis may use, as a divisor.
const CONFLICT: u32 = 1;
const REASONS: u32 = 4;
const WARNINGS: u32 = 30;

struct Diagnosis<'a> {
    spec: &'a Spec,
    circuit: &'a Arc<Circuit>,
    meter: Meter,
    warnings: Vec<Warning>,
}

impl Diagnosis<'_> {
    fn run<T: Send + 'static>(
        &mut self,
        share: u32,
        work: impl FnOnce(&mut Oracle, warnings::Report) -> Result<T> + Send + 'static,
    ) -> Option<T> {
        let (spec, circuit) = (self.spec.clone(), self.circuit.clone());
        let (sender, found) = mpsc::channel();
        let meter = self.meter.slice((self.meter.budget().time / share).max(Duration::from_millis(250)));
        let result = meter.supervise(move |meter| {
            work(&mut Oracle::new(&spec, circuit, meter), &|warning| drop(sender.send(warning)))
        });
        self.warnings.extend(found.try_iter());
        if result.is_err() {
            let text = format!("a diagnosis ran out of budget while {}; the verdict stands", meter.phase());
            self.warnings.push(Warning::new(WarningKind::Incomplete, text));
        }
        result.ok()
    }
}

fn find_trap(oracle: &mut Oracle, conflict: &[usize]) -> Result<Vec<TrapStep>> {
    oracle.meter.enter("looking for inputs that show the trap");
    let (rules, _) = oracle.by_kind(conflict.iter().copied());
    let (_, assumptions) = oracle.by_kind(0..oracle.spec.rules().len());
    let constraints = oracle.constraints_of(&oracle.circuit, &oracle.with_assumptions(&rules, &assumptions));
    let mut compiler =
        Compiler { spec: &oracle.spec, circuit: &oracle.circuit, choices: Choices::CURRENT, meter: &oracle.meter };
    compiler.with_model(&constraints, |model| trap::play(model, &constraints))
}

fn linked_components(spec: &Spec, circuit: &Circuit) -> Vec<Vec<usize>> {
    let owner = |index: u32| spec.signal_at(index).component();
    let components = |constraints: Vec<&denforce_runtime::circuit::Constraint>| {
        let mut owners: Vec<_> =
            constraints.iter().flat_map(|constraint| &constraint.propositions).map(|&index| owner(index)).collect();
        owners.sort_unstable();
        owners.dedup();
        (!owners.is_empty()).then_some(owners)
    };
    crate::compile::cone::linked(&circuit.constraints, owner).into_iter().filter_map(components).collect()
}
