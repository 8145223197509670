//! Binary decision diagrams with complement edges, in a fixed order and within the budget.
//!
//! Hand-written, because running out of memory must be an error and never an abort. The libraries
//! allocate infallibly, and OxiDD also reserves 1 GiB of stack unless the environment says otherwise.

mod apply;
mod table;

use std::cell::{Cell, RefCell};
use std::hash::{Hash, Hasher};
use std::ops::Not;
use std::rc::Rc;

use self::table::{Edge, FALSE, NO_VARIABLE, Stop, TRUE, Table};
use crate::Result;
use crate::limits::Meter;

/// Of stack, as the operations recurse once for each variable.
const BYTES_PER_VARIABLE: usize = 512;

/// Calls `work` with an empty store. It may use the variables `0..variables`, in that order.
pub(crate) fn with_store<T>(meter: &Meter, variables: usize, work: impl FnOnce(&Store) -> Result<T>) -> Result<T> {
    meter.check(variables * BYTES_PER_VARIABLE)?;
    let table = Rc::new(RefCell::new(Table::new(meter.clone())));
    let store = Store { table, meter: meter.clone(), names: Cell::new(apply::FIRST_NAMED), operations: Cell::new(0) };
    let stack = (512 << 10) + variables * BYTES_PER_VARIABLE;
    stacker::maybe_grow(stack, stack, || work(&store))
}

/// A Boolean function. Equal functions of one store are equal here.
pub(crate) struct Bdd {
    table: Rc<RefCell<Table>>,
    edge: Edge,
}

impl Bdd {
    fn new(table: &Rc<RefCell<Table>>, edge: Edge) -> Self {
        table.borrow_mut().handles[edge as usize >> 1] += 1;
        Self { table: table.clone(), edge }
    }

    /// Tells it from every other function, for as long as it lives.
    pub fn id(&self) -> u32 {
        self.edge
    }

    pub fn is_true(&self) -> bool {
        self.edge == TRUE
    }

    pub fn is_false(&self) -> bool {
        self.edge == FALSE
    }

    pub fn negated_if(mut self, negate: bool) -> Self {
        self.edge ^= u32::from(negate);
        self
    }

    /// The first variable that it depends on.
    pub fn top(&self) -> Option<u32> {
        Some(self.table.borrow().variable(self.edge)).filter(|&variable| variable != NO_VARIABLE)
    }

    /// The first variable, and the function for its values false and true.
    pub fn split(&self) -> Option<(u32, [Self; 2])> {
        let top = self.top()?;
        let cofactors = self.table.borrow().cofactors(self.edge, top);
        Some((top, cofactors.map(|edge| Self::new(&self.table, edge))))
    }

    /// The variable of each of its nodes.
    fn variables(&self) -> Vec<u32> {
        let (table, mut seen, mut stack) = (self.table.borrow(), rustc_hash::FxHashSet::default(), vec![self.edge]);
        let mut variables = Vec::new();
        while let Some(edge) = stack.pop() {
            if edge > FALSE && seen.insert(edge >> 1) {
                variables.push(table.variable(edge));
                stack.extend(table.cofactors(edge, table.variable(edge)));
            }
        }
        variables
    }

    /// The number of its nodes.
    pub fn size(&self) -> usize {
        self.variables().len()
    }

    /// The variables that it depends on.
    pub fn support(&self) -> std::collections::BTreeSet<u32> {
        self.variables().into_iter().collect()
    }

    pub fn holds(&self, value: impl Fn(u32) -> bool) -> bool {
        let mut node = self.clone();
        while let Some((variable, [low, high])) = node.split() {
            node = if value(variable) { high } else { low };
        }
        node.is_true()
    }

    /// The variables that are true in the model with the most false ones first.
    pub fn example(&self) -> Vec<u32> {
        let (mut node, mut chosen) = (self.clone(), Vec::new());
        while let Some((variable, [low, high])) = node.split() {
            chosen.extend(low.is_false().then_some(variable));
            node = if low.is_false() { high } else { low };
        }
        chosen
    }
}

impl Clone for Bdd {
    fn clone(&self) -> Self {
        Self::new(&self.table, self.edge)
    }
}

impl Drop for Bdd {
    fn drop(&mut self) {
        self.table.borrow_mut().handles[self.edge as usize >> 1] -= 1;
    }
}

impl PartialEq for Bdd {
    fn eq(&self, other: &Self) -> bool {
        self.edge == other.edge
    }
}

impl Eq for Bdd {}

impl Hash for Bdd {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.edge.hash(state);
    }
}

impl Not for &Bdd {
    type Output = Bdd;

    fn not(self) -> Bdd {
        self.clone().negated_if(true)
    }
}

/// Variables to quantify over.
pub(crate) struct VariableSet {
    is_member: Vec<bool>,
    /// Its name in the cache, from its first use on.
    name: Cell<Option<u32>>,
}

impl FromIterator<u32> for VariableSet {
    fn from_iter<I: IntoIterator<Item = u32>>(variables: I) -> Self {
        let mut is_member = Vec::new();
        for variable in variables {
            is_member.resize(is_member.len().max(variable as usize + 1), false);
            is_member[variable as usize] = true;
        }
        Self { is_member, name: Cell::new(None) }
    }
}

pub(crate) struct Substitution {
    edges: Vec<Edge>,
    name: u32,
    _kept_alive: Vec<Bdd>,
}

pub(crate) struct Store {
    table: Rc<RefCell<Table>>,
    meter: Meter,
    names: Cell<u32>,
    operations: Cell<u32>,
}

impl Store {
    pub fn meter(&self) -> &Meter {
        &self.meter
    }

    /// The operations so far, which are the same on every machine.
    pub fn effort(&self) -> u64 {
        self.table.borrow().effort()
    }

