//! Where each signal's bits are. Nothing outside the compiler and the runtime sees these.
//!
//! A Boolean signal's address is its index. The codes of the other signals come after those, then
//! the free comparisons, and then the exact values of the real outputs.

use std::sync::Arc;

use denforce_runtime::bits;
use denforce_runtime::codec::{Codec, Coding, Field};
use denforce_runtime::free::{Comparisons, Operation};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::declarations::Proposition;
use crate::Type;
use crate::formula::{Comparison, Connective, Formula, Formulas, Function, Node, Sort};
use crate::limits::deeper;

/// `=`, `<` or `<=`, and its two sides.
pub(crate) type Free = (Comparison, Formula, Formula);

pub(crate) struct Encoding {
    pub codec: Arc<Codec>,
    pub bits: usize,
    /// The address of each free comparison.
    pub free: IndexMap<Free, u32, FxBuildHasher>,
    signals: usize,
    /// By address, from `signals` on. A free comparison goes with a real that it reads.
    owners: Vec<u32>,
}

/// The least numbers of the classes that `x COMPARISON limit` tells from those below.
pub(crate) fn cuts_of(comparison: Comparison, limit: f64) -> [Option<f64>; 2] {
    // Adding zero turns -0 into 0.
    let (at, above) = (limit + 0.0, limit.next_up() + 0.0);
    match comparison.basic().0 {
        Comparison::Equal => [Some(at), Some(above)],
        Comparison::Less => [None, Some(at)],
        _ => [None, Some(above)],
    }
}

impl Encoding {
    /// `roots` are all rules, assumptions and fallbacks.
    pub fn new(signals: &[Proposition], formulas: &Formulas, roots: Vec<Formula>) -> Self {
        let mut cuts: FxHashMap<u32, Vec<f64>> = FxHashMap::default();
        let mut free = IndexMap::default();
        for node in formulas.within(roots) {
            let &Node::Compare(comparison, left, right) = node else { continue };
            if let Some((_, signal, comparison, limit)) = formulas.real_test(comparison, left, right) {
                let splits =
                    cuts_of(comparison, limit).into_iter().flatten().filter(|&cut| cut > f64::MIN && cut.is_finite());
                cuts.entry(signal).or_default().extend(splits);
            } else if [left, right].iter().any(|&side| formulas.sort(side) == Sort::Real) {
                free.insert((comparison.basic().0, left, right), 0);
            }
        }
        let (mut owners, mut fields) = (Vec::new(), Vec::new());
        for (signal, cell) in
            signals.iter().zip(0..).filter(|(signal, _)| signal.is_mentioned || signal.is_read_by_fallback)
        {
            let coding = match &signal.kind {
                Type::Bool => continue,
                Type::Enum(names) => Coding::Whole { low: 0, largest: names.len() as u32 - 1 },
                &Type::Integer { low, high } => Coding::Whole { low, largest: high.abs_diff(low) as u32 },
                Type::Real => {
                    let mut cuts = cuts.remove(&cell).unwrap_or_default();
                    cuts.sort_by(f64::total_cmp);
                    cuts.dedup();
                    Coding::Real { cuts: cuts.into(), exact: None }
                }
            };
            let mut field = Field { cell, address: (signals.len() + owners.len()) as u32, width: 0, coding };
            field.width = bits::width(field.largest());
            if field.address % 32 + field.width > 32 {
                field.address = field.address.next_multiple_of(32);
            }
            owners.resize((field.address + field.width.max(1)) as usize - signals.len(), cell);
            fields.push(field);
        }
        for (&(_, left, right), address) in &mut free {
            *address = (signals.len() + owners.len()) as u32;
            let real = formulas.within(vec![right, left]).find(|node| matches!(node, Node::Signal(_, Sort::Real)));
            owners.extend(real.and_then(Node::signal));
        }
        for field in fields.iter_mut().filter(|field| !signals[field.cell as usize].is_input) {
            if let Coding::Real { exact, .. } = &mut field.coding {
                let word = (signals.len() + owners.len()).div_ceil(32);
                *exact = Some(word as u32);
                owners.resize((word + 2) * 32 - signals.len(), field.cell);
            }
        }
        let all = free.iter().map(|(&free, &address)| (free, address));
        let codec = Codec { fields, free: comparisons(signals, formulas, all, |signal| signal, |signal| signal) };
        Self { codec: Arc::new(codec), bits: signals.len() + owners.len(), free, signals: signals.len(), owners }
    }

    /// The signal that an address in the event belongs to.
    #[inline]
    pub fn signal_at(&self, address: u32) -> usize {
        (address as usize).checked_sub(self.signals).map_or(address, |beyond| self.owners[beyond]) as usize
    }

    /// None for a Boolean, and for a signal that nothing reads.
    pub fn field(&self, signal: usize) -> Option<&Field> {
        let fields = &self.codec.fields;
        fields.binary_search_by_key(&(signal as u32), |field| field.cell).ok().map(|at| &fields[at])
    }

    /// The field that an address in the event is a bit of.
    pub fn field_at(&self, address: u32) -> Option<&Field> {
        self.field(self.signal_at(address))
            .filter(|field| (field.address..field.address + field.width).contains(&address))
    }
}

