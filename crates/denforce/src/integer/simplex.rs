//! The linear relaxation, by the dual simplex method with generalised upper bounds (Dantzig and Van Slyke, 1967).
//!
//! Each variable is a mix of the ends of its pieces, with weights that add up to 1. One of its points is its *key*,
//! which takes whatever weight the others leave. So the basis has just one column for each row, however many variables
//! there are, and its inverse is kept as a dense matrix.
//!
//! A basis stays dual feasible when domains shrink and when rows are added, so a node starts from its parent's. A
//! basic point that has left its domain must get the weight 0.
//!
//! Costs are raised by a trace of the tie-break. That keeps the method from circling, and most often makes its solution
//! the one that wins the tie.

use std::rc::Rc;

use super::domains::Domains;
use super::program::{Affine, Piece, Point, Program, Row};

const FEASIBLE: f64 = 1e-9;
const SMALLEST_PIVOT: f64 = 1e-9;
/// All that is added to the costs comes to no more than this.
const PERTURBATION: f64 = 0.125;

#[derive(Clone, Copy, Default)]
struct Line {
    base: f64,
    slope: f64,
}

impl Line {
    fn of(affine: Affine, scale: f64) -> Self {
        Self { base: float(affine.base) * scale, slope: float(affine.slope) * scale }
    }

    #[inline]
    fn at(self, offset: i64) -> f64 {
        self.base + self.slope * offset as f64
    }
}

/// The processor converts 64 bits far sooner than 128.
#[inline]
pub(super) fn float(number: i128) -> f64 {
    i64::try_from(number).map_or_else(|_| number as f64, |small| small as f64)
}

/// A row, and the same in floats, scaled so that no variable changes it by more than 1.
pub(super) struct ScaledRow {
    pub exact: Row,
    pub scale: f64,
    /// No total and no part of one is larger in size, before scaling.
    pub magnitude: f64,
    /// By addend: its piece and its value.
    lines: Vec<(usize, Line)>,
    least: f64,
}

impl ScaledRow {
    pub fn new(program: &Program, exact: Row) -> Self {
        let mut widest = 1;
        let mut magnitude = float(exact.least).abs();
        for addends in exact.by_variable() {
            let ends = || {
                addends.iter().flat_map(|addend| [0, program.pieces[addend.piece].span].map(|end| addend.value.at(end)))
            };
            let [least, most] = [ends().min(), ends().max()].map(|end| end.unwrap_or(0));
            let steepest = addends.iter().map(|addend| addend.value.slope.abs()).max().unwrap_or(0);
            widest = widest.max(most - least);
            magnitude += float(least.abs() + most.abs() + steepest);
        }
        let scale = 1.0 / float(widest);
        let lines = exact.addends.iter().map(|addend| (addend.piece, Line::of(addend.value, scale))).collect();
        Self { scale, magnitude, lines, least: float(exact.least) * scale, exact }
    }

    fn at(&self, point: Point) -> f64 {
        self.lines.binary_search_by_key(&point.piece, |line| line.0).map_or(0.0, |at| self.lines[at].1.at(point.offset))
    }

    /// Its total in a mix, before scaling.
    pub fn total(&self, mix: &Mix) -> f64 {
        let mut total = 0.0;
        for (&(piece, line), addend) in self.lines.iter().zip(&self.exact.addends) {
            let (weight, moment) = mix.by_piece[addend.piece];
            debug_assert_eq!(piece, addend.piece);
            total += line.base * weight + line.slope * moment;
        }
        total / self.scale
    }

    /// By how much a mix falls short of it, after scaling.
    pub fn shortfall(&self, mix: &Mix) -> Option<f64> {
        let shortfall = self.least - self.total(mix) * self.scale;
        (shortfall > 8.0 * FEASIBLE).then_some(shortfall)
    }
}

/// A solution of the relaxation.
pub(super) struct Mix {
    /// The weight of each piece, and the sum of its points' weights times their offsets.
    pub by_piece: Vec<(f64, f64)>,
}

