//! Checks and registers of one shape, stepped side by side: each instance is a lane of a vector.
//!
//! All bits are in one store: the event, the registers, copies of those that are not already in the
//! right lanes, and working space. A *plane* is some consecutive blocks of it, with one bit for each lane.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::ops::Range;

use crate::bits;
use crate::diagram::{DecisionNode, Diagram};

pub type Block = [u32; 8];
pub const LANES_PER_BLOCK: u32 = 256;

/// A plane's first block, and a mask that negates it or not.
#[derive(Clone, Copy)]
pub struct Operand {
    pub block: u32,
    pub mask: u32,
}

/// Each writes a plane that lies after those it reads.
pub enum Operation {
    And {
        to: u32,
        operands: [Operand; 2],
    },
    /// The condition is never negated.
    Choose {
        to: u32,
        condition: u32,
        options: [Operand; 2],
    },
}

pub struct Batch {
    pub blocks: usize,
    pub operations: Vec<Operation>,
}

/// Addresses here count from the start of the store, and every source lies before its copy.
pub enum Gather {
    /// Consecutive bits into whole words.
    Shift { to: Range<usize>, from: u32 },
    /// One bit into every lane.
    Fill { to: Range<usize>, from: u32 },
}

/// Some of the 32 bits from the address `from` on, into a word.
pub struct Piece {
    pub to: u32,
    pub from: u32,
    pub mask: u32,
}

pub struct Checks {
    pub batch: Batch,
    pub holds: Operand,
    /// The lanes that are in use, and by lane the number of its check.
    pub used: Vec<Block>,
    pub numbers: Vec<u32>,
}

/// A diagram that tests some bits by their positions in a list.
#[derive(Clone)]
pub struct BoundDiagram {
    pub diagram: Arc<Diagram>,
    pub leaves: Vec<u32>,
}

impl BoundDiagram {
    /// For the nodes of a diagram that tests addresses.
    pub fn of_nodes(nodes: &[DecisionNode], root: u32) -> Self {
        let mut leaves = Vec::new();
        let mut by_position = Vec::with_capacity(nodes.len());
        for level in nodes.chunk_by(|a, b| a.address == b.address) {
            by_position.extend(level.iter().map(|node| DecisionNode { address: leaves.len() as u32, next: node.next }));
            leaves.push(level[0].address);
        }
        Self { diagram: Arc::new(Diagram { nodes: by_position, root }), leaves }
    }

    /// Holds if the number in the `width` bits from `address` on is one of the `codes`, which are sorted and distinct.
    pub fn code_is_one_of(address: u32, width: u32, codes: &[u32]) -> Self {
        // A trie, highest bit first. Each node stands for the codes that share the bits above it.
        let mut nodes = Vec::new();
        let mut level = alloc::vec![codes];
        for bit in (0..width).rev() {
            let first_below = nodes.len() + level.len();
            let mut below = Vec::new();
            for codes in level {
                let (zeros, ones) = codes.split_at(codes.partition_point(|code| code >> bit & 1 == 0));
                let next = [zeros, ones].map(|part| match (part, bit) {
                    ([], _) => Diagram::FALSE,
                    (_, 0) => first_below as u32,
                    _ => {
                        below.push(part);
                        (first_below + below.len() - 1) as u32
                    }
                });
                nodes.push(DecisionNode { address: address + bit, next });
            }
            level = below;
        }
        Self::of_nodes(&nodes, 0)
    }

    #[inline]
    pub fn holds(&self, words: &[u32]) -> bool {
        let mut at = self.diagram.root;
        while let Some(node) = self.diagram.nodes.get(at as usize) {
            at = node.next[usize::from(bits::get(words, self.leaves[node.address as usize]))];
        }
        at != Diagram::FALSE
    }
}

#[derive(Default)]
pub struct Lanes {
    pub gathers: Vec<Gather>,
    pub pieces: Vec<Piece>,
    pub checks: Vec<Checks>,
    /// The checks that are too few of their shape for lanes to pay, each with its number.
    pub walks: Vec<(u32, BoundDiagram)>,
    pub registers: Vec<Batch>,
    /// In blocks. The next state is worked out in the last blocks of the store.
    pub state: Range<usize>,
    pub blocks: usize,
    /// For each address in the event, where its copies start in `copies`.
    pub first_copies: Vec<u32>,
    pub copies: Vec<u32>,
}