/// The operations that evaluate some free comparisons, each into its address. `cell` gives a
/// signal's cell, and `address` a Boolean's address.
pub(crate) fn comparisons(
    signals: &[Proposition],
    formulas: &Formulas,
    wanted: impl Iterator<Item = (Free, u32)>,
    cell: impl Fn(u32) -> u32,
    address: impl Fn(u32) -> u32,
) -> Comparisons {
    let (all, done, names) = Default::default();
    let mut builder = Builder { signals, formulas, cell: &cell, address: &address, all, done, names };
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
    done: FxHashMap<Formula, u32>,
    /// A number for each enum value, as enums compare by name.
    names: FxHashMap<&'a str, usize>,
}

impl<'a> Builder<'a> {
    fn push(&mut self, operation: Operation) -> u32 {
        self.all.operations.push(operation);
        self.all.operations.len() as u32 - 1
    }

    fn not(&mut self, truth: u32) -> u32 {
        let one = self.push(Operation::Constant(1.0));
        self.push(Operation::Subtract(one, truth))
    }

    fn name(&mut self, name: &'a str) -> u32 {
        let next = self.names.len();
        let number = *self.names.entry(name).or_insert(next);
        self.push(Operation::Constant(number as f64))
    }

    fn compare(&mut self, comparison: Comparison, left: Formula, right: Formula) -> u32 {
        let ((basic, is_negated), left, right) = (comparison.basic(), self.value(left), self.value(right));
        let result = self.push(match basic {
            Comparison::Equal => Operation::Equal(left, right),
            Comparison::Less => Operation::Less(left, right),
            _ => Operation::AtMost(left, right),
        });
        if is_negated { self.not(result) } else { result }
    }

    fn value(&mut self, term: Formula) -> u32 {
        let done = self.done.get(&term).copied().unwrap_or_else(|| deeper(|| self.compute(term)));
        *self.done.entry(term).or_insert(done)
    }

    fn compute(&mut self, term: Formula) -> u32 {
        let (node, is_whole) = (self.formulas.node(term), self.formulas.sort(term) == Sort::Whole);
        let operands: Vec<_> = node.operands().into_iter().map(|operand| self.value(operand)).collect();
        let mut fold =
            |join: fn(u32, u32) -> Operation| operands[1..].iter().fold(operands[0], |a, &b| self.push(join(a, b)));
        let operation = match *node {
            Node::And(_) | Node::Apply(Function::Min, _) => return fold(Operation::Min),
            Node::Or(_) | Node::Apply(Function::Max, _) => return fold(Operation::Max),
            Node::Apply(Function::Add, _) => return fold(Operation::Add),
            Node::Apply(Function::Multiply, _) => return fold(Operation::Multiply),
            Node::Apply(Function::Modulo, _) => return fold(Operation::Modulo),
            Node::Apply(Function::Divide, _) if is_whole => Operation::Floor(fold(Operation::Divide)),
            Node::Apply(Function::Divide, _) => return fold(Operation::Divide),
            Node::Connective(Connective::Implies, ..) => return fold(Operation::AtMost),
            Node::Connective(Connective::Iff, ..) => return fold(Operation::Equal),
            Node::Connective(Connective::Xor, ..) => Operation::Abs(fold(Operation::Subtract)),
            Node::Apply(Function::Negate, _) => Operation::Subtract(self.push(Operation::Constant(0.0)), operands[0]),
            Node::Apply(Function::Abs, _) => Operation::Abs(operands[0]),
            Node::Apply(Function::If, _) => Operation::If(operands[0], operands[1], operands[2]),
            Node::Apply(Function::Previous, _) => Operation::Previous(operands[0]),
            Node::Not(_) => return self.not(operands[0]),
            Node::Compare(comparison, left, right) => return self.compare(comparison, left, right),
            Node::Constant(value) => Operation::Constant(value.into()),
            Node::Integer(number) => Operation::Constant(number as f64),
            Node::Decimal(bits) => Operation::Constant(f64::from_bits(bits)),
            Node::Name(ref name) => return self.name(name),
            Node::Proposition(signal) => Operation::Bit((self.address)(signal)),
            Node::Signal(signal, _) => return self.signal(signal),
            Node::Shift(..) | Node::Unary(..) | Node::Binary(..) | Node::Step(_) => {
                unreachable!("these are refused in a free comparison")
            }
        };
        self.push(operation)
    }

    fn signal(&mut self, signal: u32) -> u32 {
        let (cell, kind) = ((self.cell)(signal), &self.signals[signal as usize].kind);
        let value = self.push(if *kind == Type::Real { Operation::Real(cell) } else { Operation::Whole(cell) });
        let Type::Enum(names) = kind else { return value };
        names.iter().zip(0..).fold(value, |otherwise, (name, position)| {
            let position = self.push(Operation::Constant(position.into()));
            let (is_it, name) = (self.push(Operation::Equal(value, position)), self.name(name));
            self.push(Operation::If(is_it, name, otherwise))
        })
    }
}
