//! The unique table, which holds the nodes of all diagrams, and the cache of operations on them.
//!
//! Each function has exactly one edge, because [`Table::node`] keeps three invariants: no node has equal children, no
//! two nodes are equal, and no node's `high` edge is negated.
//!
//! Every allocation is checked against the budget and may fail. An operation that cannot go on sets [`Table::abort`].
//! From then on no node is made and every look-up in the cache answers at once, so the recursion unwinds quickly
//! without any check of its own. The caller throws the result away, and the cache with it.
//!
//! Garbage is collected by marking from the handles, and only between operations, so the edges that a recursion holds
//! need no protection.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::limits::Meter;

/// A node's index times two, plus one if it is negated. Node 0 is the terminal.
pub(super) type Edge = u32;
pub(super) const TRUE: Edge = 0;
pub(super) const FALSE: Edge = 1;
/// The variable of the terminal, which comes after all others.
pub(super) const NO_VARIABLE: u32 = u32::MAX;

/// A node, its bucket, its count of handles, and its place in the cache.
const BYTES_PER_NODE: usize = 40;
const FIRST_CAPACITY: usize = 1 << 10;
/// Keeps every edge below the tags in the cache's keys.
const MOST_NODES: usize = 1 << 29;
/// A smaller table is collected only when it is full.
const FIRST_COLLECTION: usize = 1 << 16;
const MISSES_PER_CHECK: usize = 1 << 11;
/// In [`Entry::next`] during a collection, it says that the node can be reached from a handle.
const MARKED: u32 = u32::MAX;

#[inline(always)]
pub(super) fn index(edge: Edge) -> usize {
    edge as usize >> 1
}

#[derive(Clone, Copy, Default)]
struct Entry {
    variable: u32,
    low: Edge,
    high: Edge,
    /// The next node in its bucket, or in the free list; 0 ends both.
    next: u32,
}

/// Why an operation cannot go on.
#[derive(Clone, Copy, PartialEq)]
#[expect(clippy::enum_variant_names, reason = "they read as the errors do")]
pub(super) enum Abort {
    OutOfMemory,
    OutOfTime,
    OutOfEffort,
}

pub(super) struct Table {
    nodes: Vec<Entry>,
    /// The first node with each hash. Their number is a power of two.
    buckets: Vec<u32>,
    /// How many handles each node has. Its length is the table's capacity.
    pub handles: Vec<u32>,
    first_free: u32,
    /// The nodes that are not in the free list.
    used: usize,
    /// The number of used nodes at which the next collection is due.
    collect_at: usize,
    most_nodes: usize,
    /// Three words of key and the result. No key starts with 0, so zeros are an empty place.
    cache: Vec<[u32; 4]>,
    /// The cache misses of the present operation.
    misses: usize,
    earlier_effort: u64,
    /// Operations abort once the effort is past either of these.
    pub effort_limit: u64,
    pub shared_effort_limit: Arc<AtomicU64>,
    pub abort: Option<Abort>,
    meter: Meter,
}

/// A number below `size`, which is a power of two.
#[inline(always)]
fn hash([a, b, c]: [u32; 3], size: usize) -> usize {
    let mixed = (u64::from(a) << 32 | u64::from(b)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ mixed >> 29).wrapping_add(c.into()).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    (mixed >> 32) as usize & (size - 1)
}

/// False if the system has no memory for it.
fn try_grow<T: Clone + Default>(items: &mut Vec<T>, length: usize) -> bool {
    if items.try_reserve_exact(length - items.len()).is_err() {
        return false;
    }
    items.resize(length, T::default());
    true
}

impl Table {
    pub fn new(meter: Meter) -> Self {
        Self {
            nodes: vec![Entry { variable: NO_VARIABLE, ..Entry::default() }],
            buckets: vec![0; FIRST_CAPACITY],
            handles: vec![0; FIRST_CAPACITY],
            first_free: 0,
            used: 1,
            collect_at: FIRST_COLLECTION,
            // A table that grows needs room for its old self too.
            most_nodes: (meter.memory_bytes() / BYTES_PER_NODE / 5 * 4).min(MOST_NODES),
            cache: vec![[0; 4]; FIRST_CAPACITY],
            misses: 0,
            earlier_effort: 0,
            effort_limit: meter.most_effort(),
            shared_effort_limit: Arc::new(u64::MAX.into()),
            abort: None,
            meter,
        }
    }

    /// The first variable of a function.
    #[inline(always)]
    pub fn variable(&self, edge: Edge) -> u32 {
        self.nodes[index(edge)].variable
    }

    /// The function for false and for true of `variable`, which must not come after its first.
    #[inline(always)]
    pub fn cofactors(&self, edge: Edge, variable: u32) -> [Edge; 2] {
        let node = &self.nodes[index(edge)];
        debug_assert!(variable <= node.variable);
        let negation = edge & 1;
        if node.variable == variable { [node.low ^ negation, node.high ^ negation] } else { [edge; 2] }
    }

    /// The edge of "if `variable` then `high` else `low`". Both must depend on later variables alone.
    #[inline]
    pub fn node(&mut self, variable: u32, low: Edge, high: Edge) -> Edge {
        if low == high || self.abort.is_some() {
            return low;
        }
        debug_assert!(variable < self.variable(low) && variable < self.variable(high));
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
        let Some(at) = self.allocate() else {
            self.abort = Some(Abort::OutOfMemory);
            return FALSE;
        };
        self.used += 1;
        self.nodes[at as usize] = Entry { variable, low, high, next: 0 };
        self.link(at);
        at << 1 | negation
    }

