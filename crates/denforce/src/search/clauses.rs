//! One group's correction as clauses. A variable for each bit says whether it flips, so all false is the proposal.

use std::ops::Not;

use denforce_runtime::bits;
use denforce_runtime::diagram::Diagram;
use denforce_runtime::lanes::BoundDiagram;
use denforce_runtime::typed::{Alternative, TypedOutput};

use crate::limits::deeper;
use crate::{Spec, Type};

/// A variable times two, plus one if it is negated.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Literal(u32);

impl Literal {
    pub fn variable(self) -> usize {
        self.0 as usize >> 1
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    fn negated_if(self, negate: bool) -> Self {
        Self(self.0 ^ u32::from(negate))
    }
}

impl Not for Literal {
    type Output = Self;

    fn not(self) -> Self {
        self.negated_if(true)
    }
}

/// A check with more paths than this gets a variable for each node, and not a clause for each path.
const MOST_BRANCHES: u32 = 48;

#[derive(Clone, Default)]
pub(super) struct Clauses {
    pub variables: usize,
    literals: Vec<Literal>,
    ends: Vec<usize>,
    /// Variables that cost so much when true.
    pub costs: Vec<(Literal, u128)>,
    /// Of two cheapest solutions, the one wins that has the first of these on which they differ false.
    pub ties: Vec<Literal>,
    /// The address of each bit that may flip, with its variable.
    pub flips: Vec<(u32, Literal)>,
    /// By address in the event.
    by_address: Vec<Option<Literal>>,
    path: Vec<Literal>,
    nodes: rustc_hash::FxHashMap<u32, Literal>,
    settings: Vec<Alternative>,
}

impl Clauses {
    /// With room for a small group, which then needs no memory.
    pub fn new(event_bits: usize) -> Self {
        let mut clauses = Self { by_address: vec![None; event_bits], ..Self::default() };
        [&mut clauses.literals, &mut clauses.ties, &mut clauses.path].into_iter().for_each(|list| list.reserve(4_096));
        clauses.ends.reserve(2_048);
        clauses.costs.reserve(256);
        clauses.flips.reserve(256);
        clauses.nodes.reserve(256);
        clauses.settings.reserve(256);
        clauses
    }

    pub fn clear(&mut self) {
        self.flips.drain(..).for_each(|(address, _)| self.by_address[address as usize] = None);
        self.variables = 0;
        self.literals.clear();
        self.ends.clear();
        self.costs.clear();
        self.ties.clear();
    }

    pub fn iter(&self) -> impl Iterator<Item = &[Literal]> {
        self.ends.iter().scan(0, |start, &end| Some(&self.literals[std::mem::replace(start, end)..end]))
    }

    fn variable(&mut self) -> Literal {
        self.variables += 1;
        Literal((self.variables as u32 - 1) << 1)
    }

    fn add(&mut self, clause: impl IntoIterator<Item = Literal>) {
        self.literals.extend(clause);
        self.ends.push(self.literals.len());
    }

    /// Lets a bit flip, at no cost.
    pub fn free(&mut self, address: u32) -> Literal {
        self.by_address[address as usize].unwrap_or_else(|| {
            let flip = self.variable();
            self.flips.push((address, flip));
            *self.by_address[address as usize].insert(flip)
        })
    }

    /// Lets an output change, at its cost. Outputs must come in declaration order.
    pub fn add_output(&mut self, spec: &Spec, output: usize, words: &[u32]) {
        let signal = &spec.propositions()[output];
        if *signal.kind() == Type::Bool {
            let flip = self.free(output as u32);
            self.costs.push((flip, signal.cost().into()));
            return self.ties.push(flip);
        }
        let field = spec.encoding().field(output).expect("a check reads it");
        let first = self.variables as u32;
        let flip = |place: u32| Literal((first + place) << 1);
        (0..field.width).for_each(|place| _ = self.free(field.address + place));
        if let Type::Integer { .. } = signal.kind() {
            return self.add_distance(field.code_in(words), field.width, flip, signal.cost().into());
        }
        let mut settings = std::mem::take(&mut self.settings);
        TypedOutput { field: field.clone(), is_integer: false, cost: signal.cost(), costs: signal.costs.clone() }
            .list(words, &mut settings);
        let (is_changed, least) =
            (self.variable(), settings[1..].iter().map(|setting| setting.cost).min().unwrap_or(0));
        (0..field.width).for_each(|place| self.add([!flip(place), is_changed]));
        self.costs.push((is_changed, least.into()));
        let first_tie = self.ties.len();
        // Ruling out the worst value first leaves the best.
        for setting in settings[1..].iter().rev() {
            let (is_chosen, flipped) = (self.variable(), setting.code ^ settings[0].code);
            (0..field.width)
                .for_each(|place| self.add([!is_chosen, flip(place).negated_if(flipped >> place & 1 == 0)]));
            self.costs.extend((setting.cost > least).then_some((is_chosen, (setting.cost - least).into())));
            self.ties.push(is_chosen);
        }
        self.literals.extend(&self.ties[first_tie..]);
        self.add([!is_changed]);
        self.settings = settings;
    }

