//! Disjoint sets of signals, each with some checks: a union-find whose sets can be listed, and that never allocates.

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Member {
    /// Towards the root of its cluster, which is its own parent. [`NONE`] if the signal is in no cluster.
    parent: u32,
    /// The signals of a cluster form a ring.
    next: u32,
    /// The start of a list of the checks that were added while it was a root, or [`NONE`].
    first_check: u32,
}

#[derive(Clone)]
pub(super) struct Clusters {
    /// By signal.
    members: Vec<Member>,
    /// By check: the next in its list, or itself at the end. [`NONE`] if it is in no cluster.
    next_checks: Vec<u32>,
    /// All that is in clusters, so that clearing need not look at the rest.
    signals: Vec<u32>,
    checks: Vec<u32>,
}

/// The contents of one cluster.
#[derive(Clone)]
pub(super) struct Cluster {
    /// Listed in the order of declaration.
    pub signals: Vec<u32>,
    pub checks: Vec<u32>,
}

impl Clusters {
    pub fn new(signals: usize, checks: usize) -> Self {
        Self {
            members: vec![Member { parent: NONE, next: NONE, first_check: NONE }; signals],
            next_checks: vec![NONE; checks],
            signals: Vec::with_capacity(signals),
            checks: Vec::with_capacity(checks),
        }
    }

    pub fn clear(&mut self) {
        for signal in self.signals.drain(..) {
            self.members[signal as usize].parent = NONE;
        }
        for check in self.checks.drain(..) {
            self.next_checks[check as usize] = NONE;
        }
    }

    pub fn has_signal(&self, signal: u32) -> bool {
        self.members[signal as usize].parent != NONE
    }

    pub fn has_check(&self, check: u32) -> bool {
        self.next_checks[check as usize] != NONE
    }

    /// Adds it as a cluster of its own.
    pub fn add_signal(&mut self, signal: u32) {
        debug_assert!(!self.has_signal(signal));
        self.members[signal as usize] = Member { parent: signal, next: signal, first_check: NONE };
        self.signals.push(signal);
    }

    pub fn add_check(&mut self, root: u32, check: u32) {
        debug_assert!(!self.has_check(check));
        let earlier = std::mem::replace(&mut self.members[root as usize].first_check, check);
        self.next_checks[check as usize] = if earlier == NONE { check } else { earlier };
        self.checks.push(check);
    }

    /// The root of a signal's cluster. It halves the path on the way.
    pub fn find(&mut self, mut signal: u32) -> u32 {
        while self.members[signal as usize].parent != signal {
            let parent = self.members[signal as usize].parent;
            let grandparent = self.members[parent as usize].parent;
            self.members[signal as usize].parent = grandparent;
            signal = grandparent;
        }
        signal
    }

    /// Joins the clusters of two signals, and returns the root.
    pub fn union(&mut self, first: u32, second: u32) -> u32 {
        let root = self.find(first);
        let other = self.find(second);
        if root != other {
            self.members[other as usize].parent = root;
            // Exchanging the successors of two members makes their rings one.
            let after_root = self.members[root as usize].next;
            self.members[root as usize].next = self.members[other as usize].next;
            self.members[other as usize].next = after_root;
        }
        root
    }

    /// Overwrites `cluster` with the contents of a signal's cluster.
    pub fn list(&self, signal: u32, cluster: &mut Cluster) {
        cluster.signals.clear();
        cluster.signals.push(signal);
        let mut member = self.members[signal as usize].next;
        while member != signal {
            cluster.signals.push(member);
            member = self.members[member as usize].next;
        }
        cluster.signals.sort_unstable();

        cluster.checks.clear();
        for &member in &cluster.signals {
            let mut check = self.members[member as usize].first_check;
            while check != NONE {
                cluster.checks.push(check);
                let next = self.next_checks[check as usize];
                check = if next == check { NONE } else { next };
            }
        }
    }
}
