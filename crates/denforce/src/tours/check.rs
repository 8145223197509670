//! The test of an event at a step: whether a tour starts from the state after it.
//!
//! The event must be one that the base accepts. The result depends on it, on the state and on the last tour alone.

use serde::{Deserialize, Serialize};

use crate::timetable::{Effort, NEVER, Timetable, Tour, rearrangements, search};
use crate::words::{Node, Term, WordTracker};

/// Of trying rearrangements, and of the search.
const EFFORT: u64 = 1 << 16;

/// A [`Timer`](crate::translate::deadlines::Timer) as terms: its value before the step and after it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct TourTimer {
    pub before: Term,
    pub after: Term,
    pub limit: i64,
}

/// A [`Goal`](super::game::Goal) as terms. They are diagrams or constants, and are only worked out when they are asked for.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct TourGoal {
    pub is_met: Term,
    pub is_within: Vec<Term>,
    pub timers: Vec<TourTimer>,
    pub rules: Vec<usize>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct TourCheck {
    pub goals: Vec<TourGoal>,
    pub table: Timetable,
    pub first_tour: Tour,
}

fn holds(tracker: &WordTracker, term: Term) -> bool {
    match tracker.machine.graph.node(term) {
        node @ Node::Diagram(..) => node.evaluate(|leaf| tracker.value(leaf)) == 1,
        _ => term == Term::TRUE,
    }
}

impl TourGoal {
    /// Whether it can be forced within so many steps after this one.
    fn is_within(&self, steps: i64) -> Term {
        let layers = steps.clamp(0, self.is_within.len() as i64) as usize;
        self.is_within[..layers].last().copied().unwrap_or(Term::FALSE)
    }

    /// The steps after this one in which it can be forced.
    fn time(&self, tracker: &WordTracker) -> i64 {
        let too_few = self.is_within.partition_point(|&term| !holds(tracker, term));
        if too_few < self.is_within.len() { too_few as i64 + 1 } else { NEVER }
    }
}

impl TourCheck {
    /// The terms that are asked for.
    pub fn diagrams(&self) -> impl Iterator<Item = Term> {
        self.goals.iter().flat_map(|goal| goal.is_within.iter().copied().chain([goal.is_met]))
    }

    /// The terms that each step must work out, beside the operands of the diagrams.
    pub fn timers(&self) -> impl Iterator<Item = Term> {
        self.goals.iter().flat_map(|goal| &goal.timers).flat_map(|timer| [timer.before, timer.after])
    }

    pub fn terms_mut(&mut self) -> impl Iterator<Item = &mut Term> {
        self.goals.iter_mut().flat_map(|goal| {
            let timers = goal.timers.iter_mut().flat_map(|timer| [&mut timer.before, &mut timer.after]);
            goal.is_within.iter_mut().chain([&mut goal.is_met]).chain(timers)
        })
    }

    /// By goal: in how many steps after this one it is due.
    fn due(&self, due_by: impl Fn(&TourTimer) -> i64) -> Vec<i64> {
        self.goals.iter().map(|goal| goal.timers.iter().map(&due_by).fold(NEVER, i64::min)).collect()
    }

    fn due_after_event(&self, tracker: &WordTracker) -> Vec<i64> {
        self.due(|timer| timer.limit + 1 - tracker.value(timer.after))
    }

    fn is_in_time(&self, tour: &Tour, due: &[i64], tracker: &WordTracker) -> bool {
        self.table.slack(tour, due).is_some_and(|slack| holds(tracker, self.goals[tour.first()].is_within(slack)))
    }

    /// A tour that starts after the event in the tracker. `last` starts before it.
    pub fn tour_after(&self, tracker: &WordTracker, last: &Tour) -> Option<Tour> {
        let due = self.due_after_event(tracker);
        let followed = |tour: &Tour| {
            let rest = holds(tracker, self.goals[tour.first()].is_met).then(|| tour.rest());
            rest.into_iter().chain([tour.clone()]).find(|tour| self.is_in_time(tour, &due, tracker))
        };
        followed(last)
            .or_else(|| self.new_tour(tracker, last, &due))
            .or_else(|| self.tours_before(tracker, last).iter().find_map(|(tour, _)| followed(tour)))
    }

