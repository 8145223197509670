//! Logic as conjunctions and choices, which are the operations on lanes.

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
    /// The condition, and what it picks when false and when true.
    Choose(NetWire, [NetWire; 2]),
}

/// Finished logic. Each gate comes after those it reads.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Net {
    pub gates: Vec<Gate>,
    pub roots: Vec<NetWire>,
}

pub(super) struct Builder(IndexSet<Gate, FxBuildHasher>);

impl Builder {
    pub fn new() -> Self {
        Self(IndexSet::from_iter([Gate::True]))
    }

    pub fn finish(self, roots: Vec<NetWire>) -> Net {
        Net { gates: self.0.into_iter().collect(), roots }
    }

    fn add(&mut self, gate: Gate) -> NetWire {
        NetWire((self.0.insert_full(gate).0 as u32) << 1)
    }

    pub fn leaf(&mut self, position: usize) -> NetWire {
        self.add(Gate::Leaf(position as u32))
    }

    pub fn and(&mut self, a: NetWire, b: NetWire) -> NetWire {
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

    /// Numbers are lowest bit first.
    pub fn at_least(&mut self, number: &[NetWire], least: u128) -> NetWire {
        if least.checked_shr(number.len() as u32).is_some_and(|higher| higher != 0) {
            return NetWire::FALSE;
        }
        number.iter().zip(0..).fold(NetWire::TRUE, |lower, (&bit, place)| {
            if least >> place & 1 == 1 { self.and(bit, lower) } else { self.or(bit, lower) }
        })
    }

    /// One more or one less, wrapping around.
    pub fn count(&mut self, number: &[NetWire], is_down: bool) -> Vec<NetWire> {
        let mut carry = NetWire::TRUE;
        let digit = |&bit: &NetWire| {
            let digit = self.xor(carry, bit);
            carry = self.and(carry, bit.negated_if(is_down));
            digit
        };
        number.iter().map(digit).collect()
    }

    /// The weights of the true wires, added up.
    pub fn sum(&mut self, parts: &[(NetWire, u128)]) -> Vec<NetWire> {
        let (mut digits, mut column) = (Vec::new(), Vec::new());
        for place in 0..u128::BITS - parts.iter().map(|part| part.1).sum::<u128>().leading_zeros() {
            column.extend(parts.iter().filter(|part| part.1 >> place & 1 == 1).map(|part| part.0));
            let (mut digit, mut carries) = (column.pop().unwrap_or(NetWire::FALSE), Vec::new());
            for pair in column.chunks(2) {
                let differ = self.xor(pair[0], pair.get(1).copied().unwrap_or(NetWire::FALSE));
                carries.push(self.choose(differ, digit, pair[0]));
                digit = self.xor(differ, digit);
            }
            digits.push(digit);
            column = carries;
        }
        digits
    }
}

impl Net {
    /// Its leaves are the diagram's addresses.
    pub fn of_diagram(diagram: &Diagram) -> Self {
        let (mut net, mut wires) = (Builder::new(), vec![NetWire::TRUE; diagram.nodes.len() + 1]);
        let wire = |wires: &[NetWire], node: u32| wires.get(node as usize).copied().unwrap_or(NetWire::FALSE);
        for (index, node) in diagram.nodes.iter().enumerate().rev() {
            let condition = net.leaf(node.address as usize);
            wires[index] = net.choose(condition, wire(&wires, node.next[1]), wire(&wires, node.next[0]));
        }
        net.finish(vec![wire(&wires, diagram.root)])
    }
}
