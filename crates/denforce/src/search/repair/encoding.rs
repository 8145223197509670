//! Writes the correction of a cluster as [`Clauses`], whose best solution is the best correction.
//!
//! Each bit that may change has a variable that says whether it *flips*, so all false is the proposed event.
//!
//! # Costs and ties
//!
//! The solvers compare the `ties` lexicographically, with false before true. The outputs add theirs in the order of
//! declaration, and an output's ties, read as a binary number, rise with the place of its value in the tie-break. So
//! the earliest-declared output on which two solutions differ decides between them, in favour of its better value.
//!
//! - A Boolean's flip carries its cost, and is its one tie.
//! - An integer is the proposed one plus or minus a distance, by a ripple-carry adder. Digit `k` of the distance costs
//!   2^k times the output's cost. The ties are the digits, highest first, and then whether it goes up: the nearer value
//!   wins, and then the lower.
//! - An enum or a real has a variable for each other value, which implies that value's flips. Any flip implies
//!   "changed", and that implies one of those variables, so exactly one is true in a change and no other code can
//!   result. "Changed" carries the least cost of a change, and each value what it costs beyond that, which gives the
//!   solvers a lower bound before a value is chosen. The ties are the values' variables, worst first.
//!
//! # Checks
//!
//! With the fixed bits filled in, little is left of a check's diagram. Mostly, each path to "false" is forbidden by one
//! clause, which needs no further variable. A check with many paths gets a variable for each node instead, which
//! implies that the path from there ends in "true" (the encoding of Plaisted and Greenbaum).

use denforce_runtime::bits;
use denforce_runtime::codec::Field;
use denforce_runtime::correction::{Alternative, TypedOutput};
use denforce_runtime::diagram::{BoundDiagram, Diagram};
use rustc_hash::FxHashMap;

use crate::clauses::{Clauses, Literal};
use crate::limits::deeper;
use crate::{Spec, Type};

/// A check whose paths have more choices than this gets a variable for each node.
const MOST_CHOICES: u32 = 48;

#[derive(Clone)]
pub(super) struct Encoder {
    clauses: Clauses,
    /// The address of each bit that may flip, with its variable.
    flips: Vec<(u32, Literal)>,
    /// The same variables, by address in the event.
    by_address: Vec<Option<Literal>>,
    /// The clause that forbids the path that is being followed.
    path_clause: Vec<Literal>,
    choices_left: u32,
    /// The variables of the nodes of the check that is being encoded.
    node_variables: FxHashMap<u32, Literal>,
    alternatives: Vec<Alternative>,
}

/// Where a path gets to by the fixed bits alone.
#[derive(Clone, Copy)]
enum Position {
    True,
    False,
    Choice(Choice),
}

/// A node that tests a bit which may flip.
#[derive(Clone, Copy)]
struct Choice {
    node: u32,
    flip: Literal,
    if_kept: u32,
    if_flipped: u32,
}

impl Position {
    fn is_same(self, other: Self) -> bool {
        match (self, other) {
            (Self::Choice(a), Self::Choice(b)) => a.node == b.node,
            (Self::True, Self::True) | (Self::False, Self::False) => true,
            _ => false,
        }
    }
}

impl Encoder {
    /// With room for a small cluster, which then allocates nothing.
    pub fn new(event_bits: usize) -> Self {
        Self {
            clauses: Clauses::new(),
            flips: Vec::with_capacity(256),
            by_address: vec![None; event_bits],
            path_clause: Vec::with_capacity(MOST_CHOICES as usize),
            choices_left: 0,
            node_variables: FxHashMap::with_capacity_and_hasher(256, Default::default()),
            alternatives: Vec::with_capacity(256),
        }
    }

    pub fn clear(&mut self) {
        for (address, _) in self.flips.drain(..) {
            self.by_address[address as usize] = None;
        }
        self.clauses.clear();
    }

    pub fn clauses(&self) -> &Clauses {
        &self.clauses
    }

    /// The address of each bit that may flip, with its variable.
    pub fn flips(&self) -> &[(u32, Literal)] {
        &self.flips
    }

    /// Lets a bit flip at no cost, and returns its variable.
    pub fn allow_flip(&mut self, address: u32) -> Literal {
        if let Some(flip) = self.by_address[address as usize] {
            return flip;
        }
        let flip = self.clauses.new_variable();
        self.flips.push((address, flip));
        self.by_address[address as usize] = Some(flip);
        flip
    }

    /// Lets an output change from its value in `words`, at this cost. Outputs must come in the order of the tie-break.
    pub fn add_output(&mut self, spec: &Spec, output: usize, cost: u64, words: &[u32]) {
        let signal = &spec.propositions()[output];
        if *signal.kind() == Type::Bool {
            let flip = self.allow_flip(output as u32);
            self.clauses.add_cost(flip, cost.into());
            self.clauses.ties.push(flip);
            return;
        }
        let field = spec.encoding().field(output).expect("a check reads it");
        for address in field.address..field.address + field.width {
            self.allow_flip(address);
        }
        if signal.kind().cell_range().is_some() {
            self.add_integer(field, field.code_in(words), cost.into());
        } else {
            let output = TypedOutput { field: field.clone(), is_integer: false, cost, costs: signal.costs.clone() };
            output.list_alternatives(words, &mut self.alternatives);
            self.add_alternatives(field);
        }
    }

    fn flip_of(&self, field: &Field, place: u32) -> Literal {
        self.by_address[(field.address + place) as usize].expect("the field's bits may flip")
    }

