//! Logic as conjunctions and choices, which are the operations on lanes.
//!
//! A net names the bits that it reads only by their positions, so all instances of one shape have equal nets.

use std::ops::Not;

use denforce_runtime::diagram::Diagram;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

/// A gate's number times two, plus one if it is negated.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct NetWire(u32);

impl NetWire {
    pub const TRUE: Self = Self(0);
    pub const FALSE: Self = Self(1);

    pub fn constant(value: bool) -> Self {
        Self(u32::from(!value))
    }

    pub fn gate(self) -> usize {
        self.0 as usize >> 1
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn negated_if(self, negate: bool) -> Self {
        Self(self.0 ^ u32::from(negate))
    }
}

impl Not for NetWire {
    type Output = Self;

    fn not(self) -> Self {
        self.negated_if(true)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Gate {
    True,
    /// By position among an instance's bits.
    Leaf(u32),
    And([NetWire; 2]),
    /// The condition, which is never negated, and what it picks when false and when true.
    Choose(NetWire, [NetWire; 2]),
}

impl Gate {
    pub fn inputs(self) -> Vec<NetWire> {
        match self {
            Self::True | Self::Leaf(_) => Vec::new(),
            Self::And(both) => both.to_vec(),
            Self::Choose(condition, [if_false, if_true]) => vec![condition, if_false, if_true],
        }
    }
}

/// Finished logic. Each gate comes after those it reads.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Net {
    pub gates: Vec<Gate>,
    pub roots: Vec<NetWire>,
}

/// Makes each gate once, and folds constants.
pub(super) struct Builder(IndexSet<Gate, FxBuildHasher>);

impl Builder {
    pub fn new() -> Self {
        Self(IndexSet::from_iter([Gate::True]))
    }

    pub fn finish(self, roots: Vec<NetWire>) -> Net {
        Net { gates: self.0.into_iter().collect(), roots }
    }

    fn add(&mut self, gate: Gate) -> NetWire {
        let (number, _) = self.0.insert_full(gate);
        NetWire((number as u32) << 1)
    }

    pub fn leaf(&mut self, position: usize) -> NetWire {
        self.add(Gate::Leaf(position as u32))
    }

    pub fn and(&mut self, a: NetWire, b: NetWire) -> NetWire {
        // The constants are the least wires, so one can only be first.
        match (a.min(b), a.max(b)) {
            (a, b) if a == NetWire::TRUE || a == b => b,
            (a, b) if a == NetWire::FALSE || a == !b => NetWire::FALSE,
            (a, b) => self.add(Gate::And([a, b])),
        }
    }

    pub fn or(&mut self, a: NetWire, b: NetWire) -> NetWire {
        !self.and(!a, !b)
    }

    pub fn xor(&mut self, a: NetWire, b: NetWire) -> NetWire {
        self.choose(a, !b, b)
    }

    pub fn choose(&mut self, condition: NetWire, then: NetWire, otherwise: NetWire) -> NetWire {
        match (then, otherwise) {
            _ if condition == NetWire::TRUE || then == otherwise => then,
            _ if condition.is_negated() => self.choose(!condition, otherwise, then),
            (NetWire::TRUE, _) => self.or(condition, otherwise),
            (NetWire::FALSE, _) => self.and(!condition, otherwise),
            (_, NetWire::TRUE) => self.or(!condition, then),
            (_, NetWire::FALSE) => self.and(condition, then),
            _ => self.add(Gate::Choose(condition, [otherwise, then])),
        }
    }

    /// Here and below, a number is its bits, lowest first.
    pub fn at_least(&mut self, number: &[NetWire], least: u128) -> NetWire {
        let is_out_of_range = least.checked_shr(number.len() as u32).is_some_and(|higher| higher != 0);
        if is_out_of_range {
            return NetWire::FALSE;
        }
        // The comparison of the bits so far.
        let mut result = NetWire::TRUE;
        for (place, &bit) in number.iter().enumerate() {
            result = if least >> place & 1 == 1 { self.and(bit, result) } else { self.or(bit, result) };
        }
        result
    }

    /// One more, wrapping around.
    pub fn increment(&mut self, number: &[NetWire]) -> Vec<NetWire> {
        self.flip_while(number, |bit| bit)
    }

    /// One less, wrapping around.
    pub fn decrement(&mut self, number: &[NetWire]) -> Vec<NetWire> {
        self.flip_while(number, |bit| !bit)
    }

    /// Flips each bit for which all lower bits pass the carry on.
    fn flip_while(&mut self, number: &[NetWire], passes_carry: impl Fn(NetWire) -> NetWire) -> Vec<NetWire> {
        let mut digits = Vec::new();
        let mut carry = NetWire::TRUE;
        for &bit in number {
            digits.push(self.xor(carry, bit));
            carry = self.and(carry, passes_carry(bit));
        }
        digits
    }

    /// The weights of the true wires, added up column by column with full adders.
    pub fn weighted_sum(&mut self, wires: &[NetWire], weights: &[u128]) -> Vec<NetWire> {
        let width = u128::BITS - weights.iter().sum::<u128>().leading_zeros();
        let mut digits = Vec::new();
        let mut carries = Vec::new();
        for place in 0..width {
            let mut column = std::mem::take(&mut carries);
            for (&wire, weight) in wires.iter().zip(weights) {
                if weight >> place & 1 == 1 {
                    column.push(wire);
                }
            }
            let mut digit = column.pop().unwrap_or(NetWire::FALSE);
            for pair in column.chunks(2) {
                let differ = self.xor(pair[0], pair.get(1).copied().unwrap_or(NetWire::FALSE));
                // The carry is the majority of the three.
                carries.push(self.choose(differ, digit, pair[0]));
                digit = self.xor(differ, digit);
            }
            digits.push(digit);
        }
        digits
    }
}

impl Net {
    /// A choice for each node. Its leaves are the diagram's addresses.
    pub fn of_diagram(diagram: &Diagram) -> Self {
        let mut net = Builder::new();
        // By node. The one after the last is "true".
        let mut wires = vec![NetWire::TRUE; diagram.nodes.len() + 1];
        let wire =
            |wires: &[NetWire], node: u32| if node == Diagram::FALSE { NetWire::FALSE } else { wires[node as usize] };
        for (index, node) in diagram.nodes.iter().enumerate().rev() {
            let condition = net.leaf(node.address as usize);
            wires[index] = net.choose(condition, wire(&wires, node.next[1]), wire(&wires, node.next[0]));
        }
        net.finish(vec![wire(&wires, diagram.root)])
    }
}
