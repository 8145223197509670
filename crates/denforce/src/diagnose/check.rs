//! Whether a spec is enforceable, and why not.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use super::plans::{self, Breach, Plan};
use super::trap::{self, TrapStep};
use super::warning::{Warning, WarningKind};
use super::warnings;
use crate::compat::Optimisations;
use crate::conflict::Oracle;
use crate::engine;
use crate::engine::Solved;
use crate::limits::Meter;
use crate::mesh::{Mesh, Refusal};
use crate::safe_set::SafeSet;
use crate::symbolic::Compiler;
use crate::symbolic::game::Inputs;
use crate::token::TokenRoute;
use crate::{Algorithm, Budget, Engine, Program, Result, Spec};
use denforce_runtime::circuit::Circuit;

/// The findings of [`check`].
#[derive(Debug, Default)]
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
    /// The engine that solved it, for `compiled`.
    pub engine: Option<Engine>,
    /// For `mesh`: the components' plans; and if the conflict is a shared rule that they do not keep, how.
    pub plans: Vec<Plan>,
    /// See [`plans`](Self::plans).
    pub breach: Option<Breach>,
}

/// The size of a compiled program.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Size {
    /// The nodes of its decision diagrams.
    pub nodes: usize,
    /// The bits that it remembers between steps.
    pub state_bits: usize,
    /// An upper bound on the size of a message; 0 if none is passed.
    pub max_message_bytes: usize,
}

/// Decides whether a spec is enforceable, and diagnoses it.
///
/// # Errors
/// [`Limit`](crate::ErrorKind::Limit) if the budget does not suffice for the verdict. A diagnosis
/// that runs out of budget only adds a warning.
pub fn check(spec: &Spec, budget: Budget) -> Result<Check> {
    check_with(spec, Algorithm::Compiled, None, budget)
}

/// As [`check`], for any algorithm. `engine` forces one on `compiled`.
///
/// # Errors
/// As [`check`]; and [`Invalid`](crate::ErrorKind::Invalid) if the algorithm does not take such a spec.
pub fn check_with(spec: &Spec, algorithm: Algorithm, engine: Option<Engine>, budget: Budget) -> Result<Check> {
    let meter = Meter::start(budget);
    let mut check = match algorithm {
        Algorithm::Mesh => check_mesh(spec, meter)?,
        Algorithm::Compiled => check_compiled(spec, engine, meter)?,
        Algorithm::Global | Algorithm::Local => match Program::compile_with(spec, algorithm, budget) {
            Err(error) if error.kind() != crate::ErrorKind::Unenforceable => return Err(error),
            _ => check_compiled(spec, engine, meter)?,
        },
    };
    check.free_comparisons = spec.encoding().free.keys().map(|&free| spec.show_free(free)).collect();
    check.warnings.splice(..0, [warnings::lint(spec), warnings::about_sensors(spec)].concat());
    Ok(check)
}

fn check_compiled(spec: &Spec, engine: Option<Engine>, meter: Meter) -> Result<Check> {
    let Solved { tracker, safe_set } =
        engine::solve(spec, Inputs::Adversarial, engine, Optimisations::CURRENT, &meter)?;
    let circuit = &tracker.circuit.clone();
    let mut diagnosis = Diagnosis { spec, circuit, meter, warnings: Vec::new() };
    let mut check = Check {
        is_enforceable: safe_set.is_ok(),
        is_conflict_minimal: true,
        groups: linked_components(spec, circuit),
        ..Check::default()
    };
    match safe_set {
        Ok(safe_set) => {
            check.engine = Some(safe_set.engine());
            diagnosis.run(WARNINGS, warnings::about_rules);
            let (nodes, max_message_bytes) = match safe_set {
                SafeSet::Checks(check_set) => (
                    check_set
                        .shapes()
                        .iter()
                        .map(|shape| check_set.checks[shape[0] as usize].diagram.nodes.len())
                        .sum(),
                    0,
                ),
                SafeSet::Diagrams(groups) => {
                    check.groups = groups.iter().map(|group| group.chain.to_vec()).collect();
                    let size = (
                        groups.iter().map(|group| group.safe.nodes.len()).sum(),
                        TokenRoute::new(spec, circuit, &groups).largest_message(),
                    );
                    diagnosis.run(WARNINGS, move |oracle, report| {
                        warnings::about_outputs(&tracker, &groups, oracle, report)
                    });
                    size
                }
            };
            check.size =
                Some(Size { nodes, state_bits: bits_of(circuit, circuit.running_registers()), max_message_bytes });
        }
        Err(suspects) => diagnosis.explain_refusal(suspects, &mut check),
    }
    Ok(Check { warnings: diagnosis.warnings, ..check })
}

