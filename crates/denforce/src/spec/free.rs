//! Turns free comparisons into the float operations that evaluate them on each row.
//!
//! A free comparison reads real inputs in a way that the solver cannot reason about, so it takes the result for a
//! Boolean input of its own.

use denforce_runtime::free::{Comparisons, Operation};
use rustc_hash::FxHashMap;

use super::declarations::Proposition;
use crate::Type;
use crate::formula::{Comparison, Connective, Entry, Formula, Formulas, Function, Node, Sort};
use crate::limits::deeper;

/// `=`, `<` or `<=`, and its two sides.
pub(crate) type Free = (Comparison, Formula, Formula);

/// The operations that evaluate some free comparisons, each into its address. `cell` gives a
/// signal's cell, and `address` a Boolean's address.
pub(super) fn comparisons(
    signals: &[Proposition],
    formulas: &Formulas,
    wanted: impl Iterator<Item = (Free, u32)>,
    cell: impl Fn(u32) -> u32,
    address: impl Fn(u32) -> u32,
) -> Comparisons {
    let mut builder = Builder {
        signals,
        formulas,
        cell: &cell,
        address: &address,
        all: Comparisons::default(),
        done: FxHashMap::default(),
        names: FxHashMap::default(),
    };
    for ((comparison, left, right), address) in wanted {
        let result = builder.compare(comparison, left, right);
        builder.all.results.push((result, address));
    }
    builder.all
}

struct Builder<'a> {
    signals: &'a [Proposition],
    formulas: &'a Formulas,
    cell: &'a dyn Fn(u32) -> u32,
    address: &'a dyn Fn(u32) -> u32,
    all: Comparisons,
    /// The operation that gives each term's value.
    done: FxHashMap<Formula, u32>,
    /// A number for each enum value, as enums compare by name.
    names: FxHashMap<&'a str, usize>,
}

impl<'a> Builder<'a> {
    fn push(&mut self, operation: Operation) -> u32 {
        self.all.operations.push(operation);
        self.all.operations.len() as u32 - 1
    }

    fn constant(&mut self, value: f64) -> u32 {
        self.push(Operation::Constant(value))
    }

    fn not(&mut self, truth: u32) -> u32 {
        let one = self.constant(1.0);
        self.push(Operation::Subtract(one, truth))
    }

    fn name(&mut self, name: &'a str) -> u32 {
        let next = self.names.len();
        let number = *self.names.entry(name).or_insert(next);
        self.constant(number as f64)
    }

    fn fold(&mut self, join: fn(u32, u32) -> Operation, operands: &[u32]) -> u32 {
        operands[1..].iter().fold(operands[0], |so_far, &next| self.push(join(so_far, next)))
    }

    fn compare(&mut self, comparison: Comparison, left: Formula, right: Formula) -> u32 {
        let (basic, is_negated) = comparison.basic();
        let left = self.value(left);
        let right = self.value(right);
        let result = self.push(match basic {
            Comparison::Equal => Operation::Equal(left, right),
            Comparison::Less => Operation::Less(left, right),
            _ => Operation::AtMost(left, right),
        });
        if is_negated { self.not(result) } else { result }
    }

    fn value(&mut self, term: Formula) -> u32 {
        if let Some(&done) = self.done.get(&term) {
            return done;
        }
        let value = deeper(|| self.compute(term));
        self.done.insert(term, value);
        value
    }

