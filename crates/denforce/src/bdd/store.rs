//! The operations on handles. Each can fail, for lack of memory, time or effort, and leaves the store usable.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::apply::FIRST_FREE_TAG;
use super::function::Bdd;
use super::table::{Abort, Edge, FALSE, TRUE, Table};
use crate::Result;
use crate::limits::Meter;

/// The operations recurse once for each variable.
const STACK_BYTES_PER_VARIABLE: usize = 512;
const BASE_STACK_BYTES: usize = 512 << 10;
/// Reading the clock would cost more than a small operation does.
const OPERATIONS_PER_TIME_CHECK: u32 = 16;

/// Calls `work` with an empty store, and with enough stack for diagrams over the variables `0..variables`.
pub(crate) fn with_store<T>(meter: &Meter, variables: usize, work: impl FnOnce(&Store) -> Result<T>) -> Result<T> {
    meter.check(variables * STACK_BYTES_PER_VARIABLE)?;
    let store = Store {
        table: Rc::new(RefCell::new(Table::new(meter.clone()))),
        meter: meter.clone(),
        next_tag: Cell::new(FIRST_FREE_TAG),
        operations: Cell::new(0),
    };
    let stack = BASE_STACK_BYTES + variables * STACK_BYTES_PER_VARIABLE;
    stacker::maybe_grow(stack, stack, || work(&store))
}

/// Variables to quantify over. A set must be used with one store only, since that store gives it its tag.
pub(crate) struct VariableSet {
    /// By variable, up to the last member.
    is_member: Vec<bool>,
    /// Stands for the set in the cache's keys, from its first use on.
    tag: Cell<Option<u32>>,
}

impl FromIterator<u32> for VariableSet {
    fn from_iter<I: IntoIterator<Item = u32>>(variables: I) -> Self {
        let mut is_member = Vec::new();
        for variable in variables {
            is_member.resize(is_member.len().max(variable as usize + 1), false);
            is_member[variable as usize] = true;
        }
        Self { is_member, tag: Cell::new(None) }
    }
}

/// Functions to put in place of variables, all at once.
pub(crate) struct Substitution {
    /// By variable, up to the last that is replaced.
    edges: Vec<Edge>,
    /// Stands for the substitution in the cache's keys.
    tag: u32,
    /// These keep the edges from being collected.
    _handles: Vec<Bdd>,
}

/// Makes diagrams that share their nodes.
pub(crate) struct Store {
    table: Rc<RefCell<Table>>,
    meter: Meter,
    next_tag: Cell<u32>,
    operations: Cell<u32>,
}

impl Store {
    pub fn meter(&self) -> &Meter {
        &self.meter
    }

    /// The effort of all operations so far.
    pub fn effort(&self) -> u64 {
        self.table.borrow().effort()
    }

    /// Makes every operation fail once the effort is past a limit, which another thread may lower at any time.
    pub fn give_up_after(&self, limit: Arc<AtomicU64>) {
        self.table.borrow_mut().shared_effort_limit = limit;
    }

    /// Tries some work that can be done without. None if it was given up for taking more than so much effort.
    pub fn trial<T>(&self, effort: u64, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        let limit = self.effort().saturating_add(effort);
        let outer_limit = self.table.borrow().effort_limit;
        self.table.borrow_mut().effort_limit = limit.min(outer_limit);
        let result = work();
        self.table.borrow_mut().effort_limit = outer_limit;
        match result {
            Err(_) if self.effort() > limit => Ok(None),
            result => result.map(Some),
        }
    }

    fn new_tag(&self) -> u32 {
        let tag = self.next_tag.get();
        self.next_tag.set(tag + 1);
        tag
    }

    /// Runs a recursive operation. If it runs out of nodes, it gets one more try after a garbage collection.
    fn run(&self, operation: impl Fn(&mut Table) -> Edge) -> Result<Bdd> {
        let earlier = self.operations.get();
        self.operations.set(earlier.wrapping_add(1));
        if earlier.is_multiple_of(OPERATIONS_PER_TIME_CHECK) {
            self.meter.check_time()?;
        }
        let mut table = self.table.borrow_mut();
        table.begin_operation();
        let mut edge = operation(&mut table);
        if table.abort == Some(Abort::OutOfMemory) {
            table.collect_garbage();
            if table.is_nearly_full() {
                return Err(self.meter.out_of_memory());
            }
            edge = operation(&mut table);
        }
        if let Some(abort) = table.abort {
            // This also empties the cache, which now holds results that mean nothing.
            table.collect_garbage();
            return Err(match abort {
                Abort::OutOfMemory => self.meter.out_of_memory(),
                Abort::OutOfTime | Abort::OutOfEffort => self.meter.out_of_time(),
            });
        }
        drop(table);
        Ok(Bdd::new(&self.table, edge))
    }

