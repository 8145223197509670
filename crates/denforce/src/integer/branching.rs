//! Splits a node into two that together have all its solutions, and neither of which has the relaxation's.
//!
//! Real systems have many like members. If one of those is barred from a fraction, the next takes it, and the bound
//! does not move. So where a variable has others that are like it, their *total* is split first: the sum of their
//! values, or how many of them are above a gap. Any whole function of the variables can be split, so this choice bears
//! on speed alone.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::domains::Domains;
use super::program::{Affine, Point, Program, Row};
use super::simplex::{Mix, ScaledRow};

/// A weight or a value that is nearer than this to a whole number counts as that.
const WHOLE: f64 = 1e-6;
/// A row with fewer variables says little about which are alike.
const WIDE_ROW: usize = 4;

/// In each case, the half that is to be tried first comes first.
pub(super) enum Split {
    /// The variable is at most `last_of_lower`, or more.
    Value {
        variable: usize,
        last_of_lower: i64,
        is_upper_first: bool,
    },
    Rows([Row; 2]),
}

pub(super) struct Branching {
    /// By variable: a number that is the same for those that add alike to the same wide rows.
    kinds: Vec<u64>,
}

/// Where the relaxation has a variable between two values.
struct Fraction {
    variable: usize,
    last_of_lower: i64,
    /// The weight above that, from 0 to 1.
    upper_weight: f64,
    is_between_pieces: bool,
}

impl Branching {
    pub fn new(program: &Program) -> Self {
        let mut kinds = vec![0; program.variables.len()];
        for (number, row) in program.rows.iter().enumerate() {
            if row.by_variable().count() < WIDE_ROW {
                continue;
            }
            for addends in row.by_variable() {
                let [first, last] = [addends[0], addends[addends.len() - 1]];
                let [first_piece, last_piece] = [first, last].map(|addend| program.pieces[addend.piece]);
                let rise = last.value.at(last_piece.span) - first.value.base;
                let run = last_piece.start + last_piece.span - first_piece.start;
                let slope = (rise as f64 / run.max(1) as f64).to_bits();
                kinds[first.variable] = FxBuildHasher.hash_one((kinds[first.variable], number, slope));
            }
        }
        Self { kinds }
    }

    /// None if the mix has a whole value for each variable.
    pub fn split(&self, program: &Program, domains: &Domains, mix: &Mix, may_add_rows: bool) -> Option<Split> {
        let mut fractions: Vec<_> =
            (0..self.kinds.len()).filter_map(|variable| fraction(program, mix, variable)).collect();
        // A mix of two pieces whose mean is itself a value is often as good as that value.
        let is_value = |fraction: &Fraction| {
            let mean = mix.mean(program, fraction.variable);
            (program.value(nearest(program, domains, fraction.variable, mean)) as f64 - mean).abs() < WHOLE
        };
        fractions.sort_by_cached_key(is_value);
        if may_add_rows
            && let Some(rows) = fractions.iter().find_map(|fraction| self.split_total(program, mix, fraction))
        {
            return Some(Split::Rows(rows));
        }
        let Fraction { variable, last_of_lower, upper_weight, .. } = *fractions.first()?;
        let [least, greatest] = domains.hull(program, variable);
        let is_proper = (least..greatest).contains(&last_of_lower);
        is_proper.then_some(Split::Value { variable, last_of_lower, is_upper_first: upper_weight > 0.5 })
    }

    fn split_total(&self, program: &Program, mix: &Mix, fraction: &Fraction) -> Option<[Row; 2]> {
        let kind = self.kinds[fraction.variable];
        let alike: Vec<_> = (0..self.kinds.len()).filter(|&other| self.kinds[other] == kind).collect();
        if kind == 0 || alike.len() < 2 {
            return None;
        }
        let value = |_, piece: usize| {
            let start = program.pieces[piece].start;
            if fraction.is_between_pieces {
                Affine::constant((start > fraction.last_of_lower).into())
            } else {
                Affine { base: start.into(), slope: 1 }
            }
        };
        let total = ScaledRow::new(program, program.row(&alike, value, 0)).total(mix);
        if !total.is_finite() || (total - total.round()).abs() < 100.0 * WHOLE {
            return None;
        }
        let below = total.floor() as i128;
        let lower = program.row(&alike, |variable, piece| value(variable, piece).negated(), -below);
        let upper = program.row(&alike, value, below + 1);
        Some(if total - total.floor() > 0.5 { [upper, lower] } else { [lower, upper] })
    }
}

fn fraction(program: &Program, mix: &Mix, variable: usize) -> Option<Fraction> {
    let piece = program.variables[variable].clone().find(|&piece| mix.by_piece[piece].0 > WHOLE)?;
    let (weight, moment) = mix.by_piece[piece];
    let own = program.pieces[piece];
    if weight < 1.0 - WHOLE {
        let last_of_lower = own.start + own.span;
        return Some(Fraction { variable, last_of_lower, upper_weight: 1.0 - weight, is_between_pieces: true });
    }
    let offset = moment / weight;
    ((offset - offset.round()).abs() > WHOLE).then(|| Fraction {
        variable,
        last_of_lower: own.start.saturating_add(offset.floor() as i64),
        upper_weight: offset - offset.floor(),
        is_between_pieces: false,
    })
}

/// The value that is left of a variable and is nearest to a number.
pub(super) fn nearest(program: &Program, domains: &Domains, variable: usize, number: f64) -> Point {
    let left = program.variables[variable].clone().filter(|&piece| !domains.0[piece].is_empty());
    let within = |piece: usize| {
        let offset = (number - program.pieces[piece].start as f64).round() as i64;
        Point { piece, offset: offset.clamp(domains.0[piece].low, domains.0[piece].high) }
    };
    let distance = |point: &Point| (program.value(*point) as f64 - number).abs();
    left.map(within).min_by(|a, b| distance(a).total_cmp(&distance(b))).expect("a value is left")
}

/// For when the relaxation is no guide: halves the first of these variables that has more than one value left.
pub(super) fn halve(program: &Program, domains: &Domains, variables: impl IntoIterator<Item = usize>) -> Option<Split> {
    variables.into_iter().find_map(|variable| {
        let [least, greatest] = domains.hull(program, variable);
        let last_of_lower = least + (greatest - least) / 2;
        (least < greatest).then_some(Split::Value { variable, last_of_lower, is_upper_first: false })
    })
}
