//! Questions that a repair answers: whether there is a first event, and which codes an output can have.

use denforce_runtime::bits;

use super::checks::{PackedChecks, WordChecks};
use super::repair::{PermittedCodes, WordRepair};
use crate::induction::Proof;
use crate::limits::Meter;
use crate::search::{Goal, Repaired};
use crate::symbolic::game::Inputs;
use crate::words::WordTracker;
use crate::{Result, Spec};

/// Drawing ends after so many draws in a row that were no better than the best.
const MOST_FUTILE_DRAWS: u32 = 32;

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
    /// on equal values, and a solver is slow to make many values differ. As in Moser and Tardos's algorithm, an input
    /// of each check that fails is drawn again.
    fn draw_inputs(&self, tracker: &mut WordTracker, meter: &Meter) -> Result<()> {
        let mut rng = fastrand::Rng::with_seed(0);
        let graph = &self.machine.graph;
        let mut to_draw: Vec<_> = self.machine.event_leaves().filter(|&leaf| graph.reads_input(leaf)).collect();
        let (mut best, mut fewest_broken) = (Vec::new(), usize::MAX);
        let mut futile_draws = 0;
        while fewest_broken > 0 && futile_draws < MOST_FUTILE_DRAWS {
            meter.check_time()?;
            for leaf in to_draw.drain(..) {
                let (address, width) = self.place_of(leaf);
                bits::set_field(&mut tracker.event, address, width, rng.i64(graph.range(leaf).values()) as u32);
            }
            tracker.after_any_change();
            let broken: Vec<_> = self.broken(tracker).collect();
            futile_draws += 1;
            if broken.len() < fewest_broken {
                (best, fewest_broken, futile_draws) = (tracker.event.clone(), broken.len(), 0);
            }
            for check in broken {
                let inputs = self.leaves[check as usize].iter().copied().filter(|&leaf| graph.reads_input(leaf));
                to_draw.extend(rng.choice(Vec::from_iter(inputs)));
            }
        }
        tracker.event = best;
        tracker.after_any_change();
        Ok(())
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
            bits::set_field(&mut tracker.event, address, width, code);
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