    #[inline(always)]
    fn allocate(&mut self) -> Option<u32> {
        if self.first_free != 0 {
            let at = self.first_free;
            self.first_free = self.nodes[at as usize].next;
            Some(at)
        } else if self.nodes.len() < self.handles.len() || self.grow() {
            self.nodes.push(Entry::default());
            Some(self.nodes.len() as u32 - 1)
        } else {
            None
        }
    }

    /// Puts a node in its bucket.
    #[inline(always)]
    fn link(&mut self, at: u32) {
        let node = &mut self.nodes[at as usize];
        let bucket = hash([node.variable, node.low, node.high], self.buckets.len());
        node.next = mem::replace(&mut self.buckets[bucket], at);
    }

    /// Doubles the capacity, as far as the budget allows. False if there is no room for one more node.
    #[cold]
    fn grow(&mut self) -> bool {
        debug_assert_eq!(self.first_free, 0, "a free node must not get into a bucket");
        let capacity = (2 * self.nodes.len()).min(self.most_nodes);
        let has_grown = capacity > self.nodes.len()
            && self.nodes.try_reserve_exact(capacity - self.nodes.len()).is_ok()
            && try_grow(&mut self.handles, capacity);
        // Without more buckets the table is only slower.
        if has_grown && try_grow(&mut self.buckets, 1 << capacity.ilog2()) {
            self.buckets.fill(0);
            for at in 1..self.nodes.len() as u32 {
                self.link(at);
            }
        }
        has_grown
    }

    /// After an abort there is always a result, which means nothing.
    #[inline(always)]
    pub fn cached(&self, key: [u32; 3]) -> Option<Edge> {
        debug_assert_ne!(key[0], 0);
        let [a, b, c, result] = self.cache[hash(key, self.cache.len())];
        if [a, b, c] == key {
            Some(result)
        } else if self.abort.is_some() {
            Some(FALSE)
        } else {
            None
        }
    }

    /// Caches a result, counts it as effort, and returns it.
    #[inline(always)]
    pub fn remember(&mut self, key @ [a, b, c]: [u32; 3], result: Edge) -> Edge {
        let at = hash(key, self.cache.len());
        self.cache[at] = [a, b, c, result];
        self.misses += 1;
        if self.misses.is_multiple_of(MISSES_PER_CHECK) {
            self.check_long_operation();
        }
        result
    }

    #[cold]
    fn check_long_operation(&mut self) {
        if self.meter.check_time().is_err() {
            self.abort.get_or_insert(Abort::OutOfTime);
        }
        self.check_effort();
        // A small cache is fastest. But an operation that outgrows it recomputes the same results for exponentially
        // long, so the cache grows with the longest operation.
        let size = self.cache.len();
        if self.misses >= size && 2 * size <= self.most_nodes && try_grow(&mut self.cache, 2 * size) {
            // The hash has one more bit now, so each key belongs in its old place or in the copy of it.
            self.cache.copy_within(..size, size);
        }
    }

    pub fn effort(&self) -> u64 {
        self.earlier_effort + self.misses as u64
    }

    fn check_effort(&mut self) {
        if self.effort() > self.shared_effort_limit.load(Relaxed).min(self.effort_limit) {
            self.abort.get_or_insert(Abort::OutOfEffort);
        }
    }

    pub fn begin_operation(&mut self) {
        debug_assert!(self.abort.is_none(), "an abort ends with a collection");
        self.earlier_effort = self.effort() + 1;
        self.misses = 0;
        if self.used >= self.collect_at {
            self.collect_garbage();
        }
        self.check_effort();
    }

    /// Whether so little is free that most of the time would go to collections.
    pub fn is_nearly_full(&self) -> bool {
        self.used >= self.most_nodes / 8 * 7
    }

    /// Frees the nodes that no handle leads to, empties the cache, and ends an abort.
    pub fn collect_garbage(&mut self) {
        self.mark();
        self.first_free = 0;
        self.used = 1;
        for at in (1..self.nodes.len() as u32).rev() {
            if self.nodes[at as usize].next == MARKED {
                self.link(at);
                self.used += 1;
            } else {
                self.nodes[at as usize].next = mem::replace(&mut self.first_free, at);
            }
        }
        self.cache.fill([0; 4]);
        self.abort = None;
        // A collection passes over all nodes and the cache, so about as many new nodes must pay for it.
        self.collect_at = (3 * self.used).max(self.nodes.len() / 8 * 7).max(self.cache.len()).max(FIRST_COLLECTION);
    }

    /// Marks the nodes that a handle leads to, and empties the buckets. Memory may have run out, so the marks go in
    /// `next` and the buckets serve as the stack.
    fn mark(&mut self) {
        let mut stack = mem::take(&mut self.buckets);
        let buckets = stack.len();
        stack.clear();
        self.nodes[0].next = MARKED;
        for root in (1..self.nodes.len() as u32).filter(|&at| self.handles[at as usize] > 0) {
            stack.push(root);
            while let Some(at) = stack.pop() {
                let node = &mut self.nodes[at as usize];
                if node.next != MARKED {
                    node.next = MARKED;
                    stack.extend([node.low >> 1, node.high >> 1]);
                }
            }
        }
        stack.resize(buckets, 0);
        self.buckets = stack;
    }
}