    /// The new code is the proposed one plus or minus a distance, without wrapping around.
    fn add_distance(&mut self, proposed: u32, width: u32, flip: impl Fn(u32) -> Literal, cost: u128) {
        let (is_up, first_tie) = (self.variable(), self.ties.len());
        let mut carry = !is_up;
        for place in 0..width {
            let digit = self.variable();
            let addend = self.variable();
            self.add_xor(addend, digit, !is_up);
            self.add_xor(flip(place), addend, carry);
            // The next carry is both of these where the proposed bit is 0, and else either.
            let (next, is_one) = (self.variable(), proposed >> place & 1 == 1);
            let [result, a, b] = [next, addend, carry].map(|literal| literal.negated_if(is_one));
            self.add([!result, a]);
            self.add([!result, b]);
            self.add([result, !a, !b]);
            self.costs.push((digit, cost << place));
            self.ties.insert(first_tie, digit);
            carry = next;
        }
        self.add([carry, is_up]);
        self.add([!carry, !is_up]);
        self.ties.push(is_up);
    }

    fn add_xor(&mut self, result: Literal, a: Literal, b: Literal) {
        [[!result, a, b], [!result, !a, !b], [result, !a, b], [result, a, !b]]
            .into_iter()
            .for_each(|clause| self.add(clause));
    }

    /// Requires a check, with every bit that may not flip as it is in `words`.
    pub fn require(&mut self, check: &BoundDiagram, words: &[u32]) {
        let (literals, clauses, mut branches) = (self.literals.len(), self.ends.len(), MOST_BRANCHES);
        self.path.clear();
        if !self.forbid_paths(check, words, check.diagram.root, &mut branches) {
            self.literals.truncate(literals);
            self.ends.truncate(clauses);
            self.nodes.clear();
            let root = self.node(check, words, self.settle(check, words, check.diagram.root).0);
            self.add([root]);
        }
    }

    /// Follows the fixed bits. At a choice it also gives the flip, and where not flipping and flipping lead.
    fn settle(&self, check: &BoundDiagram, words: &[u32], mut at: u32) -> (u32, Option<(Literal, [u32; 2])>) {
        while let Some(node) = check.diagram.nodes.get(at as usize) {
            let address = check.leaves[node.address as usize];
            let value = usize::from(bits::get(words, address));
            if let Some(&Some(flip)) = self.by_address.get(address as usize) {
                return (at, Some((flip, [node.next[value], node.next[1 - value]])));
            }
            at = node.next[value];
        }
        (at, None)
    }

    /// False if there are too many.
    fn forbid_paths(&mut self, check: &BoundDiagram, words: &[u32], at: u32, branches: &mut u32) -> bool {
        let (at, choice) = self.settle(check, words, at);
        let Some((flip, next)) = choice else {
            if at == Diagram::FALSE {
                self.literals.extend(&self.path);
                self.add([]);
            }
            return true;
        };
        let Some(left) = branches.checked_sub(1) else { return false };
        *branches = left;
        let next = next.map(|next| self.settle(check, words, next).0);
        if next[0] == next[1] {
            return self.forbid_paths(check, words, next[0], branches);
        }
        [(flip, 0), (!flip, 1)].into_iter().all(|(escape, side)| {
            // If the other way is forbidden, the clauses of this one need not mention the choice.
            let length = self.path.len();
            self.path.extend((next[1 - side] != Diagram::FALSE).then_some(escape));
            let is_done = self.forbid_paths(check, words, next[side], branches);
            self.path.truncate(length);
            is_done
        })
    }

    /// A variable that implies that the path from a choice ends in "true".
    fn node(&mut self, check: &BoundDiagram, words: &[u32], at: u32) -> Literal {
        if let Some(&known) = self.nodes.get(&at) {
            return known;
        }
        let ((flip, next), holds) = (self.settle(check, words, at).1.expect("it is a choice"), self.variable());
        for (escape, next) in [(flip, next[0]), (!flip, next[1])] {
            match self.settle(check, words, next) {
                (Diagram::FALSE, _) => self.add([!holds, escape]),
                (next, Some(_)) => {
                    let rest = deeper(|| self.node(check, words, next));
                    self.add([!holds, escape, rest]);
                }
                _ => {}
            }
        }
        *self.nodes.entry(at).or_insert(holds)
    }
}
