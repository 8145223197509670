//! Warns of rules that have no bad prefix, and so never cause a correction alone.
//!
//! Such a rule is always true if its negation is unsatisfiable, and is pure liveness otherwise.

use denforce_runtime::tracker::Tracker;

use super::random::random_events;
use super::templates::first_instances;
use super::warning::{Report, Warning, WarningKind};
use crate::conflict::Oracle;
use crate::symbolic::game::Inputs;
use crate::{Result, translate};

/// The random trace is as long as it takes to evaluate so many gates, within these bounds.
const SIMULATED_GATES: usize = 4_000_000;
const FEWEST_STEPS: usize = 4;
const MOST_STEPS: usize = 160;

pub(super) fn warn_of_vacuous_rules(oracle: &mut Oracle, report: Report) -> Result<()> {
    let is_broken = broken_on_random_trace(oracle)?;
    let mut negations = None;
    for (index, rule) in first_instances(&oracle.spec) {
        if is_broken[index] {
            continue;
        }
        let name = oracle.spec.rule_list([index]);
        oracle.meter.enter(format!("checking whether {name} can ever be broken"));
        if has_bad_prefix(oracle, index)? {
            continue;
        }
        let negations = match &mut negations {
            Some(negations) => negations,
            None => negations.insert(Negations::new(oracle)?),
        };
        if !negations.can_fail(index)? {
            report(Warning::new(WarningKind::AlwaysTrue, format!("{name} is always true, so it constrains nothing")));
        } else if !rule.is_assumption() {
            let text = format!(
                "{name} is unbounded liveness: it can always still be met, so alone it never causes a correction; \
                 give it a bound, as in `F[0,10]`"
            );
            report(Warning::new(WarningKind::OnlyLiveness, text));
        }
    }
    Ok(())
}

/// By rule, whether a random trace breaks one of its invariants. Most are soon seen to, which spares solving them.
fn broken_on_random_trace(oracle: &Oracle) -> Result<Vec<bool>> {
    oracle.meter.enter("trying the rules on random events");
    let mut tracker = Tracker::new(oracle.circuit.clone(), oracle.spec.encoding().codec.clone());
    let mut is_broken = vec![false; oracle.spec.rules().len()];
    let steps = (SIMULATED_GATES / oracle.circuit.gates.len()).clamp(FEWEST_STEPS, MOST_STEPS);
    for event in random_events(&oracle.spec, steps) {
        oracle.meter.check_time()?;
        oracle.spec.put(&event, &mut tracker)?;
        for rule in oracle.circuit.broken_rules(&tracker.words) {
            is_broken[rule] = true;
        }
        tracker.advance();
    }
    Ok(is_broken)
}

fn has_bad_prefix(oracle: &Oracle, rule: usize) -> Result<bool> {
    let constraints = oracle.constraints_of(&[rule]);
    oracle.compiler().with_model(&constraints, |model| match model.acceptable(&constraints, Inputs::Cooperative)? {
        Some(acceptable) => model.can_happen(&acceptable, &!&acceptable),
        None => Ok(true),
    })
}

/// The negation of each top-level conjunct of each rule.
struct Negations {
    /// Its "rules" are those negations.
    oracle: Oracle,
    /// The spec's rule that each comes from, in rising order.
    origins: Vec<usize>,
}

impl Negations {
    fn new(rules: &Oracle) -> Result<Self> {
        let (circuit, origins) = translate::negated_circuit(&rules.spec, &rules.meter)?;
        Ok(Self { oracle: Oracle::new(&rules.spec, circuit.into(), rules.meter.clone()), origins })
    }

    /// Whether some infinite trace does not meet the rule.
    fn can_fail(&mut self, rule: usize) -> Result<bool> {
        let first = self.origins.partition_point(|&origin| origin < rule);
        let end = self.origins.partition_point(|&origin| origin <= rule);
        for negation in first..end {
            if self.oracle.is_feasible(&[negation], Inputs::Cooperative)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
