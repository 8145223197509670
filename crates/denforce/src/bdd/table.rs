//! The nodes of all diagrams, shared, and the cache of operations on them.
//!
//! Every allocation is checked against the budget and may fail. An operation that cannot go on sets
//! [`Table::stop`], unwinds with constants, and its result is thrown away.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::limits::Meter;

/// A node's index times two, plus one if it is negated.
pub(super) type Edge = u32;
pub(super) const TRUE: Edge = 0;
pub(super) const FALSE: Edge = 1;
/// The variable of the terminal, which comes after all others.
pub(super) const NO_VARIABLE: u32 = u32::MAX;

/// A node, its bucket, its count of handles, and its place in the cache.
const BYTES_PER_NODE: usize = 40;
const FIRST_CAPACITY: usize = 1 << 10;

#[derive(Clone, Copy, Default)]
struct Entry {
    variable: u32,
    low: Edge,
    /// Never negated, which makes each function's edge unique.
    high: Edge,
    /// In its bucket, or among the free nodes; 0 ends both.
    next: u32,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stop {
    OutOfMemory,
    OutOfTime,
    /// It took more effort than it was allowed.
    GivenUp,
}

pub(super) struct Table {
    nodes: Vec<Entry>,
    buckets: Vec<u32>,
    /// How many handles each node has. These are the roots of a collection.
    pub handles: Vec<u32>,
    free: u32,
    used: usize,
    collect_at: usize,
    /// Three words of key, the first of which is never 0, and the result.
    cache: Vec<[u32; 4]>,
    misses: usize,
    /// The misses of all earlier operations, and how many there may be in all.
    earlier_misses: u64,
    pub most_effort: Arc<AtomicU64>,
    pub trial_ends: u64,
    most_nodes: usize,
    pub stop: Option<Stop>,
    meter: Meter,
}

#[inline(always)]
fn hash([a, b, c]: [u32; 3], size: usize) -> usize {
    let mixed = (u64::from(a) << 32 | u64::from(b)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 29).wrapping_add(c.into()).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32) as usize & (size - 1)
}

fn try_resize<T: Clone + Default>(items: &mut Vec<T>, length: usize) -> bool {
    items.try_reserve_exact(length - items.len()).map(|()| items.resize(length, T::default())).is_ok()
}

impl Table {
    pub fn new(meter: Meter) -> Self {
        Self {
            nodes: vec![Entry { variable: NO_VARIABLE, ..Entry::default() }],
            buckets: vec![0; FIRST_CAPACITY],
            handles: vec![0; FIRST_CAPACITY],
            free: 0,
            used: 1,
            collect_at: 1 << 16,
            cache: vec![[0; 4]; FIRST_CAPACITY],
            misses: 0,
            earlier_misses: 0,
            most_effort: Arc::new(u64::MAX.into()),
            trial_ends: meter.most_effort(),
            // A table that grows needs room for its old self too.
            most_nodes: (meter.memory_bytes() / BYTES_PER_NODE / 5 * 4).min(1 << 29),
            stop: None,
            meter,
        }
    }

    #[inline(always)]
    pub fn variable(&self, edge: Edge) -> u32 {
        self.nodes[edge as usize >> 1].variable
    }

    /// The function for false and for true of `variable`, which is not below its first.
    #[inline(always)]
    pub fn cofactors(&self, edge: Edge, variable: u32) -> [Edge; 2] {
        let node = &self.nodes[edge as usize >> 1];
        if node.variable == variable { [node.low ^ edge & 1, node.high ^ edge & 1] } else { [edge; 2] }
    }

    #[inline]
    pub fn node(&mut self, variable: u32, low: Edge, high: Edge) -> Edge {
        if low == high || self.stop.is_some() {
            return low;
        }
        let negation = high & 1;
        let (low, high) = (low ^ negation, high ^ negation);
        let mut at = self.buckets[hash([variable, low, high], self.buckets.len())];
        while at != 0 {
            let node = &self.nodes[at as usize];
            if (node.variable, node.low, node.high) == (variable, low, high) {
                return at << 1 | negation;
            }
            at = node.next;
        }
        if self.free != 0 {
            at = self.free;
            self.free = self.nodes[at as usize].next;
        } else if self.nodes.len() < self.handles.len() || self.grow() {
            at = self.nodes.len() as u32;
            self.nodes.push(Entry::default());
        } else {
            self.stop = Some(Stop::OutOfMemory);
            return FALSE;
        }
        self.used += 1;
        self.nodes[at as usize] = Entry { variable, low, high, next: 0 };
        self.link(at);
        at << 1 | negation
    }

