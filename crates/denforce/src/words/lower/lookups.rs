//! Lookups by a signal: the entry that is picked, and whether there is one.

use num_integer::Integer;

use super::Lowering;
use crate::formula::{Entry, Formula, Function, Node, Sort};
use crate::limits::deeper;
use crate::words::{Importer, Range, Term};

impl Lowering<'_> {
    /// The one of the `values` whose entry the index picks. If it picks none, this is `outside`, or else any of them.
    pub(super) fn pick(&mut self, index: Formula, entries: &[Entry], values: Vec<Term>, outside: Option<Term>) -> Term {
        let formulas = self.spec.formulas();
        let filler = outside.or(values.first().copied()).unwrap_or(Term::FALSE);
        if formulas.sort(index) == Sort::Enum {
            let mut picked = filler;
            for (entry, value) in entries.iter().zip(values) {
                let is_picked = self.wire(self.skeleton.selectors[&(index, entry.key)]);
                picked = self.graph.choice(is_picked, value, picked);
            }
            return picked;
        }
        let key = |entry: &Entry| formulas.node(entry.key).exact().expect("a key is whole").to_integer();
        let keys: Vec<_> = entries.iter().map(key).collect();
        let index = self.quantity(index).numerator;
        let (Some(&first), Some(&last)) = (keys.iter().min(), keys.iter().max()) else { return filler };
        // The keys are steps of the index. One filler before the first and one after the last stand for all outside.
        let stride = keys.iter().fold(0, |stride: i128, key| stride.gcd(&(key - first))).max(1);
        let mut by_position = vec![filler; ((last - first) / stride) as usize + 3];
        for (key, value) in keys.into_iter().zip(values) {
            by_position[((key - first) / stride) as usize + 1] = value;
        }
        let offset = self.graph.sum([(index, 1)], stride - first);
        let position = self.graph.quotient(offset, stride as i64);
        let picked = self.graph.select(position, by_position);
        let between_keys = self.graph.sum([(offset, 1), (position, -stride)], 0);
        let is_on_a_step = self.graph.equals(between_keys, 0);
        self.graph.choice(is_on_a_step, picked, filler)
    }

    /// Whether no lookup that a number's value comes from reads outside its entries.
    pub(super) fn inside(&mut self, term: Formula) -> Term {
        if let Some(&known) = self.insides.get(&term) {
            return known;
        }
        let inside = deeper(|| self.new_inside(term));
        *self.insides.entry(term).or_insert(inside)
    }

    fn new_inside(&mut self, term: Formula) -> Term {
        if let Some(&wire) = self.skeleton.insides.get(&term) {
            return self.wire(wire);
        }
        match *self.spec.formulas().node(term) {
            Node::Lookup(index, ref entries) => {
                let of_values = entries.iter().map(|entry| self.inside(entry.value)).collect();
                let both = [self.inside(index), self.pick(index, entries, of_values, Some(Term::FALSE))];
                self.graph.and(both)
            }
            Node::Apply(function, ref operands) => {
                let values = &operands[usize::from(function == Function::If)..];
                let all: Vec<_> = values.iter().map(|&value| self.inside(value)).collect();
                match function {
                    _ if all.iter().all(|&inside| inside == Term::TRUE) => Term::TRUE,
                    Function::If => {
                        let condition = self.truth(operands[0]);
                        self.graph.choice(condition, all[0], all[1])
                    }
                    Function::Previous => {
                        let (was_inside, latch) = self.graph.latch(Range::TRUTH);
                        self.graph.latches[latch].next = all[0];
                        let has_begun = self.has_begun();
                        self.graph.choice(has_begun, was_inside, all[1])
                    }
                    _ => self.graph.and(all),
                }
            }
            // Any other truth value is itself false outside, and the expander lets no window read there.
            _ => Term::TRUE,
        }
    }
}