    fn compute(&mut self, term: Formula) -> u32 {
        let node = self.formulas.node(term);
        let operands: Vec<_> = node.operands().into_iter().map(|operand| self.value(operand)).collect();
        match *node {
            Node::And(_) => self.fold(Operation::Min, &operands),
            Node::Or(_) => self.fold(Operation::Max, &operands),
            Node::Connective(Connective::Implies, ..) => self.fold(Operation::AtMost, &operands),
            Node::Connective(Connective::Iff, ..) => self.fold(Operation::Equal, &operands),
            Node::Connective(Connective::Xor, ..) => {
                let difference = self.fold(Operation::Subtract, &operands);
                self.push(Operation::Abs(difference))
            }
            Node::Not(_) => self.not(operands[0]),
            Node::Compare(comparison, left, right) => self.compare(comparison, left, right),
            Node::Apply(function, _) => self.apply(function, &operands, self.formulas.sort(term)),
            Node::Lookup(_, ref entries) => self.look_up(operands[0], entries),
            Node::Constant(value) => self.constant(value.into()),
            Node::Integer(number) => self.constant(number as f64),
            Node::Decimal(ref decimal) => self.constant(decimal.float()),
            Node::Name(ref name) => self.name(name),
            Node::Proposition(signal) => self.push(Operation::Bit((self.address)(signal))),
            Node::Signal(signal, _) => self.signal(signal),
            Node::Shift(..)
            | Node::Unary(..)
            | Node::Binary(..)
            | Node::Step(_)
            | Node::Window(..)
            | Node::Derived(..) => {
                unreachable!("these are refused in a free comparison")
            }
        }
    }

    fn apply(&mut self, function: Function, operands: &[u32], sort: Sort) -> u32 {
        let operation = match function {
            Function::Add => return self.fold(Operation::Add, operands),
            Function::Multiply => Operation::Multiply(operands[0], operands[1]),
            Function::Divide if sort == Sort::Whole => Operation::Floor(self.fold(Operation::Divide, operands)),
            Function::Divide => Operation::Divide(operands[0], operands[1]),
            Function::Modulo => Operation::Modulo(operands[0], operands[1]),
            Function::Min => Operation::Min(operands[0], operands[1]),
            Function::Max => Operation::Max(operands[0], operands[1]),
            Function::Negate => Operation::Subtract(self.constant(0.0), operands[0]),
            Function::Abs => Operation::Abs(operands[0]),
            Function::If => Operation::If(operands[0], operands[1], operands[2]),
            Function::Previous => Operation::Previous(operands[0]),
            Function::SquareRoot => Operation::SquareRoot(operands[0]),
            Function::Power => Operation::Power(operands[0], operands[1]),
            Function::Exponential => Operation::Exponential(operands[0]),
            Function::Logarithm => Operation::Logarithm(operands[0]),
            Function::Sine => Operation::Sine(operands[0]),
            Function::Cosine => Operation::Cosine(operands[0]),
        };
        self.push(operation)
    }

    /// Outside the entries it gives the first, as the translation makes the comparison false there in any case.
    fn look_up(&mut self, index: u32, entries: &[Entry]) -> u32 {
        let mut value = self.value(entries[0].value);
        for entry in &entries[1..] {
            let key = self.value(entry.key);
            let is_it = self.push(Operation::Equal(index, key));
            let found = self.value(entry.value);
            value = self.push(Operation::If(is_it, found, value));
        }
        value
    }

    fn signal(&mut self, signal: u32) -> u32 {
        let cell = (self.cell)(signal);
        let kind = &self.signals[signal as usize].kind;
        let stored = self.push(if *kind == Type::Real { Operation::Real(cell) } else { Operation::Whole(cell) });
        match kind {
            Type::Enum(names) => {
                let mut value = stored;
                for (name, position) in names.iter().zip(0..) {
                    let position = self.constant(position.into());
                    let is_it = self.push(Operation::Equal(stored, position));
                    let name = self.name(name);
                    value = self.push(Operation::If(is_it, name, value));
                }
                value
            }
            // Only the division rounds, so this is the float nearest to the value.
            Type::Stepped(steps) => {
                let step = self.constant(steps.step_units() as f64);
                let offset = self.push(Operation::Multiply(stored, step));
                let first = self.constant(steps.units(0) as f64);
                let units = self.push(Operation::Add(first, offset));
                let denominator = self.constant(steps.denominator() as f64);
                self.push(Operation::Divide(units, denominator))
            }
            _ => stored,
        }
    }
}