    #[inline(always)]
    fn link(&mut self, at: u32) {
        let node = &mut self.nodes[at as usize];
        let bucket = hash([node.variable, node.low, node.high], self.buckets.len());
        node.next = std::mem::replace(&mut self.buckets[bucket], at);
    }

    #[cold]
    fn grow(&mut self) -> bool {
        let capacity = (2 * self.nodes.len()).min(self.most_nodes);
        let has_grown = capacity > self.nodes.len()
            && self.nodes.try_reserve_exact(capacity - self.nodes.len()).is_ok()
            && try_resize(&mut self.handles, capacity);
        if has_grown && try_resize(&mut self.buckets, 1 << capacity.ilog2()) {
            self.buckets.fill(0);
            (1..self.nodes.len() as u32).for_each(|at| self.link(at));
        }
        has_grown
    }

    #[inline(always)]
    pub fn cached(&self, key: [u32; 3]) -> Option<Edge> {
        let [a, b, c, result] = self.cache[hash(key, self.cache.len())];
        if [a, b, c] == key { Some(result) } else { self.stop.map(|_| FALSE) }
    }

    #[inline(always)]
    pub fn remember(&mut self, key @ [a, b, c]: [u32; 3], result: Edge) -> Edge {
        let at = hash(key, self.cache.len());
        self.cache[at] = [a, b, c, result];
        self.misses += 1;
        if self.misses.is_multiple_of(1 << 11) {
            self.look_up_from_work();
        }
        result
    }

    /// A small cache is fastest. But where one operation outgrows it, that operation recomputes the
    /// same results for exponentially long, so the cache grows with the longest operation.
    #[cold]
    fn look_up_from_work(&mut self) {
        if self.meter.check_time().is_err() {
            self.stop.get_or_insert(Stop::OutOfTime);
        }
        self.check_effort();
        let size = self.cache.len();
        if self.misses >= size && 2 * size <= self.most_nodes && try_resize(&mut self.cache, 2 * size) {
            self.cache.copy_within(..size, size);
        }
    }

    pub fn effort(&self) -> u64 {
        self.earlier_misses + self.misses as u64
    }

    fn check_effort(&mut self) {
        if self.effort() > self.most_effort.load(Relaxed).min(self.trial_ends) {
            self.stop.get_or_insert(Stop::GivenUp);
        }
    }

    /// Called between operations, when only handles keep nodes alive.
    pub fn begin_operation(&mut self) {
        (self.earlier_misses, self.misses) = (self.effort() + 1, 0);
        if self.used >= self.collect_at {
            self.collect_garbage();
        }
        self.check_effort();
    }

    /// Says whether enough is free to be worth going on.
    pub fn collect_garbage(&mut self) -> bool {
        const LIVE: u32 = u32::MAX;
        // The marks go in `next`, and the stack in `buckets`, so that this needs no memory.
        let mut stack = std::mem::take(&mut self.buckets);
        let buckets = stack.len();
        stack.clear();
        self.nodes[0].next = LIVE;
        for root in (1..self.nodes.len() as u32).filter(|&at| self.handles[at as usize] > 0) {
            stack.push(root);
            while let Some(at) = stack.pop() {
                let node = &mut self.nodes[at as usize];
                if std::mem::replace(&mut node.next, LIVE) != LIVE {
                    stack.extend([node.low >> 1, node.high >> 1]);
                }
            }
        }
        stack.resize(buckets, 0);
        (self.buckets, self.free, self.used, self.stop) = (stack, 0, 1, None);
        for at in (1..self.nodes.len() as u32).rev() {
            if self.nodes[at as usize].next == LIVE {
                self.link(at);
                self.used += 1;
            } else {
                self.nodes[at as usize].next = std::mem::replace(&mut self.free, at);
            }
        }
        self.cache.fill([0; 4]);
        self.collect_at = (3 * self.used).max(self.nodes.len() / 8 * 7).max(self.cache.len()).max(1 << 16);
        self.used < self.most_nodes / 8 * 7
    }
}
