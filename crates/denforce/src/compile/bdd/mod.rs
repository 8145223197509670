//! The few BDD operations that the compiler needs, on OxiDD, within the budget.

mod manager;
mod quantify;

use std::cell::Cell;
use std::ops::Not;
use std::sync::Arc;

use oxidd_core::error::OutOfMemory;
use oxidd_core::function::{BooleanFunction, Function, FunctionSubst};
use oxidd_core::util::Subst;
use oxidd_core::{HasLevel, Manager, ManagerRef, Node};

use self::manager::{Handle, Root, Watch};
pub(crate) use self::quantify::VariableSet;
use crate::limits::Meter;
use crate::{Error, Result};

/// A node with its share of the unique table and of the caches.
const BYTES_PER_NODE: usize = 96;
const BYTES_PER_VARIABLE: usize = 512;
const SMALLEST_STORE: usize = 1 << 15;

/// Why work on a [`Store`] stopped.
pub(crate) enum Halt {
    /// The store, or its cache, is too small.
    Full,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<OutOfMemory> for Halt {
    fn from(_: OutOfMemory) -> Self {
        Self::Full
    }
}

pub(crate) type Attempt<T> = Result<T, Halt>;

/// Runs BDD work in a store that is large enough.
///
/// OxiDD fixes a store's size when it creates it, and a large one is slow to start. So work begins
/// in a small store and starts again in a larger one, up to the memory budget. BDDs are canonical:
/// the result does not depend on the store.
pub(crate) struct Solver {
    meter: Meter,
    store: Option<Store>,
}

impl Solver {
    pub fn new(meter: Meter) -> Self {
        Self { meter, store: None }
    }

    pub fn meter(&self) -> &Meter {
        &self.meter
    }

    pub fn set_meter(&mut self, meter: Meter) {
        self.meter = meter;
    }

