//! The cheapest solution of a large group, by cores on top of a SAT solver.
//!
//! This is OLL (Morgado, Dodaro and Marques-Silva, 2014): assume that nothing is paid, and replace each set of payments
//! that cannot all be avoided by their least cost and a count of those beyond the first.

use std::collections::{BTreeMap, BTreeSet};

use batsat::{Callbacks, Lit, Solver, SolverInterface, SolverOpts, lbool};

use super::clauses::{Clauses, Literal};
use crate::Result;
use crate::limits::Meter;

struct Clock(Meter);

impl Callbacks for Clock {
    fn stop(&self) -> bool {
        self.0.check_time().is_err()
    }
}

struct Search<'a> {
    solver: Solver<Clock>,
    meter: &'a Meter,
    /// What is still paid for each literal that is true.
    costs: BTreeMap<Lit, u128>,
    /// For "at least k of these", the literal of "at least k + 1".
    successors: BTreeMap<Lit, Lit>,
    model: Vec<lbool>,
}

/// The value of each variable in the best solution, if there is any.
pub(super) fn solve(problem: &Clauses, meter: &Meter) -> Result<Option<Vec<bool>>> {
    let mut solver = Solver::new(SolverOpts::default(), Clock(meter.clone()));
    let variables: Vec<_> = (0..problem.variables).map(|_| solver.new_var(lbool::FALSE, true)).collect();
    let lit = |literal: Literal| Lit::new(variables[literal.variable()], !literal.is_negated());
    let costs = problem.costs.iter().map(|&(literal, cost)| (lit(literal), cost)).collect();
    let mut search = Search { solver, meter, costs, successors: BTreeMap::new(), model: Vec::new() };
    problem.iter().for_each(|clause| search.add(clause.iter().copied().map(lit)));
    if !search.is_satisfiable(&[])? {
        return Ok(None);
    }
    search.relax_cliques(problem.iter().filter_map(|clause| <[_; 2]>::try_from(clause).ok()).map(|pair| pair.map(lit)));
    search.minimise()?;
    for tie in problem.ties.iter().copied().map(lit) {
        let must_hold = search.holds(tie) && !search.is_satisfiable(&[!tie])?;
        search.add([if must_hold { tie } else { !tie }]);
    }
    Ok(Some(variables.iter().map(|&variable| search.holds(Lit::new(variable, true))).collect()))
}

impl Search<'_> {
    fn add(&mut self, clause: impl IntoIterator<Item = Lit>) {
        self.solver.add_clause_reuse(&mut clause.into_iter().collect());
    }

    fn fresh(&mut self) -> Lit {
        Lit::new(self.solver.new_var(lbool::FALSE, true), true)
    }

    fn holds(&self, literal: Lit) -> bool {
        self.model[literal.var().idx() as usize] == lbool::new(literal.sign())
    }

    fn is_satisfiable(&mut self, assumptions: &[Lit]) -> Result<bool> {
        self.meter.check(128 * self.solver.num_clauses() as usize)?;
        let result = self.solver.solve_limited(assumptions);
        if result == lbool::TRUE {
            self.solver.get_model().clone_into(&mut self.model);
        }
        if result == lbool::UNDEF { Err(self.meter.out_of_time()) } else { Ok(result == lbool::TRUE) }
    }

    /// Takes the least cost off each, and returns it.
    fn pay(&mut self, literals: &[Lit]) -> u128 {
        let least = literals.iter().map(|literal| self.costs[literal]).min().unwrap_or(0);
        for literal in literals {
            let left = self.costs[literal] - least;
            if left == 0 {
                self.costs.remove(literal)
            } else {
                self.costs.insert(*literal, left)
            };
        }
        least
    }

    /// Where of any two payments one is due, all but one are. Cores would find that only slowly.
    fn relax_cliques(&mut self, pairs: impl Iterator<Item = [Lit; 2]>) {
        let mut neighbours = BTreeMap::<_, BTreeSet<_>>::new();
        for [a, b] in pairs.filter(|pair| {
            pair.iter()
                .all(|&literal| self.costs.contains_key(&literal) && self.solver.value_lvl_0(literal) == lbool::UNDEF)
        }) {
            neighbours.entry(a).or_default().insert(b);
            neighbours.entry(b).or_default().insert(a);
        }
        let mut by_degree: Vec<_> = neighbours.keys().copied().collect();
        by_degree.sort_by_key(|literal| neighbours[literal].len());
        for first in by_degree {
            let (mut clique, mut candidates) = (vec![first], neighbours[&first].clone());
            candidates.retain(|other| self.costs.contains_key(other) && self.costs.contains_key(&first));
            while let Some(&next) =
                candidates.iter().max_by_key(|other| neighbours[other].intersection(&candidates).count())
            {
                clique.push(next);
                candidates.retain(|other| neighbours[&next].contains(other));
            }
            if clique.len() > 1 {
                let (cost, all) = (self.pay(&clique), self.fresh());
                self.add(clique.iter().map(|&literal| !literal).chain([all]));
                self.costs.insert(all, cost);
            }
        }
    }

    /// Leaves only the cheapest solutions.
    fn minimise(&mut self) -> Result<()> {
        let (mut level, mut cores) = (self.costs.values().copied().max().unwrap_or(0), Vec::new());
        loop {
            let assumptions: Vec<_> =
                self.costs.iter().filter(|(_, cost)| **cost >= level).map(|(&literal, _)| !literal).collect();
            if !self.is_satisfiable(&assumptions)? {
                let core = self.shrunk_core()?;
                cores.push((self.pay(&core), core));
            } else if !cores.is_empty() {
                // Counters are put off until no other core is left, as they make each call dearer.
                cores.drain(..).for_each(|(cost, core)| self.relax(&core, cost));
            } else if let Some(lower) = self.costs.values().copied().filter(|&cost| cost < level).max() {
                level = lower;
            } else {
                assumptions.into_iter().for_each(|unpaid| self.add([unpaid]));
                return Ok(());
            }
        }
    }

    fn shrunk_core(&mut self) -> Result<Vec<Lit>> {
        let mut core = self.solver.unsat_core().to_vec();
        while core.len() > 2
            && !self.is_satisfiable(&Vec::from_iter(core.iter().map(|&literal| !literal)))?
            && self.solver.unsat_core().len() < core.len()
        {
            core = self.solver.unsat_core().to_vec();
        }
        Ok(core)
    }

    fn relax(&mut self, core: &[Lit], cost: u128) {
        self.add(core.iter().copied());
        let counts = self.count(core);
        let next: Vec<_> =
            core.iter().filter_map(|literal| self.successors.get(literal)).chain(counts.get(1)).copied().collect();
        next.into_iter().for_each(|literal| *self.costs.entry(literal).or_default() += cost);
        self.successors.extend(counts[1..].windows(2).map(|pair| (pair[0], pair[1])));
    }

    /// For each k from 1, a literal that holds if at least k of these do.
    fn count(&mut self, literals: &[Lit]) -> Vec<Lit> {
        if literals.len() == 1 {
            return literals.to_vec();
        }
        let (left, right) = literals.split_at(literals.len() / 2);
        let (left, right, all) =
            (self.count(left), self.count(right), Vec::from_iter(literals.iter().map(|_| self.fresh())));
        for (a, b) in (0..=left.len()).flat_map(|a| (0..=right.len()).map(move |b| (a, b))).skip(1) {
            self.add(
                [a.checked_sub(1).map(|a| !left[a]), b.checked_sub(1).map(|b| !right[b]), Some(all[a + b - 1])]
                    .into_iter()
                    .flatten(),
            );
        }
        all
    }
}