/// The words that addresses outside this module count from. A shift may reach into the block before them.
#[inline]
pub fn words(store: &mut [Block]) -> &mut [u32] {
    store[1..].as_flattened_mut()
}

impl Batch {
    #[inline]
    fn run(&self, store: &mut [Block]) {
        for operation in &self.operations {
            let (Operation::And { to, .. } | Operation::Choose { to, .. }) = *operation;
            let (earlier, results) = store.split_at_mut(to as usize);
            let (results, plane) =
                (&mut results[..self.blocks], |block: u32| &earlier[block as usize..][..self.blocks]);
            match *operation {
                Operation::And { operands: [a, b], .. } => {
                    for ((result, x), y) in results.iter_mut().zip(plane(a.block)).zip(plane(b.block)) {
                        *result = core::array::from_fn(|word| (x[word] ^ a.mask) & (y[word] ^ b.mask));
                    }
                }
                Operation::Choose { condition, options: [a, b], .. } => {
                    for (((result, c), x), y) in
                        results.iter_mut().zip(plane(condition)).zip(plane(a.block)).zip(plane(b.block))
                    {
                        *result =
                            core::array::from_fn(|word| !c[word] & (x[word] ^ a.mask) | c[word] & (y[word] ^ b.mask));
                    }
                }
            }
        }
    }
}

impl Lanes {
    /// Brings the event and the state into their lanes.
    pub fn gather(&self, store: &mut [Block]) {
        let words = store.as_flattened_mut();
        for gather in &self.gathers {
            match gather {
                Gather::Fill { to, from } => {
                    let word = 0_u32.wrapping_sub(bits::get(words, *from).into());
                    words[to.clone()].fill(word);
                }
                Gather::Shift { to, from } => {
                    let (earlier, copy) = words[..to.end].split_at_mut(to.start);
                    let (source, shift) = (&earlier[*from as usize / 32..][..=copy.len()], from % 32);
                    for ((word, low), high) in copy.iter_mut().zip(source).zip(&source[1..]) {
                        *word = low >> shift | high << 1 << (31 - shift);
                    }
                }
            }
        }
        for &Piece { to, from, mask } in &self.pieces {
            let pair = u64::from(words[from as usize / 32]) | u64::from(words[from as usize / 32 + 1]) << 32;
            words[to as usize] = words[to as usize] & !mask | (pair >> (from % 32)) as u32 & mask;
        }
    }

    /// Adds the numbers of the checks that fail.
    pub fn check(&self, store: &mut [Block], broken: &mut Vec<u32>) {
        for Checks { batch, holds, used, numbers } in &self.checks {
            batch.run(store);
            for ((held, used), numbers) in
                store[holds.block as usize..].iter().zip(used).zip(numbers.chunks(LANES_PER_BLOCK as usize))
            {
                let failing: Block = core::array::from_fn(|word| !(held[word] ^ holds.mask) & used[word]);
                if failing.iter().fold(0, |any, word| any | word) != 0 {
                    broken.extend(bits::ones(failing.into_iter()).map(|lane| numbers[lane]));
                }
            }
        }
        broken.extend(self.walks.iter().filter(|(_, check)| !check.holds(words(store))).map(|walk| walk.0));
    }

    /// Brings the copies of one bit of the event up to date.
    #[inline]
    pub fn refresh(&self, store: &mut [Block], address: u32) {
        let (words, copies) = (
            words(store),
            self.first_copies[address as usize] as usize..self.first_copies[address as usize + 1] as usize,
        );
        let value = bits::get(words, address);
        self.copies[copies].iter().for_each(|&copy| bits::set(words, copy, value));
    }

    /// Steps the registers on what was gathered.
    pub fn advance(&self, store: &mut [Block]) {
        self.registers.iter().for_each(|batch| batch.run(store));
        store.copy_within(self.blocks - self.state.len().., self.state.start);
    }
}
