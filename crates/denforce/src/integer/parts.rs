//! Narrows a program, and solves each part that shares no row with the others.
//!
//! Costs add up, so the cheapest solutions are those that are cheapest in each part. The first variable in which two of
//! them differ in rank is also the first within its own part. So the best of each part make up the best of all.

use indexmap::IndexMap;
use num_integer::Integer;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxBuildHasher;

use super::clausal::Clausal;
use super::cliques::merge_pairs;
use super::domains::{Domains, Offsets};
use super::program::{Addend, Affine, Piece, Point, Program, Row};
use super::search::{self, Aim, Effort, Outcome};
use crate::Result;

/// The value of each variable.
pub(crate) fn solve(program: &Program, aim: Aim, effort: &mut Effort) -> Result<Outcome<Vec<i64>>> {
    let mut domains = Domains::of(program);
    if program.variables.iter().any(|pieces| pieces.is_empty()) || domains.propagate(program.rows.iter()).is_err() {
        return Ok(Outcome::Infeasible);
    }
    effort.meter.spend(program.pieces.len() as u64);
    let rows: Vec<_> = program.rows.iter().filter_map(|row| remainder(row, &domains)).collect();
    if rows.iter().any(|row| row.addends.is_empty()) {
        return Ok(Outcome::Infeasible);
    }
    keep_best_of_flat_pieces(program, &rows, &mut domains);

    let best = |variable| {
        let point = domains.ends(program, variable).min_by_key(|&point| (program.cost(point), program.rank(point)));
        program.value(point.expect("a value is left"))
    };
    let mut values: Vec<_> = (0..program.variables.len()).map(best).collect();
    for rows in linked(program, rows) {
        let (mut part, variables) = extract(program, &domains, rows);
        let outcome = match Clausal::new(&part) {
            Some(clausal) => clausal.solve(&part, effort.meter)?.map_or(Outcome::Infeasible, Outcome::Solved),
            None => {
                merge_pairs(&mut part);
                search::solve(&part, aim, effort)?
            }
        };
        match outcome {
            Outcome::Solved(points) => {
                for (variable, point) in variables.into_iter().zip(points) {
                    values[variable] = part.value(point);
                }
            }
            Outcome::Infeasible => return Ok(Outcome::Infeasible),
            Outcome::Unfinished => return Ok(Outcome::Unfinished),
        }
    }
    Ok(Outcome::Solved(values))
}

/// The row without the variables that add the same whatever their value. None if it holds in any case.
fn remainder(row: &Row, domains: &Domains) -> Option<Row> {
    let mut remainder = Row { addends: Vec::new(), least: row.least };
    let mut least_total = 0;
    for addends in row.by_variable() {
        let least = domains.least(addends);
        least_total += least;
        if least == domains.greatest(addends) {
            remainder.least -= least;
        } else {
            remainder.addends.extend(addends.iter().filter(|addend| !domains.0[addend.piece].is_empty()));
        }
    }
    (least_total < row.least).then_some(remainder)
}

/// If no row tells the values of a piece apart, only the best of them is of use.
fn keep_best_of_flat_pieces(program: &Program, rows: &[Row], domains: &mut Domains) {
    let mut is_flat = vec![true; program.pieces.len()];
    for addend in rows.iter().flat_map(|row| &row.addends) {
        is_flat[addend.piece] &= addend.value.slope == 0;
    }
    for (piece, offsets) in domains.0.iter_mut().enumerate() {
        if is_flat[piece] && !offsets.is_empty() {
            let [low, high] = [offsets.low, offsets.high].map(|offset| Point { piece, offset });
            let best = std::cmp::min_by_key(low, high, |&point| (program.cost(point), program.rank(point)));
            *offsets = Offsets { low: best.offset, high: best.offset };
        }
    }
}

fn linked(program: &Program, rows: Vec<Row>) -> impl Iterator<Item = Vec<Row>> + use<> {
    let mut links = UnionFind::new(program.variables.len());
    for row in &rows {
        for addend in &row.addends {
            links.union(row.addends[0].variable, addend.variable);
        }
    }
    let mut parts = IndexMap::<_, Vec<_>, FxBuildHasher>::default();
    for row in rows {
        parts.entry(links.find_mut(row.addends[0].variable)).or_default().push(row);
    }
    parts.into_values()
}

/// The program of some rows and of what is left of their variables, and the numbers that those had.
fn extract(program: &Program, domains: &Domains, mut rows: Vec<Row>) -> (Program, Vec<usize>) {
    let mut variables: Vec<_> =
        rows.iter().flat_map(|row| row.by_variable().map(|addends| addends[0].variable)).collect();
    variables.sort_unstable();
    variables.dedup();
    let mut part = Program::default();
    let mut old_pieces = Vec::new();
    // A piece of one value gets no slope, which could only be large.
    let moved = |function: Affine, Offsets { low, high }: Offsets| {
        if low == high { Affine::constant(function.at(low)) } else { function.from(low) }
    };
    for &variable in &variables {
        let left = program.variables[variable].clone().filter(|&piece| !domains.0[piece].is_empty());
        old_pieces.extend(left.clone());
        part.add_variable(left.map(|piece| {
            let offsets = domains.0[piece];
            let Piece { start, cost, rank, .. } = program.pieces[piece];
            let span = offsets.high - offsets.low;
            Piece { start: start + offsets.low, span, cost: moved(cost, offsets), rank: moved(rank, offsets) }
        }));
    }
    for addend in rows.iter_mut().flat_map(|row| &mut row.addends) {
        *addend = Addend {
            variable: variables.partition_point(|&other| other < addend.variable),
            piece: old_pieces.partition_point(|&other| other < addend.piece),
            value: moved(addend.value, domains.0[addend.piece]),
        };
    }
    part.rows = rows;
    for row in &mut part.rows {
        divide_row(row);
    }
    divide_costs(&mut part);
    (part, variables)
}

/// If a row's total can change only by multiples of a number, its `least` can be rounded up to one that it can reach.
fn divide_row(row: &mut Row) {
    let mut divisor = 0;
    for addends in row.addends.chunk_by_mut(|a, b| a.variable == b.variable) {
        let first = addends[0].value.base;
        row.least -= first;
        for addend in addends {
            addend.value.base -= first;
            if divisor != 1 {
                divisor = addend.value.base.gcd(&addend.value.slope).gcd(&divisor);
            }
        }
    }
    if divisor > 1 {
        row.least = Integer::div_ceil(&row.least, &divisor);
        for addend in &mut row.addends {
            addend.value = Affine { base: addend.value.base / divisor, slope: addend.value.slope / divisor };
        }
    }
}

/// A better solution is cheaper by at least 1, which says more once the costs have no common divisor.
fn divide_costs(program: &mut Program) {
    let mut divisor = 0;
    for piece in &program.pieces {
        if divisor != 1 {
            divisor = piece.cost.base.gcd(&piece.cost.slope).gcd(&divisor);
        }
    }
    if divisor > 1 {
        for piece in &mut program.pieces {
            piece.cost = Affine { base: piece.cost.base / divisor, slope: piece.cost.slope / divisor };
        }
    }
}
