use super::*;

/// Follows the tour for many rounds, with its first goal met at the step `first`.
fn is_in_time(periods: &[i64], gaps: &[Vec<i64>], tour: &Tour, due: &[i64], first: i64) -> bool {
    let order: Vec<_> = tour.goals.iter().chain(tour.cycle().iter().cycle()).copied().take(400).collect();
    let (mut due, mut now) = (due.to_vec(), first);
    for pair in order.windows(2) {
        if due.iter().any(|&due| now > due) {
            return false;
        }
        due[pair[0]] = now + periods[pair[0]];
        now += gaps[pair[0]][pair[1]];
    }
    true
}

#[test]
fn the_slack_is_the_last_start_that_keeps_all_deadlines() {
    let mut rng = fastrand::Rng::with_seed(0);
    let mut valid = 0;
    for _ in 0..3_000 {
        let count = rng.usize(1..4);
        let mut numbers = |most: i64| Vec::from_iter((0..count).map(|_| rng.i64(1..=most)));
        let (periods, due) = (numbers(14), numbers(14));
        let gaps: Vec<_> = (0..count).map(|_| numbers(3)).collect();
        let goals: Vec<_> = (0..rng.usize(1..7)).map(|_| rng.usize(..count)).collect();
        let tour = Tour { cycle_start: rng.usize(..goals.len()), goals };
        let slack = Timetable::new(periods.clone(), gaps.clone()).slack(&tour, &due);
        valid += usize::from(slack > Some(0));
        for first in 0..15 {
            assert_eq!(slack >= Some(first), is_in_time(&periods, &gaps, &tour, &due, first), "{tour:?}");
        }
    }
    assert!(valid > 300);
}

#[test]
fn the_search_visits_short_deadlines_more_often() {
    for periods in [vec![2, 4, 8, 8], vec![3, 3, 6, 6], [vec![6; 4], vec![100; 30]].concat()] {
        let count = periods.len();
        let table = Timetable::new(periods.clone(), vec![vec![1; count]; count]);
        let tour = search(&table, &vec![1; count], &periods, &mut Effort(1 << 22)).expect("there is one");
        assert!(table.slack(&tour, &periods) >= Some(1));
    }
    let overbooked = Timetable::new(vec![2, 3, 100], vec![vec![1; 3]; 3]);
    assert_eq!(search(&overbooked, &[1; 3], &[2, 3, 100], &mut Effort(1 << 16)), None);
}
