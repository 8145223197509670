//! The cheapest solution of some clauses: weighted MaxSAT, by unsatisfiable cores on top of a SAT solver.
//!
//! This is OLL (Morgado, Dodaro and Marques-Silva, 2014). It assumes that no literal with a cost is true. If that has
//! no solution, the solver gives a *core*: some of those literals, of which one must be true. Every solution pays the
//! core's least cost at least once, so that cost is taken off each of its literals, and is put on a new literal that
//! says "at least two of them". This lowers the cost of every solution by the same amount. So once the assumptions have
//! a solution, the cheapest solutions are exactly those that keep the assumptions.
//!
//! The tie-break then takes the problem's `ties` in order, and makes each false unless no cheapest solution that agrees
//! with the earlier ones has it so. That is the lexicographic minimum.

use std::collections::{BTreeMap, BTreeSet};

use batsat::Lit;

use super::problem::{Clauses, Literal};
use super::sat::Sat;
use super::totalizer::Totalizer;
use crate::Result;
use crate::limits::Meter;

struct Search {
    sat: Sat,
    /// What is still paid for each literal that is true.
    costs: BTreeMap<Lit, u128>,
    totalizers: Vec<Totalizer>,
    /// For each literal that says "at least k of a core": the core's totalizer, and k.
    counts: BTreeMap<Lit, (usize, usize)>,
}

/// The value of each variable in the best solution, if there is any.
pub(crate) fn solve(problem: &Clauses, meter: &Meter) -> Result<Option<Vec<bool>>> {
    let mut sat = Sat::new(meter);
    let variables: Vec<_> = (0..problem.variables).map(|_| sat.new_literal()).collect();
    let lit = |literal: Literal| variables[literal.variable()] ^ literal.is_negated();
    for clause in problem.iter() {
        sat.add(clause.iter().copied().map(lit));
    }
    if !sat.solve(&[])? {
        return Ok(None);
    }

    let costs = problem.costs.iter().map(|&(literal, cost)| (lit(literal), cost)).collect();
    let mut search = Search { sat, costs, totalizers: Vec::new(), counts: BTreeMap::new() };
    let pairs = problem.iter().filter_map(|clause| <[_; 2]>::try_from(clause).ok());
    search.relax_cliques(pairs.map(|pair| pair.map(lit)));
    search.minimise()?;

    let mut sat = search.sat;
    for tie in problem.ties.iter().copied().map(lit) {
        // The last solution is a cheapest one that agrees with the earlier ties, so it may spare a call.
        let can_be_false = !sat.holds(tie) || sat.solve(&[!tie])?;
        sat.add([tie ^ can_be_false]);
    }
    Ok(Some(variables.iter().map(|&variable| sat.holds(variable)).collect()))
}

impl Search {
    /// Takes the least cost off each literal, and returns it.
    fn pay(&mut self, literals: &[Lit]) -> u128 {
        let least = literals.iter().map(|literal| self.costs[literal]).min().unwrap_or(0);
        for literal in literals {
            match self.costs[literal] - least {
                0 => self.costs.remove(literal),
                left => self.costs.insert(*literal, left),
            };
        }
        least
    }

    /// Each pair is a clause. In a clique of such pairs all literals but one are true, so all but one payment is
    /// certain, and the last is put on a literal that says "all of them". Cores would find that only slowly.
    fn relax_cliques(&mut self, pairs: impl Iterator<Item = [Lit; 2]>) {
        let mut neighbours = BTreeMap::<_, BTreeSet<_>>::new();
        for [a, b] in pairs {
            if [a, b].iter().all(|literal| self.costs.contains_key(literal) && self.sat.is_open(*literal)) {
                neighbours.entry(a).or_default().insert(b);
                neighbours.entry(b).or_default().insert(a);
            }
        }
        let mut by_degree: Vec<_> = neighbours.keys().copied().collect();
        by_degree.sort_by_key(|literal| neighbours[literal].len());
        for first in by_degree {
            if !self.costs.contains_key(&first) {
                continue;
            }
            let mut clique = vec![first];
            let mut candidates = neighbours[&first].clone();
            candidates.retain(|other| self.costs.contains_key(other));
            while let Some(&next) =
                candidates.iter().max_by_key(|other| neighbours[other].intersection(&candidates).count())
            {
                clique.push(next);
                candidates.retain(|other| neighbours[&next].contains(other));
            }
            if clique.len() > 1 {
                let cost = self.pay(&clique);
                let all = self.sat.new_literal();
                self.sat.add(clique.iter().map(|&literal| !literal).chain([all]));
                self.costs.insert(all, cost);
            }
        }
    }

    /// Leaves only the cheapest solutions. The dearest literals are assumed first (stratification).
    fn minimise(&mut self) -> Result<()> {
        let mut level = self.costs.values().copied().max().unwrap_or(0);
        let mut cores = Vec::new();
        loop {
            let assumptions: Vec<_> =
                self.costs.iter().filter(|(_, cost)| **cost >= level).map(|(&literal, _)| !literal).collect();
            if !self.sat.solve(&assumptions)? {
                let core = self.shrunk_core()?;
                cores.push((self.pay(&core), core));
            } else if !cores.is_empty() {
                // Totalizers are put off until no other core is left, as they make each call dearer.
                for (cost, core) in cores.drain(..) {
                    self.relax(&core, cost);
                }
            } else if let Some(lower) = self.costs.values().copied().filter(|&cost| cost < level).max() {
                level = lower;
            } else {
                for unpaid in assumptions {
                    self.sat.add([unpaid]);
                }
                return Ok(());
            }
        }
    }

    /// Solving again under a core alone often gives a smaller one.
    fn shrunk_core(&mut self) -> Result<Vec<Lit>> {
        let mut core = self.sat.core();
        while core.len() > 2 {
            let is_satisfiable = self.sat.solve(&Vec::from_iter(core.iter().map(|&literal| !literal)))?;
            debug_assert!(!is_satisfiable, "a core stays one");
            if self.sat.core().len() == core.len() {
                break;
            }
            core = self.sat.core();
        }
        Ok(core)
    }

    /// Puts the `cost` that was taken off a core on its second true literal.
    fn relax(&mut self, core: &[Lit], cost: u128) {
        self.sat.add(core.iter().copied());
        // A count that was in the core has been paid for, so the next higher one now stands for those above it.
        for literal in core {
            if let Some(&(totalizer, count)) = self.counts.get(literal) {
                self.charge(totalizer, count + 1, cost);
            }
        }
        self.totalizers.push(Totalizer::new(core));
        self.charge(self.totalizers.len() - 1, 2, cost);
    }

    fn charge(&mut self, totalizer: usize, count: usize, cost: u128) {
        if let Some(literal) = self.totalizers[totalizer].at_least(count, &mut self.sat) {
            self.counts.insert(literal, (totalizer, count));
            *self.costs.entry(literal).or_default() += cost;
        }
    }
}