    /// Makes every operation fail once the effort is past this.
    pub fn give_up_after(&self, effort: std::sync::Arc<std::sync::atomic::AtomicU64>) {
        self.table.borrow_mut().most_effort = effort;
    }

    /// The result of a shortcut, unless it takes more than so much effort.
    pub fn trial<T>(&self, effort: u64, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        let (ends, outer) = (self.effort().saturating_add(effort), self.table.borrow().trial_ends);
        self.table.borrow_mut().trial_ends = ends.min(outer);
        let result = work();
        self.table.borrow_mut().trial_ends = outer;
        if result.is_err() && self.effort() > ends { Ok(None) } else { result.map(Some) }
    }

    fn new_name(&self) -> u32 {
        self.names.replace(self.names.get() + 1)
    }

    fn run(&self, operation: impl Fn(&mut Table) -> Edge) -> Result<Bdd> {
        if self.operations.replace(self.operations.get().wrapping_add(1)).is_multiple_of(16) {
            self.meter.check_time()?;
        }
        let mut table = self.table.borrow_mut();
        table.begin_operation();
        let mut edge = operation(&mut table);
        if table.stop == Some(Stop::OutOfMemory) {
            if !table.collect_garbage() {
                return Err(self.meter.out_of_memory());
            }
            edge = operation(&mut table);
        }
        if let Some(stop) = table.stop {
            // The cache now holds results that mean nothing.
            table.collect_garbage();
            return Err(if stop != Stop::OutOfMemory { self.meter.out_of_time() } else { self.meter.out_of_memory() });
        }
        drop(table);
        Ok(Bdd::new(&self.table, edge))
    }

    pub fn constant(&self, value: bool) -> Bdd {
        Bdd::new(&self.table, if value { TRUE } else { FALSE })
    }

    pub fn literal(&self, variable: u32, value: bool) -> Result<Bdd> {
        Ok(self.run(|table| table.node(variable, FALSE, TRUE))?.negated_if(!value))
    }

    pub fn and(&self, f: &Bdd, g: &Bdd) -> Result<Bdd> {
        self.run(|table| table.and(f.edge, g.edge))
    }

    pub fn or(&self, f: &Bdd, g: &Bdd) -> Result<Bdd> {
        self.run(|table| table.or(f.edge, g.edge))
    }

    pub fn xor(&self, f: &Bdd, g: &Bdd) -> Result<Bdd> {
        self.run(|table| table.ite(f.edge, g.edge ^ 1, g.edge))
    }

    pub fn if_then_else(&self, condition: &Bdd, then: &Bdd, otherwise: &Bdd) -> Result<Bdd> {
        self.run(|table| table.ite(condition.edge, then.edge, otherwise.edge))
    }

    /// Conjoins from the last variable up, so that a local operand touches only the top of the
    /// result. Operands with the same first variable are conjoined as a balanced tree.
    pub fn and_all(&self, operands: impl IntoIterator<Item = Bdd>) -> Result<Bdd> {
        let mut operands: Vec<_> =
            operands.into_iter().map(|operand| (operand.top().unwrap_or(u32::MAX), operand)).collect();
        operands.sort_by_key(|&(top, _)| top);
        let mut result = self.constant(true);
        for same_top in operands.chunk_by(|f, g| f.0 == g.0).rev() {
            result = self.and(&self.balanced(same_top)?, &result)?;
        }
        Ok(result)
    }

    fn balanced(&self, operands: &[(u32, Bdd)]) -> Result<Bdd> {
        match operands.split_at(operands.len() / 2) {
            ([], [(_, only)]) => Ok(only.clone()),
            (left, right) => self.and(&self.balanced(left)?, &self.balanced(right)?),
        }
    }

    pub fn or_all(&self, operands: impl IntoIterator<Item = Bdd>) -> Result<Bdd> {
        self.and_all(operands.into_iter().map(|operand| !&operand)).map(|none| !&none)
    }

    pub fn cube(&self, literals: impl IntoIterator<Item = (u32, bool)>) -> Result<Bdd> {
        let literals = literals.into_iter().map(|(variable, value)| self.literal(variable, value));
        self.and_all(literals.collect::<Result<Vec<_>>>()?)
    }

    pub fn exists(&self, f: &Bdd, set: &VariableSet) -> Result<Bdd> {
        self.and_exists(f, &self.constant(true), set)
    }

    pub fn and_exists(&self, f: &Bdd, g: &Bdd, set: &VariableSet) -> Result<Bdd> {
        let name = set.name.get().unwrap_or_else(|| self.new_name());
        set.name.set(Some(name));
        self.run(|table| table.and_exists(f.edge, g.edge, &set.is_member, name))
    }

    /// A function that is `f` wherever `care` holds. It drops the variables that a cube fixes.
    pub fn restrict(&self, f: &Bdd, care: &Bdd) -> Result<Bdd> {
        self.run(|table| table.restrict(f.edge, care.edge))
    }

    pub fn substitution(&self, pairs: Vec<(u32, Bdd)>) -> Result<Substitution> {
        let end = pairs.iter().map(|&(variable, _)| variable + 1).max().unwrap_or(0);
        let mut functions = (0..end).map(|variable| self.literal(variable, true)).collect::<Result<Vec<_>>>()?;
        pairs.into_iter().for_each(|(variable, function)| functions[variable as usize] = function);
        Ok(Substitution {
            edges: functions.iter().map(Bdd::id).collect(),
            name: self.new_name(),
            _kept_alive: functions,
        })
    }

    pub fn substitute(&self, f: &Bdd, substitution: &Substitution) -> Result<Bdd> {
        self.run(|table| table.substitute(f.edge, &substitution.edges, substitution.name))
    }
}