impl Mix {
    pub fn mean(&self, program: &Program, variable: usize) -> f64 {
        let of_piece =
            |piece: usize| self.by_piece[piece].0 * program.pieces[piece].start as f64 + self.by_piece[piece].1;
        program.variables[variable].clone().map(of_piece).sum()
    }
}

#[derive(Clone, Copy)]
enum Column {
    /// The surplus of the row at this position.
    Surplus(usize),
    Point {
        variable: usize,
        point: Point,
    },
}

pub(super) enum Relaxed {
    Solved(Mix),
    /// Adding any positive multiple of this to the multipliers raises the bound.
    Infeasible(Vec<f64>),
    /// Rounding has got the better of it.
    Failed,
}

/// The position in the basis of a column whose weight is wrong, and whether that must rise.
struct Leaving {
    position: usize,
    must_rise: bool,
}

#[derive(Clone)]
pub(super) struct Simplex {
    pub rows: Vec<Rc<ScaledRow>>,
    /// By piece.
    costs: Rc<[Line]>,
    /// By variable.
    keys: Vec<Point>,
    basis: Vec<Column>,
    /// By position in the basis, and then by row.
    inverse: Vec<Vec<f64>>,
    /// The pivots so far, for those who count work.
    pub pivots: u64,
}

impl Simplex {
    /// With no rows.
    pub fn new(program: &Program) -> Self {
        let greatest_rank = |piece: &Piece| float(piece.rank.base.max(piece.rank.at(piece.span)));
        let mut total_rank = 1.0;
        for pieces in &program.variables {
            total_rank += program.pieces[pieces.clone()].iter().map(greatest_rank).fold(0.0, f64::max);
        }
        let count = program.variables.len();
        let mut costs = Vec::new();
        for (variable, pieces) in program.variables.iter().enumerate() {
            let weight = PERTURBATION * (count - variable) as f64 / count as f64 / total_rank;
            for piece in &program.pieces[pieces.clone()] {
                let [cost, rank] = [Line::of(piece.cost, 1.0), Line::of(piece.rank, weight)];
                costs.push(Line { base: cost.base + rank.base, slope: cost.slope + rank.slope });
            }
        }
        // No domain has such a point, so each variable gets its cheapest at the first call.
        let keys = program.variables.iter().map(|pieces| Point { piece: pieces.start, offset: -1 }).collect();
        Self { rows: Vec::new(), costs: costs.into(), keys, basis: Vec::new(), inverse: Vec::new(), pivots: 0 }
    }

    pub fn add_row(&mut self, row: Rc<ScaledRow>) {
        let position = self.rows.len();
        let mut last = vec![0.0; position + 1];
        for (column, of_inverse) in self.basis.iter().zip(&mut self.inverse) {
            if let Column::Point { variable, point } = *column {
                add_scaled(&mut last, of_inverse, row.at(point) - row.at(self.keys[variable]));
            }
            of_inverse.push(0.0);
        }
        last[position] = -1.0;
        self.inverse.push(last);
        self.basis.push(Column::Surplus(position));
        self.rows.push(row);
    }

    /// Goes back to the basis of surpluses, which rounding has not touched.
    fn restart(&mut self) {
        self.basis.clear();
        self.inverse.clear();
        for key in &mut self.keys {
            key.offset = -1;
        }
        for row in std::mem::take(&mut self.rows) {
            self.add_row(row);
        }
    }

    /// By row, for the scaled rows.
    pub fn multipliers(&self) -> Vec<f64> {
        let mut multipliers = vec![0.0; self.rows.len()];
        for (column, of_inverse) in self.basis.iter().zip(&self.inverse) {
            if let Column::Point { variable, point } = *column {
                let key = self.keys[variable];
                let cost = self.costs[point.piece].at(point.offset) - self.costs[key.piece].at(key.offset);
                add_scaled(&mut multipliers, of_inverse, cost);
            }
        }
        multipliers
    }

