//! Members that are alike must not make the search exponential. `linearise/tests.rs` compares it with brute force.

use super::{Affine, Aim, Effort, Outcome, Piece, Program, solve};
use crate::Budget;
use crate::limits::Meter;

/// From `start` to `end`, which is not above the proposed value.
fn below(start: i64, end: i64, proposed: i64, price: i128) -> Piece {
    let distance = i128::from(proposed - start);
    let cost = Affine { base: price * distance, slope: -price };
    Piece { start, span: end - start, cost, rank: Affine { base: distance, slope: -1 } }
}

fn add_budget(program: &mut Program, weight: impl Fn(usize) -> i128, most: i128) {
    let value = |variable, piece: usize| Affine {
        base: -weight(variable) * i128::from(program.pieces[piece].start),
        slope: -weight(variable),
    };
    let row = program.row(&Vec::from_iter(0..program.variables.len()), value, -most);
    program.rows.push(row);
}

fn within_nodes(program: &Program, nodes_left: u64) -> Vec<i64> {
    let meter = Meter::start(Budget::default());
    let outcome = solve(program, Aim::Best, &mut Effort { meter: &meter, nodes_left }).unwrap();
    let Outcome::Solved(values) = outcome else { panic!("{outcome:?}") };
    values
}

#[test]
fn members_with_a_gap_are_counted() {
    let mut program = Program::default();
    for member in 0..60 {
        let proposed = 40 + member % 2;
        program.add_variable([below(0, 0, proposed, 1), below(40, proposed, proposed, 1)]);
    }
    add_budget(&mut program, |_| 1, 60 * 40 - 390);
    let values = within_nodes(&program, 2_000);
    // Ten must stop. Only those that asked for 41 give up enough, together with ten units from the rest.
    assert_eq!(values.iter().filter(|&&value| value == 0).count(), 10);
    assert_eq!(values.iter().sum::<i64>(), 60 * 40 - 390);
    assert_eq!(values[..4], [40, 41, 40, 41]);
}

#[test]
fn members_of_two_sizes_are_added_up() {
    let mut program = Program::default();
    for member in 0..60 {
        program.add_variable([below(0, 10, 10, [20, 15][member % 2])]);
    }
    add_budget(&mut program, |member| [3, 1][member % 2], 30 * 40 - 100);
    let values = within_nodes(&program, 2_000);
    // 33 units of the large at 20 and one of the small at 15 is cheaper than 34 of the large.
    assert_eq!(values[..52], [10; 52]);
    assert_eq!(values[52..], [7, 10, 0, 10, 0, 10, 0, 9]);
}

#[test]
fn pairs_that_exclude_each_other_are_one_row() {
    let mut program = Program::default();
    for _ in 0..80 {
        program.add_variable([below(0, 0, 1, 1), below(1, 1, 1, 1)]);
    }
    for (a, b) in (0..40).flat_map(|a| (0..a).map(move |b| (b, a))) {
        let row = program.row(&[a, b], |_, piece| Affine::constant((piece % 2 == 0).into()), 1);
        program.rows.push(row);
    }
    add_budget(&mut program, |member| 2 + member as i128 % 3, 70);
    assert_eq!(within_nodes(&program, 2_000)[..40].iter().sum::<i64>(), 1);
}
