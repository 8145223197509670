//! Picks the engine for a spec, and solves it.

use std::sync::Arc;

use denforce_runtime::bits;
use denforce_runtime::diagram::Diagram;
use denforce_runtime::group::{Group, correct, search_for};
use denforce_runtime::lanes::Instance;
use denforce_runtime::tracker::Tracker;

use super::{Goal, Obstacle, Repair, Repaired, Wide};
use crate::compile::causes::have_many_deadlines;
use crate::compile::solve::Inputs;
use crate::compile::{Choices, Compiler, logic, rules_of};
use crate::limits::Meter;
use crate::{Engine, Error, ErrorKind, Result, Spec};

/// A spec that mentions no more signals than this is not wide, however hard it is.
const FEW_SIGNALS: usize = 12;
/// The effort that a first try at one diagram may take: about a tenth of a second, and more for a long, narrow spec.
const BRIEF: u64 = 1 << 20;
const BRIEF_PER_CONSTRAINT: u64 = 2_000;
const MANY_CONSTRAINTS: usize = 3_000;

/// Tells exactly which events are acceptable.
#[derive(Clone)]
pub(crate) enum Exact {
    Groups(Arc<[Group]>),
    Checks(Arc<Wide>),
}

pub(crate) struct Solved {
    /// At the start of a trace.
    pub tracker: Tracker,
    /// If no trace is acceptable, some rules and assumptions among which is the reason.
    pub exact: Result<Exact, Vec<usize>>,
}

pub(crate) fn solve(
    spec: &Spec,
    inputs: Inputs,
    engine: Option<Engine>,
    choices: Choices,
    meter: &Meter,
) -> Result<Solved> {
    let spec = spec.clone();
    let doubt = Arc::new(std::sync::OnceLock::new());
    let noted = doubt.clone();
    let solved = meter.supervise(move |meter| {
        let tracker = spec.tracker(logic::circuit(&spec, choices, &meter)?);
        let compiler = |meter| Compiler { spec: &spec, circuit: &tracker.circuit, choices, meter };
        let diagram = |meter: &Meter| {
            let groups = Compiler { spec: &spec, circuit: &tracker.circuit, choices, meter }.groups(inputs)?;
            Ok(groups.map(|groups| Exact::Groups(groups.into())).map_err(|constraints| rules_of(&constraints)))
        };
        let search = |meter: &Meter| match Wide::solve(&spec, &tracker, inputs, meter)? {
            Ok(wide) => Ok(Ok(Exact::Checks(Arc::new(wide)))),
            Err(Obstacle::Infeasible(rules)) => Ok(Err(rules)),
            Err(Obstacle::Unproved(rules)) => {
                Err(Error::limit(noted.get_or_init(|| unproved(&spec, &rules))).with_help(WAY_OUT))
            }
        };
        let is_limit = |error: &Error| error.kind() == ErrorKind::Limit;
        let exact = match engine {
            Some(Engine::Search) => search(&meter),
            None if spec.propositions().iter().filter(|signal| signal.is_mentioned).count() > FEW_SIGNALS => {
                let constraints = tracker.circuit.constraints.len();
                let effort = match compiler(&meter).is_narrow() {
                    true => BRIEF + BRIEF_PER_CONSTRAINT * constraints as u64,
                    false if constraints > MANY_CONSTRAINTS => 0,
                    false => BRIEF,
                };
                let brief = if effort == 0 { Err(meter.out_of_time()) } else { diagram(&meter.capped(effort)) };
                // Among few rules, many deadlines mostly compete. No proof is found then, and the diagram needs the time.
                let is_unlikely =
                    constraints <= MANY_CONSTRAINTS && have_many_deadlines(tracker.circuit.registers.iter());
                let time = if is_unlikely { meter.time_left() / 32 } else { meter.time_left() / 4 * 3 };
                let searched =
                    brief.or_else(|error| if is_limit(&error) { search(&meter.slice(time)) } else { Err(error) });
                searched.or_else(|error| if is_limit(&error) { diagram(&meter) } else { Err(error) })
            }
            _ => diagram(&meter),
        }?;
        Ok(Solved { tracker, exact })
    });
    solved.map_err(|error| match doubt.get() {
        Some(doubt) if engine.is_none() => {
            error.with_context(format_args!("and {doubt}, so only `--algorithm mesh` is left"))
        }
        _ => error,
    })
}

const WAY_OUT: &str = "give those outputs a `fallback`, and use `--algorithm mesh`, which needs no such proof; this says nothing about whether the rules can be kept";