    pub fn solve(&mut self, program: &Program, domains: &Domains) -> Relaxed {
        self.replace_lost_keys(program, domains);
        for _ in 0..100 + 20 * (self.keys.len() + self.rows.len()) {
            let weights = self.weights(program);
            let Some(leaving) = self.leaving(&weights, domains) else {
                return Relaxed::Solved(self.mix(program, &weights));
            };
            self.pivots += 1;
            let sign = if leaving.must_rise { -1.0 } else { 1.0 };
            let direction: Vec<_> = self.inverse[leaving.position].iter().map(|entry| sign * entry).collect();
            let Some(entering) = self.entering(program, domains, &direction) else {
                return Relaxed::Infeasible(direction);
            };
            self.pivot(leaving.position, entering);
            self.replace_lost_keys(program, domains);
        }
        self.restart();
        Relaxed::Failed
    }

    /// By piece: the rows' addends times these factors.
    fn combination(&self, factors: &[f64]) -> Vec<Line> {
        let mut lines = vec![Line::default(); self.costs.len()];
        for (row, &factor) in self.rows.iter().zip(factors) {
            if factor != 0.0 {
                for &(piece, line) in &row.lines {
                    lines[piece].base += factor * line.base;
                    lines[piece].slope += factor * line.slope;
                }
            }
        }
        lines
    }

    /// A key that has left its domain gives way to another basic point of its variable that has not. If the variable
    /// has no other basic point, the cheapest at the present multipliers takes over, which leaves those as they are.
    fn replace_lost_keys(&mut self, program: &Program, domains: &Domains) {
        let mut credits = None;
        for variable in 0..self.keys.len() {
            if domains.has(self.keys[variable]) {
                continue;
            }
            let others: Vec<_> = self.basic_points(variable).collect();
            if let Some(&(position, _)) = others.iter().find(|&&(_, point)| domains.has(point)) {
                self.make_key(position);
            } else if others.is_empty() {
                let credits = credits.get_or_insert_with(|| self.combination(&self.multipliers()));
                let price =
                    |point: &Point| self.costs[point.piece].at(point.offset) - credits[point.piece].at(point.offset);
                let cheapest = domains.ends(program, variable).min_by(|a, b| price(a).total_cmp(&price(b)));
                self.keys[variable] = cheapest.expect("a value is left");
            }
        }
    }

    /// Those of a variable beside its key, each with its position.
    fn basic_points(&self, of: usize) -> impl Iterator<Item = (usize, Point)> {
        self.basis.iter().enumerate().filter_map(move |(position, column)| match *column {
            Column::Point { variable, point } if variable == of => Some((position, point)),
            _ => None,
        })
    }

    /// Exchanges the basic point at a position with its variable's key.
    fn make_key(&mut self, position: usize) {
        let Column::Point { variable, point } = self.basis[position] else { unreachable!("a surplus has no key") };
        let mut total = vec![0.0; self.rows.len()];
        for (other, _) in self.basic_points(variable) {
            add_scaled(&mut total, &self.inverse[other], -1.0);
        }
        self.inverse[position] = total;
        self.basis[position] = Column::Point { variable, point: self.keys[variable] };
        self.keys[variable] = point;
    }

    /// By position in the basis.
    fn weights(&self, program: &Program) -> Vec<f64> {
        let mut key_offsets = vec![None; program.pieces.len()];
        for key in &self.keys {
            key_offsets[key.piece] = Some(key.offset);
        }
        let mut missing = Vec::new();
        for row in &self.rows {
            let of_keys = row.lines.iter().filter_map(|&(piece, line)| Some(line.at(key_offsets[piece]?)));
            missing.push(row.least - of_keys.sum::<f64>());
        }
        self.inverse.iter().map(|of_inverse| dot(of_inverse, &missing)).collect()
    }