fn check_mesh(spec: &Spec, meter: Meter) -> Result<Check> {
    let mesh = match Mesh::solve(spec, &meter)? {
        Ok(mesh) => mesh,
        Err(Refusal::Unbacked(breach)) => {
            return Ok(Check {
                conflict: vec![breach.rule],
                is_conflict_minimal: true,
                breach: Some(Breach::new(spec, breach)),
                ..Check::default()
            });
        }
        Err(Refusal::Own(own, rules)) => {
            let alone = check_compiled(&own, None, meter)?;
            let index = |(signal, value): (usize, bool)| {
                (spec.find(own.propositions()[signal].name()).expect("an excerpt keeps the names"), value)
            };
            let indexed = |step: TrapStep| TrapStep {
                inputs: step.inputs.into_iter().map(index).collect(),
                reply: step.reply.map(|reply| reply.into_iter().map(index).collect()),
                ..step
            };
            return Ok(Check {
                conflict: alone.conflict.iter().map(|&rule| rules[rule]).collect(),
                trap: alone.trap.into_iter().map(indexed).collect(),
                groups: Vec::new(),
                ..alone
            });
        }
    };
    let owns = mesh.owns.iter().map(|own| {
        (
            Arc::as_ptr(own).addr(),
            own.solution.acceptable.nodes.len(),
            bits_of(&own.circuit, own.registers.iter().copied()),
        )
    });
    let pacts = mesh.pacts.iter().flatten().map(|pact| {
        (Arc::as_ptr(pact).addr(), pact.pact.keeps.nodes.len(), bits_of(&pact.circuit, pact.registers.iter().copied()))
    });
    let (mut size, mut seen) =
        (Size { nodes: 0, state_bits: 0, max_message_bytes: 0 }, rustc_hash::FxHashSet::default());
    for (shape, nodes, bits) in owns.chain(pacts) {
        (size.nodes, size.state_bits) =
            (size.nodes + if seen.insert(shape) { nodes } else { 0 }, size.state_bits + bits);
    }
    size.max_message_bytes = mesh.shares.iter().map(|share| share.largest_message()).max().unwrap_or(0);

    let (owned, mut warnings) = (spec.clone(), Vec::new());
    if let Ok(circuit) = meter
        .slice(meter.budget().time / WARNINGS)
        .supervise(move |meter| crate::translate::circuit(&owned, Optimisations::CURRENT, &meter))
    {
        let mut diagnosis = Diagnosis { spec, circuit: &Arc::new(circuit), meter, warnings };
        diagnosis.run(WARNINGS, warnings::about_rules);
        warnings = diagnosis.warnings;
    }
    Ok(Check {
        is_enforceable: true,
        is_conflict_minimal: true,
        groups: mesh.groups(),
        size: Some(size),
        plans: plans::plans(spec, &mesh),
        warnings,
        ..Check::default()
    })
}

fn bits_of(circuit: &Circuit, registers: impl Iterator<Item = u32>) -> usize {
    registers.map(|register| circuit.register(register).width() as usize).sum()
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
    /// The reason is among the `suspects`.
    fn explain_refusal(&mut self, suspects: Vec<usize>, check: &mut Check) {
        let ((sender, narrowed), among) = (mpsc::channel(), suspects.clone());
        let conflict = self
            .run(CONFLICT, move |oracle, _| oracle.conflict(Some(among), &|rules| drop(sender.send(rules.to_vec()))));
        check.is_conflict_minimal = conflict.is_some();
        match conflict.clone() {
            Some(conflict) => {
                check.trap = self.run(REASONS, move |oracle, _| find_trap(oracle, &conflict)).unwrap_or_default()
            }
            None => self.warnings.push(Warning::new(
                WarningKind::Incomplete,
                "the conflict was not minimised: some of its rules may have no part in it".to_owned(),
            )),
        }
        check.conflict = conflict.or_else(|| narrowed.try_iter().min_by_key(Vec::len)).unwrap_or(suspects);
        check.conflict.sort_unstable();
        self.run(WARNINGS, warnings::about_assumptions);
        self.run(WARNINGS, warnings::about_rules);
    }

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
    let mut compiler = Compiler {
        spec: &oracle.spec,
        circuit: &oracle.circuit,
        optimisations: Optimisations::CURRENT,
        meter: &oracle.meter,
    };
    compiler.with_model(&constraints, |model| trap::play(model, &constraints))
}

fn linked_components(spec: &Spec, circuit: &Circuit) -> Vec<Vec<usize>> {
    let owner = |index: u32| spec.signal_at(index).component();
    let components = |constraints: Vec<&denforce_runtime::circuit::Constraint>| {
        let mut owners: Vec<_> =
            constraints.iter().flat_map(|constraint| &constraint.addresses).map(|&index| owner(index)).collect();
        owners.sort_unstable();
        owners.dedup();
        (!owners.is_empty()).then_some(owners)
    };
    crate::cone::linked(&circuit.constraints, owner).into_iter().filter_map(components).collect()
}
