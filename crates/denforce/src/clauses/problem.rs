//! The problem that both solvers take: clauses, costs and a tie-break.

use std::ops::Not;

/// A variable times two, plus one if it is negated.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Literal(u32);

impl Literal {
    pub fn variable(self) -> usize {
        self.0 as usize >> 1
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn negated_if(self, negate: bool) -> Self {
        Self(self.0 ^ u32::from(negate))
    }
}

impl Not for Literal {
    type Output = Self;

    fn not(self) -> Self {
        self.negated_if(true)
    }
}

/// The best solution is the cheapest. Of two as cheap, it is the one that has false the first tie on which they differ.
#[derive(Clone, Default)]
pub(crate) struct Clauses {
    pub variables: usize,
    /// All clauses, one after the other, and where each ends.
    literals: Vec<Literal>,
    ends: Vec<usize>,
    /// What is paid for a variable that is true. No literal here is negated or comes twice, and no cost is 0.
    pub costs: Vec<(Literal, u128)>,
    /// No literal here is negated.
    pub ties: Vec<Literal>,
}

impl Clauses {
    /// With room for a small cluster, which then allocates nothing.
    pub fn new() -> Self {
        Self {
            variables: 0,
            literals: Vec::with_capacity(4_096),
            ends: Vec::with_capacity(2_048),
            costs: Vec::with_capacity(256),
            ties: Vec::with_capacity(4_096),
        }
    }

    pub fn clear(&mut self) {
        self.variables = 0;
        self.truncate(0);
        self.costs.clear();
        self.ties.clear();
    }

    /// The number of clauses.
    pub fn count(&self) -> usize {
        self.ends.len()
    }

    /// Keeps only the first clauses.
    pub fn truncate(&mut self, count: usize) {
        self.ends.truncate(count);
        self.literals.truncate(self.ends.last().copied().unwrap_or(0));
    }

    pub fn iter(&self) -> impl Iterator<Item = &[Literal]> {
        let mut start = 0;
        self.ends.iter().map(move |&end| {
            let clause = &self.literals[start..end];
            start = end;
            clause
        })
    }

    pub fn new_variable(&mut self) -> Literal {
        let literal = Literal((self.variables as u32) << 1);
        self.variables += 1;
        literal
    }

    /// No variable may come twice in a clause.
    pub fn add(&mut self, clause: impl IntoIterator<Item = Literal>) {
        self.literals.extend(clause);
        self.ends.push(self.literals.len());
    }

    pub fn add_cost(&mut self, variable: Literal, cost: u128) {
        debug_assert!(!variable.is_negated());
        if cost > 0 {
            self.costs.push((variable, cost));
        }
    }

    /// Demands that `condition` is false or one of the ties from position `first` on is true.
    pub fn imply_some_tie(&mut self, condition: Literal, first: usize) {
        self.literals.extend(&self.ties[first..]);
        self.add([!condition]);
    }

    /// Demands that `result` is `a & b`.
    pub fn define_and(&mut self, result: Literal, a: Literal, b: Literal) {
        self.add([!result, a]);
        self.add([!result, b]);
        self.add([result, !a, !b]);
    }

    /// Demands that `result` is `a xor b`.
    pub fn define_xor(&mut self, result: Literal, a: Literal, b: Literal) {
        self.add([!result, a, b]);
        self.add([!result, !a, !b]);
        self.add([result, !a, b]);
        self.add([result, a, !b]);
    }
}
