//! Checks and registers of one shape, stepped side by side: each instance is a *lane*, one bit of a vector.
//!
//! This is bit slicing. A *plane* is some consecutive vectors that hold one bit of every instance, so a bitwise
//! operation on planes evaluates a gate for all instances at once. `denforce::lanes` plans the operations, and this
//! module runs them. The results are those of [`Stepper`](crate::stepper::Stepper) and of [`BoundDiagram::holds`],
//! which are the reference.
//!
//! All planes are in one array of vectors, the *store*. In order it has one vector of padding, the event, the state,
//! copies of the bits that are not already in the right lanes, working space, the next state, and any rings. A step is
//! [`gather`](Lanes::gather), [`check`](Lanes::check) and [`advance`](Lanes::advance).

use alloc::vec::Vec;
use core::ops::Range;

use serde::{Deserialize, Serialize};

use crate::diagram::BoundDiagram;
use crate::{bits, ring};

pub const WORDS_PER_VECTOR: usize = 8;
pub const LANES_PER_VECTOR: u32 = 32 * WORDS_PER_VECTOR as u32;
pub type Vector = [u32; WORDS_PER_VECTOR];

/// A plane or its negation. A plane is known by its first vector.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Operand {
    pub plane: u32,
    /// All ones to negate it, and else 0.
    pub mask: u32,
}

/// Each writes the plane `to`, which lies after those that it reads.
#[derive(Serialize, Deserialize)]
pub enum Operation {
    And {
        to: u32,
        operands: [Operand; 2],
    },
    /// The first option where the plane `condition` is 0, and the second where it is 1.
    Choose {
        to: u32,
        condition: u32,
        options: [Operand; 2],
    },
}

/// Operations on planes of one length.
#[derive(Serialize, Deserialize)]
pub struct Batch {
    pub vectors: usize,
    pub operations: Vec<Operation>,
}

/// Fills the words `to` with copies. Words and addresses count from the start of the store, and `from` lies before
/// `to`.
#[derive(Serialize, Deserialize)]
pub enum Gather {
    /// With consecutive bits.
    Shift { to: Range<usize>, from: u32 },
    /// With one bit, in every lane.
    Fill { to: Range<usize>, from: u32 },
}

/// Copies those of the 32 bits from the address `from` on that are in the `mask`, into the word `to`.
#[derive(Serialize, Deserialize)]
pub struct Piece {
    pub to: u32,
    pub from: u32,
    pub mask: u32,
}

/// Checks of one shape.
#[derive(Serialize, Deserialize)]
pub struct Checks {
    pub batch: Batch,
    /// After the batch has run: in which lanes the check holds.
    pub holds: Operand,
    /// The lanes that are in use.
    pub used: Vec<Vector>,
    /// By lane: the number of its check.
    pub numbers: Vec<u32>,
}

