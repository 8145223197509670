//! Programs whose rows are all clauses, for which the linear relaxation is weak and MaxSAT is strong.

use super::domains::Domains;
use super::program::{Addend, Point, Program, Row};
use crate::Result;
use crate::clauses::{Answer, BranchAndBound, Clauses, Literal, maxsat};
use crate::limits::Meter;

/// Each pair of a variable's values gets a clause.
const MOST_VALUES: usize = 16;

/// For a row that is a clause: for each of its variables, the addends that meet the row alone. All others add nothing
/// beyond the least that their variable adds.
pub(super) fn as_clause<'r>(program: &Program, domains: &Domains, row: &'r Row) -> Option<Vec<Vec<&'r Addend>>> {
    let missing = row.least - row.by_variable().map(|addends| domains.least(addends)).sum::<i128>();
    let mut clause = Vec::new();
    for addends in row.by_variable() {
        let least = domains.least(addends);
        let mut meeting = Vec::new();
        for addend in addends {
            let gain = addend.value.base - least;
            let is_flat = addend.value.slope == 0 || program.pieces[addend.piece].span == 0;
            if !is_flat || gain > 0 && gain < missing {
                return None;
            }
            if gain > 0 {
                meeting.push(addend);
            }
        }
        clause.push(meeting);
    }
    (missing > 0).then_some(clause)
}

pub(super) struct Clausal {
    clauses: Clauses,
    /// By piece: whether its variable is there.
    literals: Vec<Literal>,
}

impl Clausal {
    /// None unless each piece is one value, and each row a clause.
    pub fn new(program: &Program) -> Option<Self> {
        let is_small = program.variables.iter().all(|pieces| pieces.len() <= MOST_VALUES);
        if !is_small || program.pieces.iter().any(|piece| piece.span > 0) {
            return None;
        }
        let domains = Domains::of(program);
        let rows: Vec<_> = program.rows.iter().map(|row| as_clause(program, &domains, row)).collect::<Option<_>>()?;
        let mut clausal = Self { clauses: Clauses::default(), literals: Vec::new() };
        for variable in 0..program.variables.len() {
            clausal.add_variable(program, variable);
        }
        for row in rows {
            clausal.clauses.add(row.into_iter().flatten().map(|addend| clausal.literals[addend.piece]));
        }
        Some(clausal)
    }

    fn add_variable(&mut self, program: &Program, variable: usize) {
        let pieces = &program.pieces[program.variables[variable].clone()];
        let mut by_rank = Vec::from_iter(0..pieces.len());
        by_rank.sort_by_key(|&at| pieces[at].rank.base);
        let cheapest = pieces.iter().map(|piece| piece.cost.base).min().unwrap_or(0);
        let extra_cost = |at: usize| (pieces[at].cost.base - cheapest) as u128;
        if let [better, worse] = by_rank[..]
            && extra_cost(better) == 0
        {
            let is_worse = self.clauses.new_variable();
            self.clauses.add_cost(is_worse, extra_cost(worse));
            self.clauses.ties.push(is_worse);
            self.literals.extend([0, 1].map(|at| is_worse.negated_if(at == better)));
            return;
        }
        let literals: Vec<_> = pieces.iter().map(|_| self.clauses.new_variable()).collect();
        self.clauses.add(literals.iter().copied());
        for (at, &literal) in literals.iter().enumerate() {
            self.clauses.add_cost(literal, extra_cost(at));
            for &earlier in &literals[..at] {
                self.clauses.add([!earlier, !literal]);
            }
        }
        self.clauses.ties.extend(by_rank.iter().rev().map(|&at| literals[at]));
        self.literals.extend(literals);
    }

    /// The best solution, if there is any.
    pub fn solve(&self, program: &Program, meter: &Meter) -> Result<Option<Vec<Point>>> {
        meter.spend(self.clauses.count() as u64);
        let values = match BranchAndBound::default().solve(&self.clauses) {
            Answer::Best(values) => Some((0..self.clauses.variables).map(|at| values >> at & 1 == 1).collect()),
            Answer::Unsatisfiable => None,
            Answer::TooLarge => maxsat::solve(&self.clauses, meter)?,
        };
        let Some(values) = values else { return Ok(None) };
        let is_chosen = |&piece: &usize| values[self.literals[piece].variable()] != self.literals[piece].is_negated();
        Ok(Some((0..program.pieces.len()).filter(is_chosen).map(|piece| Point { piece, offset: 0 }).collect()))
    }
}
