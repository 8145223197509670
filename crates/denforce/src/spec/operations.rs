//! The terms of free comparisons as float operations.

use denforce_runtime::free::Operation;
use rustc_hash::FxHashMap;

use super::declarations::Proposition;
use crate::Type;
use crate::formula::{Comparison, Connective, Entry, Formula, Formulas, Function, Node, Sort};
use crate::limits::deeper;

/// Each method adds what operations it needs, and returns the number of the one with the result.
pub(super) struct Builder<'a> {
    signals: &'a [Proposition],
    formulas: &'a Formulas,
    cell: &'a dyn Fn(u32) -> u32,
    address: &'a dyn Fn(u32) -> u32,
    pub operations: Vec<Operation>,
    /// The operation that gives each term's value, so many steps ahead.
    done: FxHashMap<(Formula, u32), u32>,
    /// A number for each enum value, as enums compare by name.
    names: FxHashMap<&'a str, usize>,
}

impl<'a> Builder<'a> {
    /// `cell` gives a signal's cell, and `address` a Boolean's address.
    pub fn new(
        signals: &'a [Proposition],
        formulas: &'a Formulas,
        cell: &'a dyn Fn(u32) -> u32,
        address: &'a dyn Fn(u32) -> u32,
    ) -> Self {
        Self {
            signals,
            formulas,
            cell,
            address,
            operations: Vec::new(),
            done: FxHashMap::default(),
            names: FxHashMap::default(),
        }
    }

    pub fn push(&mut self, operation: Operation) -> u32 {
        self.operations.push(operation);
        self.operations.len() as u32 - 1
    }

    pub fn constant(&mut self, value: f64) -> u32 {
        self.push(Operation::Constant(value))
    }

    pub fn not(&mut self, truth: u32) -> u32 {
        let one = self.constant(1.0);
        self.push(Operation::Subtract(one, truth))
    }

    fn name(&mut self, name: &'a str) -> u32 {
        let next = self.names.len();
        let number = *self.names.entry(name).or_insert(next);
        self.constant(number as f64)
    }

    pub fn fold(&mut self, join: fn(u32, u32) -> Operation, operands: &[u32]) -> u32 {
        operands[1..].iter().fold(operands[0], |so_far, &next| self.push(join(so_far, next)))
    }

    pub fn compare(&mut self, comparison: Comparison, [left, right]: [Formula; 2], ahead: u32) -> u32 {
        let (basic, is_negated) = comparison.basic();
        let left = self.value(left, ahead);
        let right = self.value(right, ahead);
        let result = self.push(match basic {
            Comparison::Equal => Operation::Equal(left, right),
            Comparison::Less => Operation::Less(left, right),
            _ => Operation::AtMost(left, right),
        });
        if is_negated { self.not(result) } else { result }
    }

    /// The term's value so many steps ahead. Each of its signals must be under at least that many `prev`s.
    pub fn value(&mut self, term: Formula, ahead: u32) -> u32 {
        if let Some(&done) = self.done.get(&(term, ahead)) {
            return done;
        }
        let value = deeper(|| self.compute(term, ahead));
        self.done.insert((term, ahead), value);
        value
    }

    fn compute(&mut self, term: Formula, ahead: u32) -> u32 {
        let node = self.formulas.node(term);
        debug_assert!(ahead == 0 || node.signal().is_none(), "a signal's later value is not known");
        if let Node::Apply(Function::Previous, operands) = node
            && ahead > 0
        {
            return self.value(operands[0], ahead - 1);
        }
        let operands: Vec<_> = node.operands().into_iter().map(|operand| self.value(operand, ahead)).collect();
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
            Node::Compare(comparison, left, right) => self.compare(comparison, [left, right], ahead),
            Node::Apply(function, _) => self.apply(function, &operands, self.formulas.sort(term)),
            Node::Lookup(_, ref entries) => self.look_up(operands[0], entries, ahead),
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
    fn look_up(&mut self, index: u32, entries: &[Entry], ahead: u32) -> u32 {
        let mut value = self.value(entries[0].value, ahead);
        for entry in &entries[1..] {
            let key = self.value(entry.key, ahead);
            let is_it = self.push(Operation::Equal(index, key));
            let found = self.value(entry.value, ahead);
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