    pub fn constant(&self, value: bool) -> Bdd {
        Bdd::new(&self.table, if value { TRUE } else { FALSE })
    }

    /// Holds where the variable has the value.
    pub fn literal(&self, variable: u32, value: bool) -> Result<Bdd> {
        Ok(self.run(|table| table.node(variable, FALSE, TRUE))?.negated_if(!value))
    }

    pub fn and(&self, f: &Bdd, g: &Bdd) -> Result<Bdd> {
        self.run(|table| table.and(f.edge, g.edge))
    }

    pub fn or(&self, f: &Bdd, g: &Bdd) -> Result<Bdd> {
        self.run(|table| table.or(f.edge, g.edge))
    }

    /// `f ∧ ¬g`: the difference of two sets.
    pub fn and_not(&self, f: &Bdd, g: &Bdd) -> Result<Bdd> {
        self.run(|table| table.and(f.edge, g.edge ^ 1))
    }

    pub fn xor(&self, f: &Bdd, g: &Bdd) -> Result<Bdd> {
        self.run(|table| table.ite(f.edge, g.edge ^ 1, g.edge))
    }

    pub fn if_then_else(&self, condition: &Bdd, then: &Bdd, otherwise: &Bdd) -> Result<Bdd> {
        self.run(|table| table.ite(condition.edge, then.edge, otherwise.edge))
    }

    /// Conjoins from the last variable up, so that an operand over few levels touches only the top of the result.
    /// Operands with the same first variable are conjoined as a balanced tree.
    pub fn and_all(&self, operands: impl IntoIterator<Item = Bdd>) -> Result<Bdd> {
        let mut operands: Vec<_> = operands.into_iter().collect();
        operands.sort_by_cached_key(|operand| operand.top().unwrap_or(u32::MAX));
        let mut result = self.constant(true);
        for same_top in operands.chunk_by(|f, g| f.top() == g.top()).rev() {
            result = self.and(&self.and_balanced(same_top)?, &result)?;
        }
        Ok(result)
    }

    /// There must be at least one operand.
    fn and_balanced(&self, operands: &[Bdd]) -> Result<Bdd> {
        if let [only] = operands {
            return Ok(only.clone());
        }
        let (left, right) = operands.split_at(operands.len() / 2);
        self.and(&self.and_balanced(left)?, &self.and_balanced(right)?)
    }

    pub fn or_all(&self, operands: impl IntoIterator<Item = Bdd>) -> Result<Bdd> {
        let none = self.and_all(operands.into_iter().map(|operand| !&operand))?;
        Ok(!&none)
    }

    /// Holds where each of the variables has its value.
    pub fn cube(&self, literals: impl IntoIterator<Item = (u32, bool)>) -> Result<Bdd> {
        let literals = literals.into_iter().map(|(variable, value)| self.literal(variable, value));
        self.and_all(literals.collect::<Result<Vec<_>>>()?)
    }

    pub fn exists(&self, f: &Bdd, set: &VariableSet) -> Result<Bdd> {
        self.and_exists(f, &self.constant(true), set)
    }

    /// `∃ set. f ∧ g`, without building the conjunction.
    pub fn and_exists(&self, f: &Bdd, g: &Bdd, set: &VariableSet) -> Result<Bdd> {
        let tag = set.tag.get().unwrap_or_else(|| self.new_tag());
        set.tag.set(Some(tag));
        self.run(|table| table.and_exists(f.edge, g.edge, &set.is_member, tag))
    }

    /// A function that equals `f` wherever `care` holds, and reads no variable that `f` does not. If `care` is a cube,
    /// it is the cofactor.
    pub fn restrict(&self, f: &Bdd, care: &Bdd) -> Result<Bdd> {
        self.run(|table| table.restrict(f.edge, care.edge))
    }

    /// Replaces each of some variables by a function, and leaves the others.
    pub fn substitution(&self, replacements: Vec<(u32, Bdd)>) -> Result<Substitution> {
        let end = replacements.iter().map(|&(variable, _)| variable + 1).max().unwrap_or(0);
        let mut functions = (0..end).map(|variable| self.literal(variable, true)).collect::<Result<Vec<_>>>()?;
        for (variable, function) in replacements {
            functions[variable as usize] = function;
        }
        let edges = functions.iter().map(|function| function.edge).collect();
        Ok(Substitution { edges, tag: self.new_tag(), _handles: functions })
    }

    pub fn substitute(&self, f: &Bdd, substitution: &Substitution) -> Result<Bdd> {
        self.run(|table| table.substitute(f.edge, &substitution.edges, substitution.tag))
    }
}
