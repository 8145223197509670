//! Gaps and periods, and the test of a tour against them.

use serde::{Deserialize, Serialize};

/// A number of steps that no tour reaches. Sums of it do not overflow.
pub(crate) const NEVER: i64 = 1 << 40;

/// An endless order of goals: these, and then again and again those from `cycle_start` on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tour {
    pub goals: Vec<usize>,
    pub cycle_start: usize,
}

impl Tour {
    pub fn cyclic(goals: Vec<usize>) -> Self {
        Self { goals, cycle_start: 0 }
    }

    pub fn first(&self) -> usize {
        self.goals[0]
    }

    pub fn cycle(&self) -> &[usize] {
        &self.goals[self.cycle_start..]
    }

    /// What is left once the first goal is met.
    pub fn rest(&self) -> Self {
        let mut goals = self.goals[1..].to_vec();
        if self.cycle_start == 0 {
            goals.push(self.first());
        }
        Self { goals, cycle_start: self.cycle_start.saturating_sub(1) }
    }

    /// Whether it has a cycle, and only goals below `count`.
    pub fn is_well_formed(&self, count: usize) -> bool {
        self.cycle_start < self.goals.len() && self.goals.iter().all(|&goal| goal < count)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Timetable {
    /// By goal.
    pub periods: Vec<i64>,
    /// By the goal before, and then by the goal after.
    pub(super) gaps: Vec<Vec<i64>>,
    /// By goal: the least gap from another.
    pub(super) least_gaps: Vec<i64>,
}

impl Timetable {
    /// Each gap is at least 1.
    pub fn new(periods: Vec<i64>, gaps: Vec<Vec<i64>>) -> Self {
        let least_gap = |goal: usize| {
            let from_others = gaps.iter().enumerate().filter(|&(other, _)| other != goal);
            from_others.map(|(_, row)| row[goal]).min().unwrap_or(gaps[goal][goal])
        };
        Self { least_gaps: (0..periods.len()).map(least_gap).collect(), periods, gaps }
    }

    /// The number of goals.
    pub fn len(&self) -> usize {
        self.periods.len()
    }

    /// The last step at which the tour's first goal may be met, so that each goal is met when it is due, and from then on
    /// within its period. None if the tour leaves a goal out of its cycle, or breaks a period.
    ///
    /// The cycle is followed twice, which has each distance from one visit to the next.
    pub fn slack(&self, tour: &Tour, due: &[i64]) -> Option<i64> {
        let mut visits: Vec<Option<i64>> = vec![None; self.len()];
        let mut slack = NEVER;
        let mut now = 0;
        let mut before: Option<usize> = None;
        for &goal in tour.goals.iter().chain(tour.cycle()) {
            now += before.map_or(0, |before| self.gaps[before][goal]);
            match visits[goal].replace(now) {
                None => slack = slack.min(due[goal] - now),
                Some(last) if now - last > self.periods[goal] => return None,
                Some(_) => {}
            }
            before = Some(goal);
        }
        let last_round = now - self.length_of_cycle(tour);
        visits.iter().all(|visit| visit.is_some_and(|visit| visit > last_round)).then_some(slack)
    }

    /// A bound on the slack of the tours that begin with a goal: the others follow at their least gaps. `by_due` has all
    /// goals, the most urgent first.
    pub fn latest_start(&self, first: usize, by_due: &[usize], due: &[i64]) -> i64 {
        let mut offset = 0;
        let latest = |&goal: &usize| {
            offset += self.least_gaps[goal];
            due[goal] - offset.max(self.gaps[first][goal])
        };
        by_due.iter().filter(|&&goal| goal != first).map(latest).fold(due[first], i64::min)
    }

    /// In steps.
    pub fn length_of_cycle(&self, tour: &Tour) -> i64 {
        let cycle = tour.cycle();
        cycle.iter().zip(cycle.iter().cycle().skip(1)).map(|(&before, &after)| self.gaps[before][after]).sum()
    }
}
