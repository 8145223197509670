//! Questions that a repair answers: whether there is a first event, and which codes an output can have.

use std::collections::{BTreeMap, BTreeSet};

use super::checks::{PackedChecks, WordChecks};
use super::repair::{PermittedCodes, WordRepair};
use crate::induction::Proof;
use crate::limits::Meter;
use crate::search::{Goal, Repaired};
use crate::symbolic::game::Inputs;
use crate::words::{Evaluation, Term, WordTracker};
use crate::{Result, Spec};

/// Of one input, in one round.
const MOST_DRAWS: u32 = 64;

impl WordChecks {
    /// The checks of a proof. If no first event passes them, some rules and assumptions that show it.
    pub fn with_first_event(
        spec: &Spec,
        proof: Proof,
        inputs: Inputs,
        meter: &Meter,
    ) -> Result<Result<Self, Vec<usize>>> {
        let checks = PackedChecks::new(proof).open(spec, meter)?;
        // Against an adversary, the proof has a reply to all inputs that the assumptions admit.
        if inputs == Inputs::Adversarial && !spec.rules().iter().any(|rule| rule.is_assumption()) {
            return Ok(Ok(checks));
        }
        meter.enter("looking for a first event that keeps the assumptions and rules");
        let mut tracker = checks.tracker();
        tracker.load(&spec.default_event());
        if !checks.accepts(&tracker) {
            checks.draw_inputs(&mut tracker, meter)?;
        }
        Ok(match WordRepair::new(&checks, Goal::Any(&|_| true), &[], meter).run(&mut tracker)? {
            Repaired::Impossible(culprits) => Err(checks.rules_of(culprits)),
            _ => Ok(checks),
        })
    }

    /// Gives the inputs random values on which few checks fail, as a start for the exact search. Nearly all might fail
    /// on equal values, and a solver is slow to make many values differ. Then, as in the min-conflicts heuristic, an
    /// input of each check that fails is drawn again until fewer of its checks do.
    fn draw_inputs(&self, tracker: &mut WordTracker, meter: &Meter) -> Result<()> {
        let mut rng = fastrand::Rng::with_seed(0);
        let graph = &self.machine.graph;
        let mut readers = BTreeMap::<_, Vec<_>>::new();
        for (check, leaves) in self.checks.iter().zip(&self.leaves) {
            for &input in leaves.iter().filter(|&&leaf| graph.reads_input(leaf)) {
                readers.entry(input).or_default().push(check.term);
            }
        }
        let count_broken = |tracker: &WordTracker, terms: &[Term]| {
            let mut evaluation = Evaluation::default();
            terms.iter().filter(|&&term| tracker.work_out(&mut evaluation, term) == 0).count()
        };
        for &input in readers.keys() {
            self.set(tracker, input, rng.i64(graph.range(input).values()));
        }
        let mut fewest_broken = usize::MAX;
        loop {
            tracker.after_any_change();
            let broken: Vec<_> = self.broken(tracker).collect();
            if broken.len() >= fewest_broken {
                return Ok(());
            }
            fewest_broken = broken.len();
            let input_of = |check: u32| {
                rng.choice(Vec::from_iter(self.leaves[check as usize].iter().filter(|leaf| readers.contains_key(leaf))))
            };
            for &input in BTreeSet::from_iter(broken.into_iter().filter_map(input_of)) {
                meter.check_time()?;
                let mut best = (count_broken(tracker, &readers[&input]), tracker.leaf(input));
                for _ in 0..MOST_DRAWS {
                    if best.0 == 0 {
                        break;
                    }
                    let code = rng.i64(graph.range(input).values());
                    self.set(tracker, input, code);
                    best = best.min((count_broken(tracker, &readers[&input]), code));
                }
                self.set(tracker, input, best.1);
            }
        }
    }
}

/// The codes of the signal at an address with which the event in the tracker can be completed to an acceptable one,
/// in rising order.
///
/// One search finds a completion with any code of a run, or rules out the whole run. That completion most often passes
/// with the neighbouring codes too.
pub(crate) fn possible_codes(
    checks: &WordChecks,
    tracker: &mut WordTracker,
    address: u32,
    is_free: &dyn Fn(u32) -> bool,
    permitted: &[PermittedCodes],
    meter: &Meter,
) -> Result<Vec<u32>> {
    let leaf =
        checks.machine.event_leaves().find(|&leaf| checks.place_of(leaf).0 == address).expect("the signal has a code");
    let (_, width) = checks.place_of(leaf);
    let (own, mut permitted): (Vec<_>, Vec<_>) = permitted.iter().cloned().partition(|codes| codes.address == address);
    let mut open = own.first().map_or(vec![0..=checks.machine.graph.range(leaf).high as u32], |own| own.runs.clone());
    let is_free = |other: u32| other == address || is_free(other);
    let mut last = tracker.event.clone();
    let mut codes = Vec::new();
    while let Some(run) = open.pop() {
        meter.check_time()?;
        tracker.event.copy_from_slice(&last);
        tracker.after_any_change();
        permitted.push(PermittedCodes { address, width, runs: vec![run.clone()] });
        let outcome = WordRepair::new(checks, Goal::Any(&is_free), &permitted, meter).run(tracker)?;
        permitted.pop();
        if outcome != Repaired::Yes {
            continue;
        }
        last.copy_from_slice(&tracker.event);
        let found = tracker.value(leaf) as u32;
        let mut passes = |&code: &u32| {
            checks.set(tracker, leaf, code.into());
            tracker.after_any_change();
            checks.accepts(tracker)
        };
        let first = (*run.start()..found).rev().take_while(&mut passes).last().unwrap_or(found);
        let end = (found..=*run.end()).take_while(&mut passes).last().unwrap_or(found);
        codes.extend(first..=end);
        if first > *run.start() {
            open.push(*run.start()..=first - 1);
        }
        if end < *run.end() {
            open.push(end + 1..=*run.end());
        }
    }
    codes.sort_unstable();
    Ok(codes)
}