    /// To go down, the adder adds the distance's two's complement: its digits negated, and a carry of 1.
    fn add_integer(&mut self, field: &Field, proposed: u32, cost: u128) {
        let is_up = self.clauses.new_variable();
        let first_tie = self.clauses.ties.len();
        let mut carry = !is_up;
        for place in 0..field.width {
            let digit = self.clauses.new_variable();
            let addend = self.clauses.new_variable();
            let next_carry = self.clauses.new_variable();
            self.clauses.define_xor(addend, digit, !is_up);
            self.clauses.define_xor(self.flip_of(field, place), addend, carry);
            if proposed >> place & 1 == 0 {
                self.clauses.define_and(next_carry, addend, carry);
            } else {
                self.clauses.define_and(!next_carry, !addend, !carry);
            }
            self.clauses.add_cost(digit, cost << place);
            self.clauses.ties.insert(first_tie, digit);
            carry = next_carry;
        }
        // The sum does not wrap around just if there is a last carry when going down, and none when going up.
        self.clauses.add([carry, is_up]);
        self.clauses.add([!carry, !is_up]);
        self.clauses.ties.push(is_up);
    }

    /// For the values in `self.alternatives`.
    fn add_alternatives(&mut self, field: &Field) {
        let (proposed, others) = self.alternatives.split_first().expect("the proposed value is listed");
        let least_cost = others.iter().map(|other| other.cost).min().unwrap_or(0);
        let is_changed = self.clauses.new_variable();
        for place in 0..field.width {
            self.clauses.add([!self.flip_of(field, place), is_changed]);
        }
        self.clauses.add_cost(is_changed, least_cost.into());
        let first_tie = self.clauses.ties.len();
        for other in others.iter().rev() {
            let is_chosen = self.clauses.new_variable();
            for place in 0..field.width {
                let is_kept = (other.code ^ proposed.code) >> place & 1 == 0;
                self.clauses.add([!is_chosen, self.flip_of(field, place).negated_if(is_kept)]);
            }
            self.clauses.add_cost(is_chosen, (other.cost - least_cost).into());
            self.clauses.ties.push(is_chosen);
        }
        self.clauses.imply_some_tie(is_changed, first_tie);
    }

    /// Demands that a check holds, with every bit that may not flip as it is in `words`. All flips must be allowed
    /// first.
    pub fn require(&mut self, check: &BoundDiagram, words: &[u32]) {
        let root = self.skip_fixed(check, words, check.diagram.root);
        let clauses_before = self.clauses.count();
        self.path_clause.clear();
        self.choices_left = MOST_CHOICES;
        if self.forbid_paths(check, words, root) {
            return;
        }
        let Position::Choice(root) = root else { unreachable!("a check with many paths has a choice") };
        self.clauses.truncate(clauses_before);
        self.node_variables.clear();
        let holds = self.node_variable(check, words, root);
        self.clauses.add([holds]);
    }

    fn skip_fixed(&self, check: &BoundDiagram, words: &[u32], mut at: u32) -> Position {
        while let Some(node) = check.diagram.nodes.get(at as usize) {
            let address = check.leaves[node.address as usize];
            let value = usize::from(bits::get(words, address));
            if let Some(&Some(flip)) = self.by_address.get(address as usize) {
                let choice = Choice { node: at, flip, if_kept: node.next[value], if_flipped: node.next[1 - value] };
                return Position::Choice(choice);
            }
            at = node.next[value];
        }
        if at == Diagram::FALSE { Position::False } else { Position::True }
    }

    /// Adds a clause for each path from here to "false". False if there are too many.
    fn forbid_paths(&mut self, check: &BoundDiagram, words: &[u32], position: Position) -> bool {
        let choice = match position {
            Position::True => return true,
            Position::False => {
                self.clauses.add(self.path_clause.iter().copied());
                return true;
            }
            Position::Choice(choice) => choice,
        };
        if self.choices_left == 0 {
            return false;
        }
        self.choices_left -= 1;
        let kept = self.skip_fixed(check, words, choice.if_kept);
        let flipped = self.skip_fixed(check, words, choice.if_flipped);
        if kept.is_same(flipped) {
            return self.forbid_paths(check, words, kept);
        }
        for (branch, other_branch, takes_other) in [(kept, flipped, choice.flip), (flipped, kept, !choice.flip)] {
            let length = self.path_clause.len();
            // Taking the other branch is no way out if that fails at once, so the clauses can do without it.
            if !matches!(other_branch, Position::False) {
                self.path_clause.push(takes_other);
            }
            if !self.forbid_paths(check, words, branch) {
                return false;
            }
            self.path_clause.truncate(length);
        }
        true
    }

    /// A variable that implies that the path from a choice ends in "true".
    fn node_variable(&mut self, check: &BoundDiagram, words: &[u32], choice: Choice) -> Literal {
        if let Some(&known) = self.node_variables.get(&choice.node) {
            return known;
        }
        let holds = self.clauses.new_variable();
        for (next, takes_other) in [(choice.if_kept, choice.flip), (choice.if_flipped, !choice.flip)] {
            match self.skip_fixed(check, words, next) {
                Position::True => {}
                Position::False => self.clauses.add([!holds, takes_other]),
                Position::Choice(next) => {
                    let rest_holds = deeper(|| self.node_variable(check, words, next));
                    self.clauses.add([!holds, takes_other, rest_holds]);
                }
            }
        }
        self.node_variables.insert(choice.node, holds);
        holds
    }
}