/// In the state a ring is one latch. After each step its bit is exchanged for the ring's oldest.
#[derive(Serialize, Deserialize)]
pub struct Ring {
    /// The latch's address.
    pub latch: u32,
    pub words: Range<usize>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Lanes {
    pub gathers: Vec<Gather>,
    pub pieces: Vec<Piece>,
    pub checks: Vec<Checks>,
    /// The checks that are too few of their shape for lanes to pay, each with its number.
    pub walks: Vec<(u32, BoundDiagram)>,
    /// These write the next state, which is in the last vectors before the rings.
    pub registers: Vec<Batch>,
    /// In vectors.
    pub state: Range<usize>,
    /// The length of the store up to the rings.
    pub vectors: usize,
    pub rings: Vec<Ring>,
    /// For each address in the event, where the addresses of its copies start in `copies`.
    pub first_copies: Vec<u32>,
    pub copies: Vec<u32>,
}

/// The store from the event on, which is where addresses outside this module count from. The padding before it lets a
/// shifted plane have the event's first bit in a later lane.
#[inline]
pub fn words(store: &mut [Vector]) -> &mut [u32] {
    store[1..].as_flattened_mut()
}

impl Batch {
    #[inline]
    fn run(&self, store: &mut [Vector]) {
        for operation in &self.operations {
            let (Operation::And { to, .. } | Operation::Choose { to, .. }) = *operation;
            let (earlier, later) = store.split_at_mut(to as usize);
            let results = &mut later[..self.vectors];
            let plane = |first: u32| &earlier[first as usize..][..self.vectors];
            match *operation {
                Operation::And { operands: [a, b], .. } => {
                    for ((result, x), y) in results.iter_mut().zip(plane(a.plane)).zip(plane(b.plane)) {
                        *result = core::array::from_fn(|word| (x[word] ^ a.mask) & (y[word] ^ b.mask));
                    }
                }
                Operation::Choose { condition, options: [a, b], .. } => {
                    for (((result, c), x), y) in
                        results.iter_mut().zip(plane(condition)).zip(plane(a.plane)).zip(plane(b.plane))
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
    /// The length of the store, in vectors.
    pub fn store_length(&self) -> usize {
        self.rings.last().map_or(self.vectors, |ring| 1 + ring.words.end.div_ceil(WORDS_PER_VECTOR))
    }

    /// The addresses of the state's planes.
    pub fn state_places(&self) -> Range<u32> {
        let place = |vector: usize| (vector as u32 - 1) * LANES_PER_VECTOR;
        place(self.state.start)..place(self.state.end)
    }

    /// The most checks that can fail at one step.
    pub fn check_count(&self) -> usize {
        let used_words = self.checks.iter().flat_map(|checks| checks.used.as_flattened());
        self.walks.len() + used_words.map(|word| word.count_ones() as usize).sum::<usize>()
    }

    /// Copies the event and the state into the lanes that read them.
    pub fn gather(&self, store: &mut [Vector]) {
        let words = store.as_flattened_mut();
        for gather in &self.gathers {
            match gather {
                Gather::Fill { to, from } => {
                    let word = 0_u32.wrapping_sub(bits::get(words, *from).into());
                    words[to.clone()].fill(word);
                }
                Gather::Shift { to, from } => {
                    let (earlier, copy) = words[..to.end].split_at_mut(to.start);
                    let source = &earlier[*from as usize / 32..][..=copy.len()];
                    let shift = from % 32;
                    for ((word, low), high) in copy.iter_mut().zip(source).zip(&source[1..]) {
                        // Two shifts, since one by 32 would overflow.
                        *word = low >> shift | high << 1 << (31 - shift);
                    }
                }
            }
        }
        for &Piece { to, from, mask } in &self.pieces {
            let source = bits::join(&words[from as usize / 32..]) >> (from % 32);
            words[to as usize] = words[to as usize] & !mask | source as u32 & mask;
        }
    }

    /// Adds the numbers of the checks that fail on what was gathered.
    pub fn check(&self, store: &mut [Vector], broken: &mut Vec<u32>) {
        for Checks { batch, holds, used, numbers } in &self.checks {
            batch.run(store);
            for ((result, used), numbers) in
                store[holds.plane as usize..].iter().zip(used).zip(numbers.chunks(LANES_PER_VECTOR as usize))
            {
                let failing: Vector = core::array::from_fn(|word| !(result[word] ^ holds.mask) & used[word]);
                if failing.iter().fold(0, |any, word| any | word) != 0 {
                    broken.extend(bits::ones(failing.into_iter()).map(|lane| numbers[lane]));
                }
            }
        }
        for (number, check) in &self.walks {
            if !check.holds(words(store)) {
                broken.push(*number);
            }
        }
    }

    /// Brings the copies of one bit of the event up to date, which is quicker than to gather all again.
    #[inline]
    pub fn refresh(&self, store: &mut [Vector], address: u32) {
        let words = words(store);
        let value = bits::get(words, address);
        let first = self.first_copies[address as usize] as usize;
        let end = self.first_copies[address as usize + 1] as usize;
        for &copy in &self.copies[first..end] {
            bits::set(words, copy, value);
        }
    }

    /// Steps the registers on what was gathered. The state changes only at the end, so all of them read the old one.
    pub fn advance(&self, store: &mut [Vector]) {
        self.next_state(store);
        self.commit(store);
    }

    /// The first half of [`advance`](Self::advance), which leaves the state as it is. It returns the state's next
    /// planes, in which the latch of a ring is not yet exchanged.
    #[inline]
    pub fn next_state<'s>(&self, store: &'s mut [Vector]) -> &'s [Vector] {
        for batch in &self.registers {
            batch.run(store);
        }
        &store[self.vectors - self.state.len()..self.vectors]
    }

    /// The second half, which moves to that state.
    #[inline]
    pub fn commit(&self, store: &mut [Vector]) {
        store.copy_within(self.vectors - self.state.len()..self.vectors, self.state.start);
        let words = words(store);
        for ring in &self.rings {
            let newest = bits::get(words, ring.latch);
            let oldest = ring::exchange(&mut words[ring.words.clone()], newest);
            bits::set(words, ring.latch, oldest);
        }
    }
}

#[cfg(test)]
mod tests {
    use alloc::vec;

    use fastrand::Rng;

    use super::*;

    fn random_store(rng: &mut Rng, vectors: usize) -> Vec<Vector> {
        (0..vectors).map(|_| core::array::from_fn(|_| rng.u32(..))).collect()
    }

    fn lane(store: &[Vector], plane: u32, lane: u32) -> bool {
        bits::get(store.as_flattened(), plane * LANES_PER_VECTOR + lane)
    }

    #[test]
    fn gathering_copies_bits_from_any_address() {
        let mut rng = Rng::with_seed(0);
        for from in 200..300 {
            let mask = rng.u32(..);
            let lanes = Lanes {
                gathers: vec![Gather::Shift { to: 24..32, from }, Gather::Fill { to: 32..40, from }],
                pieces: vec![Piece { to: 40, from, mask }],
                ..Lanes::default()
            };
            let before = random_store(&mut rng, 6);
            let mut store = before.clone();
            lanes.gather(&mut store);
            for at in 0..LANES_PER_VECTOR {
                let source = lane(&before, 0, from + at);
                let is_in_piece = at < 32 && mask >> at & 1 == 1;
                assert_eq!(lane(&store, 3, at), source);
                assert_eq!(lane(&store, 4, at), lane(&before, 0, from));
                assert_eq!(lane(&store, 5, at), if is_in_piece { source } else { lane(&before, 5, at) });
            }
        }
    }

    #[test]
    fn each_used_lane_is_checked_on_its_own_bits() {
        let mut rng = Rng::with_seed(0);
        let plain = |plane| Operand { plane, mask: 0 };
        let negated = |plane| Operand { plane, mask: u32::MAX };
        let operations = vec![
            Operation::And { to: 7, operands: [plain(1), negated(3)] },
            Operation::Choose { to: 9, condition: 5, options: [plain(7), negated(1)] },
        ];
        let used = random_store(&mut rng, 2);
        let batch = Batch { vectors: 2, operations };
        let checks = Checks { batch, holds: negated(9), used: used.clone(), numbers: (0..512).collect() };
        let lanes = Lanes { checks: vec![checks], ..Lanes::default() };
        let mut store = random_store(&mut rng, 11);
        let mut broken = Vec::new();
        lanes.check(&mut store, &mut broken);
        let fails = |&at: &u32| {
            let [a, b, condition] = [1, 3, 5].map(|plane| lane(&store, plane, at));
            lane(&used, 0, at) && if condition { !a } else { a && !b }
        };
        assert_eq!(broken, Vec::from_iter((0..512).filter(fails)));
    }
}