    fn new_tour(&self, tracker: &WordTracker, last: &Tour, due: &[i64]) -> Option<Tour> {
        let times: Vec<_> = self.goals.iter().map(|goal| goal.time(tracker)).collect();
        if times.iter().zip(due).any(|(time, due)| time > due) {
            return None;
        }
        let by_due = by_due(due);
        let mut effort = Effort(EFFORT);
        let may_be_first = |&&goal: &&usize| self.table.latest_start(goal, &by_due, due) >= times[goal];
        let rearranged = by_due.iter().filter(may_be_first).flat_map(|&goal| rearrangements(goal, last, &by_due));
        let mut rearranged = rearranged.take_while(|tour| effort.spend(2 * tour.goals.len()));
        let is_in_time = |tour: &Tour| self.is_in_time(tour, due, tracker);
        rearranged.find(is_in_time).or_else(|| search(&self.table, &times, due, &mut Effort(EFFORT)).filter(is_in_time))
    }

    /// Tours that start before this step, whatever is requested in it. Each has the steps after this one within which its
    /// first goal must be met. `last` is the first of them.
    fn tours_before(&self, tracker: &WordTracker, last: &Tour) -> Vec<(Tour, i64)> {
        let due = self.due(|timer| timer.limit - tracker.value(timer.before));
        let by_due = by_due(&due);
        let with_slack = |tour: Tour| self.table.slack(&tour, &due).map(|slack| (tour, slack));
        let mut tours = Vec::from_iter(with_slack(last.clone()));
        let mut effort = Effort(EFFORT);
        for &goal in by_due.iter().filter(|&&goal| self.table.latest_start(goal, &by_due, &due) >= 0) {
            let all = rearrangements(goal, last, &by_due).take_while(|tour| effort.spend(2 * tour.goals.len()));
            tours.extend(all.filter_map(with_slack).max_by_key(|&(_, slack)| slack));
        }
        tours.retain(|&(_, slack)| slack >= 0);
        tours
    }

    /// Terms of which any one makes [`tour_after`](Self::tour_after) succeed. All admissible inputs have a reply that the
    /// base accepts, and that meets one of the first two.
    pub fn sure_moves(&self, tracker: &WordTracker, last: &Tour) -> Vec<Term> {
        let moves = |(tour, slack): (Tour, i64)| {
            let goal = &self.goals[tour.first()];
            [goal.is_met, goal.is_within(slack)]
        };
        self.tours_before(tracker, last).into_iter().flat_map(moves).collect()
    }

    /// For an event with no tour after it: the rules of the goals that are due soonest, as many as it takes to leave none.
    pub fn rules_behind(&self, tracker: &WordTracker, last: &Tour) -> Vec<usize> {
        let due = self.due_after_event(tracker);
        let by_due = by_due(&due);
        let has_tour = |&count: &usize| {
            let mut relaxed = vec![NEVER - 1; due.len()];
            for &goal in &by_due[..count] {
                relaxed[goal] = due[goal];
            }
            self.new_tour(tracker, last, &relaxed).is_some()
        };
        let mut goals: Vec<_> = (0..due.len()).filter(|&goal| self.goals[goal].time(tracker) > due[goal]).collect();
        if goals.is_empty() {
            goals = by_due[..1 + Vec::from_iter(1..due.len()).partition_point(has_tour)].to_vec();
        }
        let mut rules: Vec<_> = goals.into_iter().flat_map(|goal| self.goals[goal].rules.iter().copied()).collect();
        rules.sort_unstable();
        rules.dedup();
        rules
    }
}

fn by_due(due: &[i64]) -> Vec<usize> {
    let mut goals = Vec::from_iter(0..due.len());
    goals.sort_by_key(|&goal| due[goal]);
    goals
}
