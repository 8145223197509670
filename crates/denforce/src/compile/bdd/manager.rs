//! OxiDD's complement-edge BDDs, assembled with an operation cache that can stop an operation.
//!
//! When the cache is too small for a diagram, an operation recomputes the same results for
//! exponentially long while making no new nodes, so no node limit stops it. Here the cache counts
//! its misses. Once there are too many, or time is up, it answers every question with a constant.
//! The operation then returns at once, and its result is thrown away.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, PoisonError};

use oxidd_cache::direct::DMApplyCache;
use oxidd_core::util::{DropWith, Own, Ref};
use oxidd_core::{ApplyCache, HasApplyCache, Manager};
use oxidd_manager_index::manager as index;
use oxidd_manager_index::node::fixed_arity::{NodeWithLevel, NodeWithLevelCons};
use oxidd_manager_index::terminal_manager::{StaticTerminalManager, StaticTerminalManagerCons};
use oxidd_rules_bdd::complement_edge::{BCDDFunction, BCDDOp, BCDDRules, BCDDTerminal, EdgeTag};
use rustc_hash::FxHasher;

use crate::limits::Meter;

type NodeKind = NodeWithLevelCons<2>;
type Terminals = StaticTerminalManagerCons<BCDDTerminal>;
type Node<'id> = NodeWithLevel<'id, EdgeTag, 2>;

pub(super) type Edge<'id> = index::Edge<'id, Node<'id>, EdgeTag>;
pub(super) type Nodes<'id> = index::Manager<
    'id,
    Node<'id>,
    EdgeTag,
    StaticTerminalManager<'id, BCDDTerminal, Node<'id>, EdgeTag, 1>,
    BCDDRules,
    Cache<'id>,
    1,
>;
pub(super) type Handle = index::ManagerRef<NodeKind, EdgeTag, Terminals, Kinds, Kinds, 1>;
pub(super) type Root = BCDDFunction<index::Function<NodeKind, EdgeTag, Terminals, Kinds, Kinds, 1>>;

pub(super) struct Kinds;

impl index::DiagramRulesCons<NodeKind, EdgeTag, Terminals, Kinds, 1> for Kinds {
    type T<'id> = BCDDRules;
}

impl index::ManagerDataCons<NodeKind, EdgeTag, Terminals, Kinds, 1> for Kinds {
    type T<'id> = Cache<'id>;
}

pub(super) fn new(nodes: usize, cache_entries: usize, watch: Arc<Watch>) -> Handle {
    // SAFETY: the derived subscriber passes `pre_gc` and `post_gc` on to the cache, and OxiDD's
    // manager deletes nodes only between those two.
    #[allow(unsafe_code)]
    let entries = unsafe { DMApplyCache::with_capacity(cache_entries) };
    index::new_manager(nodes as u32, 1, 1, Cache { entries, watch })
}

/// Watches the running operation. Only one thread uses it; OxiDD demands that it could be shared.
pub(super) struct Watch {
    meter: Mutex<Meter>,
    most_misses: usize,
    misses: AtomicUsize,
    has_stopped: AtomicBool,
}

impl Watch {
    pub fn new(meter: Meter, most_misses: usize) -> Self {
        Self { meter: Mutex::new(meter), most_misses, misses: AtomicUsize::new(0), has_stopped: AtomicBool::new(false) }
    }

    pub fn set_meter(&self, meter: Meter) {
        *self.meter.lock().unwrap_or_else(PoisonError::into_inner) = meter;
    }

    /// The operation's result, unless it was stopped.
    pub fn over<T>(&self, operation: impl FnOnce() -> T) -> Option<T> {
        self.misses.store(0, Relaxed);
        self.has_stopped.store(false, Relaxed);
        Some(operation()).filter(|_| !self.has_stopped.load(Relaxed))
    }

    #[inline]
    fn count_miss(&self) {
        let misses = self.misses.load(Relaxed) + 1;
        self.misses.store(misses, Relaxed);
        if misses.is_multiple_of(1 << 14) {
            let is_late = self.meter.lock().unwrap_or_else(PoisonError::into_inner).check_time().is_err();
            self.has_stopped.store(is_late || misses > self.most_misses, Relaxed);
        }
    }
}

#[derive(oxidd_derive::ManagerEventSubscriber)]
#[subscribe(manager = Nodes<'id>, no_trait_bounds)]
pub(super) struct Cache<'id> {
    entries: DMApplyCache<Nodes<'id>, BCDDOp, FxHasher, 4>,
    #[subscribe(skip)]
    watch: Arc<Watch>,
}

impl<'id> ApplyCache<Nodes<'id>, BCDDOp> for Cache<'id> {
    #[inline(always)]
    fn get_extended<const E: usize, const N: usize>(
        &self,
        nodes: &Nodes<'id>,
        operator: BCDDOp,
        operands: (&[Ref<'_, Edge<'id>>], &[u32]),
    ) -> Option<([Own<Edge<'id>>; E], [u32; N])> {
        if self.watch.has_stopped.load(Relaxed) {
            let constant = |_| nodes.get_terminal(BCDDTerminal).expect("the terminal always exists");
            return Some((std::array::from_fn(constant), [0; N]));
        }
        self.entries.get_extended(nodes, operator, operands)
    }

    #[inline(always)]
    fn add_extended(
        &self,
        nodes: &Nodes<'id>,
        operator: BCDDOp,
        operands: (&[Ref<'_, Edge<'id>>], &[u32]),
        values: (&[Ref<'_, Edge<'id>>], &[u32]),
    ) {
        if !self.watch.has_stopped.load(Relaxed) {
            self.entries.add_extended(nodes, operator, operands, values);
            self.watch.count_miss();
        }
    }

    fn clear(&self, nodes: &Nodes<'id>) {
        self.entries.clear(nodes);
    }
}

impl<'id> HasApplyCache<Nodes<'id>, BCDDOp> for Cache<'id> {
    type ApplyCache = Self;

    fn apply_cache(&self) -> &Self {
        self
    }

    fn apply_cache_mut(&mut self) -> &mut Self {
        self
    }
}

impl<'id> DropWith<Edge<'id>> for Cache<'id> {
    fn drop_with(self, drop_edge: impl Fn(Own<Edge<'id>>)) {
        self.entries.drop_with(drop_edge);
    }
}