    /// The column whose weight is most wrong. If that is a key, it is first put into the basis.
    fn leaving(&mut self, weights: &[f64], domains: &Domains) -> Option<Leaving> {
        let mut worst = None;
        let mut worst_error = FEASIBLE;
        for (position, (&column, &weight)) in self.basis.iter().zip(weights).enumerate() {
            let mut consider = |weight: f64, is_allowed: bool, is_key: bool| {
                let error = if is_allowed { -weight } else { weight.abs() };
                if error > worst_error {
                    worst_error = error;
                    worst = Some((Leaving { position, must_rise: weight < 0.0 }, is_key));
                }
            };
            match column {
                Column::Surplus(_) => consider(weight, true, false),
                Column::Point { variable, point } => {
                    consider(weight, domains.has(point), false);
                    let of_others: f64 = self.basic_points(variable).map(|(other, _)| weights[other]).sum();
                    consider(1.0 - of_others, domains.has(self.keys[variable]), true);
                }
            }
        }
        let (leaving, is_key) = worst?;
        if is_key {
            self.make_key(leaving.position);
        }
        Some(leaving)
    }

    /// The ratio test: the column whose reduced cost first comes to 0 as the multipliers move in the direction.
    fn entering(&self, program: &Program, domains: &Domains, direction: &[f64]) -> Option<Column> {
        let multipliers = self.multipliers();
        let smallest_rate = SMALLEST_PIVOT * direction.iter().fold(1.0, |largest, entry| entry.abs().max(largest));
        let mut best = None;
        let mut best_ratio = f64::INFINITY;
        let mut best_rate = 0.0;
        let mut consider = |column: Column, reduced_cost: f64, rate: f64| {
            let ratio = reduced_cost.max(0.0) / rate;
            if rate > smallest_rate && (ratio < best_ratio || ratio == best_ratio && rate > best_rate) {
                best = Some(column);
                best_ratio = ratio;
                best_rate = rate;
            }
        };
        for (row, (&multiplier, &rate)) in multipliers.iter().zip(direction).enumerate() {
            consider(Column::Surplus(row), multiplier, -rate);
        }
        let credits = self.combination(&multipliers);
        let rates = self.combination(direction);
        let price = |point: Point| self.costs[point.piece].at(point.offset) - credits[point.piece].at(point.offset);
        for (variable, &key) in self.keys.iter().enumerate() {
            let [key_price, key_rate] = [price(key), rates[key.piece].at(key.offset)];
            for point in domains.ends(program, variable) {
                let rate = rates[point.piece].at(point.offset) - key_rate;
                if rate > smallest_rate {
                    consider(Column::Point { variable, point }, price(point) - key_price, rate);
                }
            }
        }
        best
    }

    fn pivot(&mut self, position: usize, entering: Column) {
        let entry = |(at, row): (usize, &Rc<ScaledRow>)| match entering {
            Column::Surplus(own) => -f64::from(own == at),
            Column::Point { variable, point } => row.at(point) - row.at(self.keys[variable]),
        };
        let column: Vec<_> = self.rows.iter().enumerate().map(entry).collect();
        let pivot = dot(&self.inverse[position], &column);
        let pivot_row: Vec<_> = self.inverse[position].iter().map(|entry| entry / pivot).collect();
        for of_inverse in &mut self.inverse {
            let factor = dot(of_inverse, &column);
            add_scaled(of_inverse, &pivot_row, -factor);
        }
        self.inverse[position] = pivot_row;
        self.basis[position] = entering;
    }

    fn mix(&self, program: &Program, weights: &[f64]) -> Mix {
        let mut by_piece = vec![(0.0, 0.0); program.pieces.len()];
        let mut add = |point: Point, weight: f64| {
            by_piece[point.piece].0 += weight;
            by_piece[point.piece].1 += weight * point.offset as f64;
        };
        for &key in &self.keys {
            add(key, 1.0);
        }
        for (&column, &weight) in self.basis.iter().zip(weights) {
            if let Column::Point { variable, point } = column {
                add(point, weight);
                add(self.keys[variable], -weight);
            }
        }
        Mix { by_piece }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add_scaled(sum: &mut [f64], addend: &[f64], factor: f64) {
    if factor != 0.0 {
        for (sum, addend) in sum.iter_mut().zip(addend) {
            *sum += factor * addend;
        }
    }
}
