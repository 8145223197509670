//! A SAT solver that keeps to the budget.

use batsat::{Callbacks, ClauseKind, Lit, Solver, SolverInterface, SolverOpts, lbool};

use crate::Result;
use crate::limits::Meter;

/// Estimates of what the solver holds, with the slack of its growing arrays.
const BYTES_PER_VARIABLE: usize = 256;
const BYTES_PER_CLAUSE: usize = 64;
const BYTES_PER_LITERAL: usize = 12;
/// About the BDD operations that take as long as one conflict.
const WORK_PER_CONFLICT: u64 = 100;

pub(crate) struct Sat {
    solver: Solver<Account>,
    /// The last solution.
    model: Vec<lbool>,
}

/// The memory in use, learnt clauses included.
struct Account {
    meter: Meter,
    bytes: usize,
    /// The solver stops when it has learnt so many more clauses.
    conflicts_left: u64,
}

fn bytes_of(clause: &[Lit]) -> usize {
    BYTES_PER_CLAUSE + BYTES_PER_LITERAL * clause.len()
}

impl Callbacks for Account {
    fn on_new_clause(&mut self, clause: &[Lit], kind: ClauseKind) {
        if kind == ClauseKind::Learnt {
            self.bytes += bytes_of(clause);
            self.conflicts_left = self.conflicts_left.saturating_sub(1);
            self.meter.spend(WORK_PER_CONFLICT);
        }
    }

    fn on_delete_clause(&mut self, clause: &[Lit]) {
        self.bytes = self.bytes.saturating_sub(bytes_of(clause));
    }

    fn stop(&self) -> bool {
        self.conflicts_left == 0 || self.meter.check(self.bytes).is_err()
    }
}

impl Sat {
    pub fn new(meter: &Meter) -> Self {
        Self {
            solver: Solver::new(
                SolverOpts::default(),
                Account { meter: meter.clone(), bytes: 0, conflicts_left: u64::MAX },
            ),
            model: Vec::new(),
        }
    }

    /// The solver tries it false first.
    pub fn new_literal(&mut self) -> Lit {
        self.solver.cb_mut().bytes += BYTES_PER_VARIABLE;
        Lit::new(self.solver.new_var(lbool::FALSE, true), true)
    }

    /// The solver tries it at `first`, and later at the value that it last had. Its variable is false at `first`.
    pub fn new_literal_from(&mut self, first: bool) -> Lit {
        self.solver.cb_mut().bytes += BYTES_PER_VARIABLE;
        Lit::new(self.solver.new_var(lbool::UNDEF, true), !first)
    }

    /// Past the memory budget the clause is left out, and the next call to [`solve`](Self::solve) fails.
    pub fn add(&mut self, clause: impl IntoIterator<Item = Lit>) {
        let mut clause = Vec::from_iter(clause);
        let account = self.solver.cb_mut();
        account.bytes += bytes_of(&clause);
        if account.bytes <= account.meter.memory_bytes() {
            self.solver.add_clause_reuse(&mut clause);
        } else {
            // No deletion may bring the account back under the budget, now that a clause is missing.
            account.bytes = usize::MAX / 2;
        }
    }

    /// Whether the clauses have a solution in which the assumptions hold.
    pub fn solve(&mut self, assumptions: &[Lit]) -> Result<bool> {
        Ok(self.solve_within(assumptions, u64::MAX)?.expect("there is no limit on conflicts"))
    }

    /// As [`solve`](Self::solve). None if that takes more than so many conflicts.
    pub fn solve_within(&mut self, assumptions: &[Lit], conflicts: u64) -> Result<Option<bool>> {
        self.solver.cb().meter.check(self.solver.cb().bytes)?;
        self.solver.cb_mut().conflicts_left = conflicts;
        let result = self.solver.solve_limited(assumptions);
        let account = self.solver.cb();
        account.meter.spend(1 + assumptions.len() as u64);
        if result == lbool::UNDEF {
            account.meter.check_time()?;
            return if account.conflicts_left == 0 { Ok(None) } else { Err(account.meter.out_of_memory()) };
        }
        if result == lbool::TRUE {
            self.solver.get_model().clone_into(&mut self.model);
        }
        Ok(Some(result == lbool::TRUE))
    }

    /// The literals that have been propagated so far.
    pub fn propagations(&self) -> u64 {
        self.solver.num_propagations()
    }

    /// In the last solution.
    pub fn holds(&self, literal: Lit) -> bool {
        self.model[literal.var().idx() as usize] == lbool::new(literal.sign())
    }

    /// After a call with no solution: the negations of some assumptions, of which one must hold.
    pub fn core(&self) -> Vec<Lit> {
        self.solver.unsat_core().to_vec()
    }

    /// Whether the clauses alone have not yet settled it.
    pub fn is_open(&self, literal: Lit) -> bool {
        self.solver.value_lvl_0(literal) == lbool::UNDEF
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Budget;

    fn solver(memory_mib: u64) -> Sat {
        Sat::new(&Meter::start(Budget { memory_mib, ..Budget::default() }))
    }

    fn is_out_of_memory(result: Result<bool>) -> bool {
        result.is_err_and(|error| error.to_string().contains("memory limit of 1 MiB"))
    }

    /// One more pigeon than there are holes, which no solver refutes without learning many clauses.
    fn add_pigeons(sat: &mut Sat, holes: usize) {
        let pigeons: Vec<Vec<_>> = (0..=holes).map(|_| (0..holes).map(|_| sat.new_literal()).collect()).collect();
        for (index, pigeon) in pigeons.iter().enumerate() {
            sat.add(pigeon.iter().copied());
            for other in &pigeons[..index] {
                for hole in 0..holes {
                    sat.add([!pigeon[hole], !other[hole]]);
                }
            }
        }
    }

    #[test]
    fn a_clause_that_was_left_out_fails_every_later_call() {
        let mut sat = solver(1);
        let [a, b] = [(); 2].map(|()| sat.new_literal());
        sat.add([a, b]);
        assert_eq!(sat.solver.cb().bytes, 2 * BYTES_PER_VARIABLE + bytes_of(&[a, b]));
        assert!(sat.solve(&[!a]).unwrap() && sat.holds(b));
        for _ in 0..(1 << 20) / BYTES_PER_CLAUSE {
            sat.add([a, b]);
        }
        sat.add([!b]);
        for _ in 0..1 << 20 {
            sat.solver.cb_mut().on_delete_clause(&[a, b]);
        }
        assert!(is_out_of_memory(sat.solve(&[!a])));
    }

    #[test]
    fn learnt_clauses_count_towards_the_budget() {
        let mut roomy = solver(1);
        add_pigeons(&mut roomy, 6);
        assert!(!roomy.solve(&[]).unwrap());

        let mut full = solver(1);
        add_pigeons(&mut full, 6);
        full.solver.cb_mut().bytes = (1 << 20) - 1_000;
        assert!(is_out_of_memory(full.solve(&[])));
    }
}
