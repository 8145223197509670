//! Suggests tours: small changes to a known one, or else the result of a depth-first search.

use super::table::{Timetable, Tour};
use crate::limits::deeper;

/// A tour goes round all goals no more often than this before its cycle closes.
const MOST_ROUNDS: usize = 4;
/// A tour has no more visits than this for each goal.
const MOST_VISITS: usize = 64;

/// The visits to goals that may still be looked at.
pub(crate) struct Effort(pub u64);

impl Effort {
    /// False once it is used up.
    pub fn spend(&mut self, visits: usize) -> bool {
        self.0 = self.0.saturating_sub(visits as u64);
        self.0 > 0
    }
}

/// Tours that begin with a goal, and go on much as `known` does, or by the earliest deadline. `by_due` has all goals.
pub(crate) fn rearrangements<'a>(first: usize, known: &'a Tour, by_due: &'a [usize]) -> impl Iterator<Item = Tour> {
    let cycle = known.cycle();
    let at = cycle.iter().position(|&goal| goal == first).unwrap_or(0);
    let in_front = move |order: &[usize]| {
        let mut goals = vec![first];
        goals.extend(order.iter().filter(|&&goal| goal != first));
        Tour::cyclic(goals)
    };
    (0..5).filter_map(move |kind| match kind {
        0 => Some(Tour::cyclic([&cycle[at..], &cycle[..at]].concat())),
        1 => Some(in_front(by_due)),
        2 => Some(Tour::cyclic(cycle[at + 1..].iter().chain(&cycle[..=at]).rev().copied().collect())),
        3 => Some(in_front(cycle)),
        _ => (known.cycle_start < by_due.len())
            .then(|| Tour { goals: [&[first], &known.goals[..]].concat(), cycle_start: known.cycle_start + 1 }),
    })
}

/// A tour whose slack is at least the time to its first goal. `times` and `due` are by goal.
///
/// It takes the nearest goal that it has not yet visited in this round, unless some goal could then not be met in time.
pub(crate) fn search(table: &Timetable, times: &[i64], due: &[i64], effort: &mut Effort) -> Option<Tour> {
    let mut search =
        Search { table, times, effort, goals: Vec::new(), due: due.to_vec(), rounds: vec![0; table.len()] };
    search.extend(0)
}

struct Search<'a> {
    table: &'a Timetable,
    times: &'a [i64],
    effort: &'a mut Effort,
    /// The tour so far.
    goals: Vec<usize>,
    /// By goal: when it is next due, and the last round in which it was visited. The first round is 1.
    due: Vec<i64>,
    rounds: Vec<usize>,
}

impl<'a> Search<'a> {
    /// By goal: the steps to it from the end of the tour so far.
    fn distances(&self) -> &'a [i64] {
        self.goals.last().map_or(self.times, |&last| &self.table.gaps[last])
    }

    fn extend(&mut self, now: i64) -> Option<Tour> {
        let count = self.table.len();
        if !self.effort.spend(8 * count) || self.goals.len() > MOST_VISITS * count || !self.may_all_be_met(now) {
            return None;
        }
        let whole_rounds = self.rounds.iter().copied().min().unwrap_or(0);
        if whole_rounds > 0
            && let Some(tour) = self.close(now)
        {
            return Some(tour);
        }
        if whole_rounds == MOST_ROUNDS {
            return None;
        }
        for goal in self.options(whole_rounds) {
            let then = now + self.distances()[goal];
            let before = (self.due[goal], self.rounds[goal]);
            (self.due[goal], self.rounds[goal]) = (then + self.table.periods[goal], whole_rounds + 1);
            self.goals.push(goal);
            let found = deeper(|| self.extend(then));
            if found.is_some() || self.effort.0 == 0 {
                return found;
            }
            self.goals.pop();
            (self.due[goal], self.rounds[goal]) = before;
        }
        None
    }

    /// The goals that this round still lacks, the nearest first. Then those that may be due again before it ends.
    fn options(&self, whole_rounds: usize) -> Vec<usize> {
        let distances = self.distances();
        let (mut lacking, mut visited): (Vec<_>, Vec<_>) =
            (0..self.table.len()).partition(|&goal| self.rounds[goal] == whole_rounds);
        lacking.sort_by_key(|&goal| (distances[goal], self.due[goal]));
        let end = lacking.iter().map(|&goal| self.due[goal]).max();
        visited.retain(|&goal| Some(self.due[goal]) < end && self.goals.last() != Some(&goal));
        visited.sort_by_key(|&goal| self.due[goal]);
        [lacking, visited].concat()
    }

    /// Each goal must be in reach by itself, and also if all that are due sooner come first at their least gaps.
    fn may_all_be_met(&self, now: i64) -> bool {
        let distances = self.distances();
        let least_gaps = &self.table.least_gaps;
        let mut by_due = Vec::from_iter(0..self.table.len());
        by_due.sort_unstable_by_key(|&goal| self.due[goal]);
        let head_start = by_due.iter().map(|&goal| least_gaps[goal] - distances[goal]).fold(0, i64::max);
        let mut earliest = now - head_start;
        by_due.into_iter().all(|goal| {
            earliest += least_gaps[goal];
            earliest.max(now + distances[goal]) <= self.due[goal]
        })
    }

    /// The tour so far, if it can go back to one of its visits and repeat from there.
    fn close(&mut self, now: i64) -> Option<Tour> {
        let mut is_met = vec![false; self.table.len()];
        for cycle_start in 0..self.goals.len() {
            is_met.fill(false);
            let (mut then, mut distances, mut met) = (now, self.distances(), 0);
            for &goal in &self.goals[cycle_start..] {
                then += distances[goal];
                distances = &self.table.gaps[goal];
                if !self.effort.spend(1) {
                    return None;
                }
                if !std::mem::replace(&mut is_met[goal], true) {
                    if then > self.due[goal] {
                        break;
                    }
                    met += 1;
                }
            }
            if met == is_met.len() {
                return Some(Tour { goals: self.goals.clone(), cycle_start });
            }
        }
        None
    }
}
