//! The best solution of a small problem, for which setting up a SAT solver would cost more than solving.
//!
//! This is DPLL with branch and bound, on at most 64 variables, so that a clause is two machine words. A clause is
//! *open* while none of its literals is true. After unit propagation, a node of the search is in one of three cases.
//!
//! - Its lower bound is no less than the cost of the best solution so far, and it is dropped. The bound is the cost of
//!   the true variables, plus the cheapest variable of each of some open clauses that have no negated literal left and
//!   no variable in common.
//! - Every open clause has a negated literal left. Then making all other variables false is the node's best solution.
//! - Otherwise it branches on a variable that some open clause has plain, and tries false first.
//!
//! A variable that no open clause has plain is false in the node's best solution, and stays false in all solutions that
//! are found below the node. The branch is on the first tie of the others, if there is one. So all earlier ties are the
//! same in both branches, and solutions are found in the order of the tie-break. That is why only a cheaper one
//! replaces the best.

use super::problem::Clauses;

const MOST_VARIABLES: usize = 64;
/// Past this many nodes, MaxSAT is likely to be quicker.
const MOST_NODES: u32 = 600;

pub(crate) enum Answer {
    /// The set of the true variables.
    Best(u64),
    Unsatisfiable,
    /// It has too many variables, or took too many nodes.
    TooLarge,
}

/// The sets of the variables that it has plain and negated.
#[derive(Clone, Copy)]
struct Clause {
    plain: u64,
    negated: u64,
}

/// The sets of the variables that are true and false so far.
#[derive(Clone, Copy, PartialEq)]
struct Assignment {
    ones: u64,
    zeros: u64,
}

impl Clause {
    /// The literals that have no value yet, if the clause is open.
    #[inline]
    fn remainder(self, assignment: Assignment) -> Option<Self> {
        let is_open = self.plain & assignment.ones | self.negated & assignment.zeros == 0;
        is_open.then_some(Self { plain: self.plain & !assignment.zeros, negated: self.negated & !assignment.ones })
    }
}

#[derive(Clone, Copy)]
struct Solution {
    cost: u128,
    ones: u64,
}

#[derive(Clone)]
pub(crate) struct BranchAndBound {
    /// A stack. Each node pushes the remainders of its open clauses, which are all that its branches look at.
    clauses: Vec<Clause>,
    /// By variable.
    costs: [u128; MOST_VARIABLES],
    best: Option<Solution>,
    nodes: u32,
}

impl Default for BranchAndBound {
    fn default() -> Self {
        Self { clauses: Vec::new(), costs: [0; MOST_VARIABLES], best: None, nodes: 0 }
    }
}

impl BranchAndBound {
    /// With room for any search, which then allocates nothing.
    pub fn new() -> Self {
        Self { clauses: Vec::with_capacity(1 << 14), ..Self::default() }
    }

    pub fn solve(&mut self, problem: &Clauses) -> Answer {
        if problem.variables > MOST_VARIABLES {
            return Answer::TooLarge;
        }
        self.costs[..problem.variables].fill(0);
        for &(literal, cost) in &problem.costs {
            self.costs[literal.variable()] = cost;
        }
        self.clauses.clear();
        for literals in problem.iter() {
            let mut clause = Clause { plain: 0, negated: 0 };
            for literal in literals {
                let set = if literal.is_negated() { &mut clause.negated } else { &mut clause.plain };
                *set |= 1 << literal.variable();
            }
            debug_assert!(clause.plain & clause.negated == 0, "propagation would give a variable both values");
            self.clauses.push(clause);
        }
        self.best = None;
        self.nodes = 0;
        self.search(problem, 0, Assignment { ones: 0, zeros: 0 });
        match self.best {
            _ if self.nodes > MOST_NODES => Answer::TooLarge,
            Some(best) => Answer::Best(best.ones),
            None => Answer::Unsatisfiable,
        }
    }

    /// One node, whose clauses are those on the stack from `first` on.
    fn search(&mut self, problem: &Clauses, first: usize, assignment: Assignment) {
        self.nodes += 1;
        if self.nodes > MOST_NODES {
            return;
        }
        let Some(assignment) = self.propagate(first, assignment) else { return };

        let end = self.clauses.len();
        let mut bound: u128 = self.costs_of(assignment.ones).sum();
        // The variables of the clauses that count towards the bound, and all that some open clause has plain.
        let mut counted = 0;
        let mut useful = 0;
        for index in first..end {
            let Some(clause) = self.clauses[index].remainder(assignment) else { continue };
            useful |= clause.plain;
            if clause.negated == 0 && clause.plain & counted == 0 {
                bound += self.costs_of(clause.plain).min().unwrap_or(0);
                counted |= clause.plain;
            }
            self.clauses.push(clause);
        }

        if self.would_improve(bound) {
            if counted == 0 {
                self.best = Some(Solution { cost: bound, ones: assignment.ones });
            } else {
                let mut ties = problem.ties.iter().map(|tie| 1 << tie.variable());
                let variable = ties.find(|tie| tie & useful != 0).unwrap_or(1 << useful.trailing_zeros());
                self.search(problem, end, Assignment { zeros: assignment.zeros | variable, ..assignment });
                if self.would_improve(bound) {
                    self.search(problem, end, Assignment { ones: assignment.ones | variable, ..assignment });
                }
            }
        }
        self.clauses.truncate(end);
    }

    fn would_improve(&self, cost: u128) -> bool {
        self.best.is_none_or(|best| cost < best.cost)
    }

    fn costs_of(&self, mut variables: u64) -> impl Iterator<Item = u128> {
        std::iter::from_fn(move || {
            // The empty set has 64 trailing zeros, which is past the end.
            let cost = *self.costs.get(variables.trailing_zeros() as usize)?;
            variables &= variables - 1;
            Some(cost)
        })
    }

    /// Unit propagation. None if a clause fails.
    fn propagate(&self, first: usize, mut assignment: Assignment) -> Option<Assignment> {
        loop {
            let before = assignment;
            for clause in &self.clauses[first..] {
                let Some(clause) = clause.remainder(assignment) else { continue };
                let variables = clause.plain | clause.negated;
                if variables == 0 {
                    return None;
                }
                let is_unit = variables & (variables - 1) == 0;
                if is_unit {
                    assignment.ones |= clause.plain;
                    assignment.zeros |= clause.negated;
                }
            }
            if assignment == before {
                return Some(assignment);
            }
        }
    }
}