fn unproved(spec: &Spec, rules: &[usize]) -> String {
    format!("the search engine cannot prove itself exact for {}", spec.rule_list(rules.iter().copied()))
}

impl Exact {
    pub fn engine(&self) -> Engine {
        if let Self::Groups(_) = self { Engine::Diagram } else { Engine::Search }
    }

    /// For the state and event in a tracker's words.
    pub fn accepts(&self, words: &[u32]) -> bool {
        match self {
            Self::Groups(groups) => groups.iter().all(|group| group.accepts(words)),
            Self::Checks(wide) => wide.broken(words).next().is_none(),
        }
    }

    /// The rules and assumptions of each part that does not accept the event.
    pub fn objectors(&self, words: &[u32]) -> Vec<&[usize]> {
        match self {
            Self::Groups(groups) => {
                groups.iter().filter(|group| !group.accepts(words)).map(|group| &group.rules[..]).collect()
            }
            Self::Checks(wide) => wide.broken(words).map(|check| &wide.rules[check as usize][..]).collect(),
        }
    }

    /// For inputs to which no reply is acceptable: some rules and assumptions that show it.
    pub fn stuck(&self, words: &mut [u32], meter: &Meter) -> Vec<usize> {
        let wide = match self {
            Self::Groups(groups) => {
                return correct(groups, &mut search_for(&**groups), words)
                    .err()
                    .map_or(Vec::new(), |group| group.rules.to_vec());
            }
            Self::Checks(wide) => wide,
        };
        let broken = Vec::from_iter(wide.broken(words));
        let checks = match Repair::new(wide).run(wide, &wide.checks, words, &broken, Goal::Cheapest, Some(meter)) {
            Ok(Repaired::Impossible(checks)) => checks,
            _ => broken,
        };
        wide.rules_of(checks)
    }

    /// The same, with further checks that belong to no rule.
    pub fn with_checks(&self, spec: &Spec, more: Vec<Instance>) -> Self {
        if more.is_empty() { self.clone() } else { Self::Checks(Arc::new(self.as_checks(spec, more))) }
    }

    fn as_checks(&self, spec: &Spec, more: Vec<Instance>) -> Wide {
        let (mut checks, mut rules): (Vec<_>, Vec<_>) = match self {
            Self::Groups(groups) => {
                let check = |group: &Group| Instance::of_nodes(&group.safe.nodes, group.root);
                groups.iter().map(|group| (check(group), group.rules.to_vec())).unzip()
            }
            Self::Checks(wide) => (wide.checks.clone(), wide.rules.clone()),
        };
        checks.extend(more);
        rules.resize(checks.len(), Vec::new());
        Wide::new(spec, checks, rules)
    }

    /// Makes the cheapest change to the event in `words` that is acceptable and passes `more` checks. False if there is none.
    pub fn correct_within(&self, spec: &Spec, more: Vec<Instance>, words: &mut [u32], meter: &Meter) -> Result<bool> {
        // The shortest path is far quicker than the solver, and an optimum that happens to pass is the answer.
        if let Self::Groups(groups) = self {
            let mut corrected = words.to_vec();
            if correct(groups, &mut search_for(&**groups), &mut corrected).is_err() {
                return Ok(false);
            }
            if more.iter().all(|check| check.holds(&corrected)) {
                words.copy_from_slice(&corrected);
                return Ok(true);
            }
        }
        let wide = self.as_checks(spec, more);
        let broken = Vec::from_iter(wide.broken(words));
        Ok(Repair::new(&wide).run(&wide, &wide.checks, words, &broken, Goal::Cheapest, Some(meter))? == Repaired::Yes)
    }

    /// Whether some values at the free addresses make the event acceptable. It may change those.
    pub fn can_accept(&self, words: &mut [u32], is_free: &dyn Fn(u32) -> bool, meter: &Meter) -> Result<bool> {
        match self {
            Self::Groups(groups) => {
                Ok(groups.iter().all(|group| group.accepts(words) || has_path(group, words, is_free)))
            }
            Self::Checks(wide) => wide.can_accept(words, is_free, meter),
        }
    }
}

fn has_path(group: &Group, words: &[u32], is_free: &dyn Fn(u32) -> bool) -> bool {
    let (mut stack, mut seen) = (vec![group.root], rustc_hash::FxHashSet::default());
    while let Some(at) = stack.pop() {
        match group.safe.nodes.get(at as usize) {
            None if at != Diagram::FALSE => return true,
            Some(node) if !is_free(node.address) => stack.push(node.next[usize::from(bits::get(words, node.address))]),
            Some(node) if seen.insert(at) => stack.extend(node.next),
            _ => {}
        }
    }
    false
}
