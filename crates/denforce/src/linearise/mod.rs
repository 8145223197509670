//! Solves truth-valued terms for their variables, by writing them as an [`integer`](crate::integer) program.
//!
//! [`rows`] takes the terms apart until each addend of a row reads one variable, and [`pieces`] then cuts each
//! variable's range so that all those addends are affine. Nothing is approximated: with the auxiliary variables left
//! out, the program has exactly the terms' solutions.

mod pieces;
mod rows;
#[cfg(test)]
mod tests;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use self::pieces::{Cutter, Stretch};
use self::rows::{Demands, TermRow};
use crate::Result;
use crate::integer::{self, Addend, Affine, Aim, Effort, Outcome, Piece, Program, Row};
use crate::words::{Graph, Range, Support, Term};

/// What each value of a variable costs, and which wins a tie.
pub(crate) enum Preference {
    /// Each unit of distance has the price. The nearer value wins a tie, and then the lower.
    Near {
        value: i64,
        price: u64,
    },
    /// Every value with its cost, from the best in a tie to the worst.
    Listed(Vec<(i64, u64)>),
    Indifferent,
}

/// The terms of one variable that the rows need, and their values on each of its pieces.
#[derive(Default)]
struct Column {
    terms: IndexSet<Term, FxBuildHasher>,
    stretches: Vec<Stretch>,
}

/// The value of each of the `variables`, with which all `demanded` terms hold. The variables come in the order of the
/// tie-break, and the terms read no other leaf.
pub(crate) fn solve(
    graph: &mut Graph,
    demanded: &[Term],
    variables: &[(Term, Preference)],
    aim: Aim,
    effort: &mut Effort,
) -> Result<Outcome<Vec<i64>>> {
    let Some(demands) = Demands::of(graph, demanded) else { return Ok(Outcome::Infeasible) };
    graph.check_ranges()?;
    let auxiliary = demands.auxiliary.iter().map(|&variable| (variable, &Preference::Indifferent));
    let all: Vec<_> = variables.iter().map(|(variable, preference)| (*variable, preference)).chain(auxiliary).collect();
    let numbers: FxHashMap<_, _> = all.iter().map(|&(variable, _)| variable).zip(0..).collect();
    let number_of = |term: Term| match graph.support(term) {
        Support::One(variable) => numbers[&variable],
        _ => unreachable!("each addend reads one variable"),
    };

    let mut columns: Vec<_> = all.iter().map(|_| Column::default()).collect();
    for term in demands.rows.iter().flat_map(TermRow::terms) {
        columns[number_of(term)].terms.insert(term);
    }
    let mut program = Program::default();
    let mut cutter = Cutter::new(graph, effort.meter);
    for (&(variable, preference), column) in all.iter().zip(&mut columns) {
        let restrictions = demands.restrictions.get(&variable).map_or(&[][..], Vec::as_slice);
        let terms = Vec::from_iter(column.terms.iter().copied());
        let mut pieces = Vec::new();
        for region in regions(graph.range(variable), preference) {
            for stretch in
                cutter.cut(Range { low: region.start, high: region.start + region.span }, restrictions, &terms)?
            {
                let offset = stretch.range.low - region.start;
                let span = stretch.range.span() as i64;
                pieces.push(Piece {
                    start: stretch.range.low,
                    span,
                    cost: region.cost.from(offset),
                    rank: region.rank.from(offset),
                });
                column.stretches.push(stretch);
            }
        }
        if pieces.is_empty() {
            return Ok(Outcome::Infeasible);
        }
        program.add_variable(pieces);
    }
    program.rows = demands.rows.iter().map(|row| write_row(row, &program, &columns, &number_of)).collect();
    Ok(match integer::solve(&program, aim, effort)? {
        Outcome::Solved(values) => Outcome::Solved(values[..variables.len()].to_vec()),
        other => other,
    })
}

/// The parts of a range, in rising order, on each of which cost and rank are affine.
fn regions(range: Range, preference: &Preference) -> Vec<Piece> {
    let mut regions = Vec::new();
    match *preference {
        Preference::Near { value, price } => {
            let price = i128::from(price);
            let [below, above] = [value - range.low, range.high - value];
            // The rank is twice the distance, and one more above.
            let distance = i128::from(below);
            let cost = Affine { base: price * distance, slope: -price };
            regions.push(Piece { start: range.low, span: below, cost, rank: Affine { base: 2 * distance, slope: -2 } });
            if above > 0 {
                let cost = Affine { base: price, slope: price };
                regions.push(Piece { start: value + 1, span: above - 1, cost, rank: Affine { base: 3, slope: 2 } });
            }
            if range.span() == 1 && below == 1 {
                // Two values are two pieces, so that rows on them can be clauses.
                let whole = regions[0];
                regions = [0, 1]
                    .map(|at| Piece {
                        start: whole.start + at,
                        span: 0,
                        cost: whole.cost.from(at),
                        rank: whole.rank.from(at),
                    })
                    .into();
            }
        }
        Preference::Listed(ref values) => {
            for (&(start, cost), rank) in values.iter().zip(0..) {
                regions.push(Piece {
                    start,
                    span: 0,
                    cost: Affine::constant(cost.into()),
                    rank: Affine::constant(rank),
                });
            }
            regions.sort_by_key(|region| region.start);
        }
        Preference::Indifferent => {
            let free = |start: i64, span: i64| Piece { start, span, cost: Affine::default(), rank: Affine::default() };
            if range.span() == 1 {
                regions.extend(range.values().map(|value| free(value, 0)));
            } else {
                regions.push(free(range.low, range.span() as i64));
            }
        }
    }
    regions
}

/// An escape that holds adds enough to meet the row, whatever the other addends are.
fn write_row(row: &TermRow, program: &Program, columns: &[Column], number_of: &dyn Fn(Term) -> usize) -> Row {
    let mut variables: Vec<_> = row.terms().map(number_of).collect();
    variables.sort_unstable();
    variables.dedup();
    let mut addends = Vec::new();
    for variable in variables {
        addends.extend(program.variables[variable].clone().map(|piece| Addend {
            variable,
            piece,
            value: Affine::default(),
        }));
    }
    let add = |addends: &mut [Addend], term: Term, factor: i128| {
        let variable = number_of(term);
        let column = &columns[variable];
        let position = column.terms.get_index_of(&term).expect("the column has all terms of the rows");
        let first = addends.partition_point(|addend| addend.variable < variable);
        for (addend, stretch) in addends[first..].iter_mut().zip(&column.stretches) {
            addend.value.add(stretch.values[position], factor);
        }
    };
    for &(term, factor) in &row.addends {
        add(&mut addends, term, factor);
    }
    let least_of = |addend: &Addend| addend.value.base.min(addend.value.at(program.pieces[addend.piece].span));
    let by_variable = addends.chunk_by(|a, b| a.variable == b.variable);
    let least_total: i128 = by_variable.filter_map(|addends| addends.iter().map(least_of).min()).sum();
    for &escape in &row.escapes {
        add(&mut addends, escape, (row.least - least_total).max(0));
    }
    Row { addends, least: row.least }
}