    /// Calls `work` until it fits. It may use the variables `0..variables`, in that order.
    pub fn attempt<T>(&mut self, variables: usize, mut work: impl FnMut(&Store) -> Attempt<T>) -> Result<T> {
        self.meter.check(variables * BYTES_PER_VARIABLE)?;
        let largest = (self.meter.memory_bytes() / BYTES_PER_NODE).min(1 << 30);
        let mut wanted = (variables * 64).min(variables * 8 + (1 << 21)).max(SMALLEST_STORE);
        // A diagram that fits the first store is long but narrow, and a small cache serves it faster.
        let mut cache = (wanted / 16).max(SMALLEST_STORE);
        loop {
            self.store.take_if(|store| store.capacity < wanted.min(largest));
            let capacity = wanted.next_power_of_two().min(largest);
            let store = self.store.get_or_insert_with(|| Store::new(capacity, cache, capacity == largest, &self.meter));
            store.meter = self.meter.clone();
            store.watch.set_meter(self.meter.clone());
            store.manager.with_manager_exclusive(|manager| {
                let missing = (variables as u32).saturating_sub(manager.num_vars());
                if missing > 0 {
                    manager.add_vars(missing);
                }
            });
            // OxiDD's operations recurse once for each variable.
            let stack = (512 << 10) + variables * BYTES_PER_VARIABLE;
            match stacker::maybe_grow(stack, stack, || work(store)) {
                Ok(result) => return Ok(result),
                Err(Halt::Failed(error)) => return Err(error),
                Err(Halt::Full) if store.capacity >= largest => return Err(self.meter.out_of_memory()),
                Err(Halt::Full) => (wanted, cache) = (store.capacity * 4, store.capacity * 4),
            }
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Bdd(Root);

impl Bdd {
    pub fn is_true(&self) -> bool {
        self.0.valid()
    }

    pub fn is_false(&self) -> bool {
        !self.0.satisfiable()
    }

    pub fn negated_if(self, negate: bool) -> Self {
        if negate { !&self } else { self }
    }

    /// The first variable that it depends on.
    pub fn top(&self) -> Option<u32> {
        self.0.with_manager_shared(|manager, edge| match manager.get_node(edge) {
            Node::Inner(node) => Some(node.level()),
            Node::Terminal(_) => None,
        })
    }

    /// The first variable, and the function for its values false and true.
    pub fn split(&self) -> Option<(u32, [Self; 2])> {
        let (high, low) = self.0.cofactors()?;
        Some((self.top()?, [Self(low), Self(high)]))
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

impl Not for &Bdd {
    type Output = Bdd;

    fn not(self) -> Bdd {
        Bdd(self.0.not().expect("a complemented edge needs no node"))
    }
}

pub(crate) struct Substitution(Subst<Root>);

pub(crate) struct Store {
    manager: Handle,
    watch: Arc<Watch>,
    capacity: usize,
    meter: Meter,
    /// OxiDD's running count of nodes at which garbage is collected next.
    collect_at: Cell<usize>,
}

impl Store {
    /// In the last store there is none larger to move to, so only time stops an operation.
    fn new(capacity: usize, cache: usize, is_last: bool, meter: &Meter) -> Self {
        let watch = Arc::new(Watch::new(meter.clone(), if is_last { usize::MAX } else { 4 * capacity }));
        let manager = manager::new(capacity, 1 << cache.clamp(1, capacity.max(1)).ilog2(), watch.clone());
        Self { manager, watch, capacity, meter: meter.clone(), collect_at: Cell::new(capacity / 4 * 3) }
    }

    pub fn meter(&self) -> &Meter {
        &self.meter
    }

    fn run<E: Into<Halt>>(&self, operation: impl Fn() -> Result<Root, E>) -> Attempt<Bdd> {
        self.meter.check_time()?;
        if self.manager.with_manager_shared(|manager| manager.approx_num_inner_nodes()) >= self.collect_at.get() {
            self.collect_garbage()?;
        }
        let watched = || {
            self.watch
                .over(&operation)
                .ok_or_else(|| self.meter.check_time().map_or_else(Halt::Failed, |()| Halt::Full))
        };
        if let Ok(result) = watched()? {
            return Ok(Bdd(result));
        }
        self.collect_garbage()?;
        watched()?.map(Bdd).map_err(Into::into)
    }

    fn collect_garbage(&self) -> Attempt<()> {
        // Exclusive access waits for OxiDD's own collector, should that be running.
        let live = self.manager.with_manager_exclusive(|manager| {
            manager.gc();
            manager.num_inner_nodes()
        });
        if live > self.capacity / 2 {
            return Err(Halt::Full);
        }
        let counted = self.manager.with_manager_shared(|manager| manager.approx_num_inner_nodes());
        self.collect_at.set(counted + self.capacity / 4 * 3 - live);
        Ok(())
    }

    pub fn constant(&self, value: bool) -> Bdd {
        Bdd(self.manager.with_manager_shared(|manager| Root::f(manager))).negated_if(value)
    }

    pub fn literal(&self, variable: u32, value: bool) -> Attempt<Bdd> {
        Ok(self.run(|| self.manager.with_manager_shared(|manager| Root::var(manager, variable)))?.negated_if(!value))
    }

    pub fn and(&self, f: &Bdd, g: &Bdd) -> Attempt<Bdd> {
        self.run(|| f.0.and(&g.0))
    }

    pub fn or(&self, f: &Bdd, g: &Bdd) -> Attempt<Bdd> {
        self.run(|| f.0.or(&g.0))
    }

    pub fn xor(&self, f: &Bdd, g: &Bdd) -> Attempt<Bdd> {
        self.run(|| f.0.xor(&g.0))
    }

    pub fn if_then_else(&self, condition: &Bdd, then: &Bdd, otherwise: &Bdd) -> Attempt<Bdd> {
        self.run(|| condition.0.ite(&then.0, &otherwise.0))
    }

    /// Conjoins from the last variable up, so that a local operand touches only the top of the
    /// result. Operands with the same first variable are conjoined as a balanced tree.
    pub fn and_all(&self, operands: impl IntoIterator<Item = Bdd>) -> Attempt<Bdd> {
        let mut operands: Vec<_> =
            operands.into_iter().map(|operand| (operand.top().unwrap_or(u32::MAX), operand)).collect();
        operands.sort_by_key(|&(top, _)| top);
        let mut result = self.constant(true);
        for same_top in operands.chunk_by(|f, g| f.0 == g.0).rev() {
            result = self.and(&self.balanced(same_top)?, &result)?;
        }
        Ok(result)
    }

    fn balanced(&self, operands: &[(u32, Bdd)]) -> Attempt<Bdd> {
        match operands.split_at(operands.len() / 2) {
            ([], [(_, only)]) => Ok(only.clone()),
            (left, right) => self.and(&self.balanced(left)?, &self.balanced(right)?),
        }
    }

    pub fn cube(&self, literals: impl IntoIterator<Item = (u32, bool)>) -> Attempt<Bdd> {
        let literals = literals.into_iter().map(|(variable, value)| self.literal(variable, value));
        self.and_all(literals.collect::<Attempt<Vec<_>>>()?)
    }

    pub fn exists(&self, f: &Bdd, set: &VariableSet) -> Attempt<Bdd> {
        self.and_exists(f, &self.constant(true), set)
    }

    pub fn and_exists(&self, f: &Bdd, g: &Bdd, set: &VariableSet) -> Attempt<Bdd> {
        self.run(|| quantify::and_exists(&f.0, &g.0, set, self.capacity / 2, &self.meter))
    }

    pub fn restrict(&self, f: &Bdd, cube: &Bdd) -> Attempt<Bdd> {
        self.run(|| f.0.restrict(&cube.0))
    }

    pub fn substitution(&self, pairs: Vec<(u32, Bdd)>) -> Substitution {
        let (variables, functions) = pairs.into_iter().map(|(variable, function)| (variable, function.0)).unzip();
        Substitution(Subst::new(variables, functions))
    }

    pub fn substitute(&self, f: &Bdd, substitution: &Substitution) -> Attempt<Bdd> {
        if f.top().is_none() { Ok(f.clone()) } else { self.run(|| f.0.substitute(&substitution.0)) }
    }
}
