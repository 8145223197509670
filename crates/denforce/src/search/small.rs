//! Branch and bound for a group of at most 64 variables, where setting up a solver would cost more than solving.

use super::clauses::Clauses;

const MOST_NODES: u32 = 600;

#[derive(Clone)]
pub(super) struct BranchAndBound {
    /// The variables that each clause has plain, and negated. Each level of the search adds those that are still open.
    clauses: Vec<[u64; 2]>,
    costs: [u128; 64],
    best: Option<(u128, u64)>,
    nodes: u32,
}

impl BranchAndBound {
    pub fn new() -> Self {
        Self { clauses: Vec::with_capacity(1 << 14), costs: [0; 64], best: None, nodes: 0 }
    }

    /// The true variables of the best solution, if there is one; none if the problem is too large.
    pub fn solve(&mut self, problem: &Clauses) -> Option<Option<u64>> {
        self.costs.get_mut(..problem.variables)?.fill(0);
        problem.costs.iter().for_each(|&(literal, cost)| self.costs[literal.variable()] = cost);
        self.clauses.clear();
        self.clauses.extend(problem.iter().map(|clause| {
            let mut masks = [0; 2];
            clause.iter().for_each(|literal| masks[usize::from(literal.is_negated())] |= 1 << literal.variable());
            masks
        }));
        (self.best, self.nodes) = (None, 0);
        self.dive(problem, 0, [0, 0]);
        (self.nodes <= MOST_NODES).then_some(self.best.map(|best| best.1))
    }

    fn variables(mut set: u64) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || (set != 0).then(|| (set.trailing_zeros() as usize, set &= set - 1).0))
    }

    /// `set` has the true variables and the false ones. False comes first, so of equal solutions the first is the best.
    fn dive(&mut self, problem: &Clauses, first: usize, mut set: [u64; 2]) {
        self.nodes += 1;
        let end = self.clauses.len();
        if self.nodes > MOST_NODES || !self.propagate(first, &mut set) {
            return;
        }
        // Clauses that need one more true variable, and share none, each add their cheapest.
        let cost: u128 = Self::variables(set[0]).map(|variable| self.costs[variable]).sum();
        let (mut bound, mut counted, mut wanted) = (cost, 0, 0);
        for index in first..end {
            let [plain, negated] = self.clauses[index];
            if plain & set[0] | negated & set[1] == 0 {
                let open = [plain & !set[1], negated & !set[0]];
                wanted |= open[0];
                if open[1] == 0 && open[0] & counted == 0 {
                    bound += Self::variables(open[0]).map(|variable| self.costs[variable]).min().unwrap_or(0);
                    counted |= open[0];
                }
                self.clauses.push(open);
            }
        }
        if self.best.is_none_or(|best| bound < best.0) {
            if counted == 0 {
                self.best = Some((cost, set[0]));
            } else {
                let ties = problem.ties.iter().map(|tie| 1 << tie.variable());
                let choice =
                    ties.chain([1 << wanted.trailing_zeros()]).find(|bit| bit & wanted != 0).expect("the last one is");
                self.dive(problem, end, [set[0], set[1] | choice]);
                if self.best.is_none_or(|best| bound < best.0) {
                    self.dive(problem, end, [set[0] | choice, set[1]]);
                }
            }
        }
        self.clauses.truncate(end);
    }

    /// Sets what the clauses force. False if one fails.
    fn propagate(&self, first: usize, set: &mut [u64; 2]) -> bool {
        loop {
            let before = *set;
            for &[plain, negated] in &self.clauses[first..] {
                let open = [plain & !set[1], negated & !set[0]];
                if plain & set[0] | negated & set[1] == 0
                    && (open[0] | open[1]) & (open[0] | open[1]).wrapping_sub(1) == 0
                {
                    if open == [0, 0] {
                        return false;
                    }
                    *set = [set[0] | open[0], set[1] | open[1]];
                }
            }
            if *set == before {
                return true;
            }
        }
    }
}
