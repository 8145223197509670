//! From a spec's numbers and their comparisons to terms.
//!
//! A number is a whole term over a constant denominator, so nothing is approximated. Truth values come from the
//! [`Skeleton`], in which each comparison of numbers is one bit, and so the two are lowered in turns.

mod lookups;
mod registers;

use denforce_runtime::circuit::Circuit;
use num_integer::Integer;
use rustc_hash::FxHashMap;

use super::event::{event_bit, event_code};
use super::graph::Graph;
use super::import::{Importer, Imports, cycled};
use super::node::{Range, Term};
use crate::Spec;
use crate::formula::{Comparison, Extent, Formula, Function, Node, Sort, Span};
use crate::limits::deeper;
use crate::ratio::{CheckedMul, Ratio, Zero};
use crate::translate::Skeleton;

#[derive(Clone, Copy)]
struct Quantity {
    numerator: Term,
    /// Positive.
    denominator: i128,
}

/// The values that a register holds of a number: whole multiples of a unit.
#[derive(Clone, Copy)]
struct Units {
    unit: Ratio,
    range: Range,
}

/// A register whose input is still to be made.
enum Pending {
    Total {
        latch: usize,
        total: Term,
        number: Formula,
        span: Span,
        units: Units,
    },
    /// It takes in this number.
    Latch {
        latch: usize,
        number: Formula,
        unit: Ratio,
    },
    Line {
        line: u32,
        number: Formula,
        unit: Ratio,
    },
}

pub(super) struct Lowering<'a> {
    pub graph: Graph,
    spec: &'a Spec,
    skeleton: &'a Skeleton,
    imports: Imports,
    quantities: FxHashMap<Formula, Quantity>,
    insides: FxHashMap<Formula, Term>,
    /// By number: the line that delays it.
    lines: FxHashMap<Formula, u32>,
    /// By number and span: its running total.
    totals: FxHashMap<(Formula, Span), Term>,
    pending: Vec<Pending>,
}

impl<'a> Importer<'a> for Lowering<'a> {
    fn circuit(&self) -> &'a Circuit {
        &self.skeleton.circuit
    }

    fn graph(&mut self) -> &mut Graph {
        &mut self.graph
    }

    fn imports(&mut self) -> &mut Imports {
        &mut self.imports
    }

    fn event_bit(&mut self, address: u32) -> Term {
        match (address as usize).checked_sub(self.spec.encoding().bits) {
            Some(atom) => self.atom(self.skeleton.atoms[atom]),
            None => event_bit(&mut self.graph, self.spec, address),
        }
    }
}

impl<'a> Lowering<'a> {
    pub fn new(spec: &'a Spec, skeleton: &'a Skeleton) -> Self {
        Self {
            graph: Graph::new(),
            spec,
            skeleton,
            imports: Imports::default(),
            quantities: FxHashMap::default(),
            insides: FxHashMap::default(),
            lines: FxHashMap::default(),
            totals: FxHashMap::default(),
            pending: Vec::new(),
        }
    }

    /// False at step 1 alone.
    pub fn has_begun(&mut self) -> Term {
        self.wire(self.skeleton.has_begun)
    }

    fn truth(&mut self, formula: Formula) -> Term {
        self.wire(self.skeleton.truths[&formula])
    }

    /// A comparison of numbers, or a truth value that a number looks up.
    fn atom(&mut self, atom: Formula) -> Term {
        match *self.spec.formulas().node(atom) {
            Node::Compare(comparison, left, right) => {
                let (basic, is_negated) = comparison.basic();
                let holds = self.compare(basic, left, right).negated_if(is_negated);
                let all = [holds, self.inside(left), self.inside(right)];
                self.graph.and(all)
            }
            Node::Lookup(index, ref entries) => {
                let values = entries.iter().map(|entry| self.truth(entry.value)).collect();
                let both = [self.inside(index), self.pick(index, entries, values, Some(Term::FALSE))];
                self.graph.and(both)
            }
            _ => unreachable!("there are no other atoms"),
        }
    }

    /// `basic` is `=`, `<` or `<=`.
    fn compare(&mut self, basic: Comparison, left: Formula, right: Formula) -> Term {
        let minuend = self.quantity(left);
        // A constant is kept out of the terms, as it may have more digits than they hold.
        let constant = self.spec.formulas().node(right).exact();
        let (number, limit) = match constant.and_then(|limit| limit.checked_mul(&minuend.denominator.into())) {
            Some(limit) => (minuend.numerator, limit),
            None => {
                let subtrahend = self.quantity(right);
                let (sides, _) = self.aligned(&[minuend, subtrahend]);
                (self.graph.difference(sides[0], sides[1]), Ratio::zero())
            }
        };
        match basic {
            Comparison::Equal if limit.is_integer() => self.graph.equals(number, limit.to_integer()),
            Comparison::Equal => Term::FALSE,
            Comparison::Less => !self.graph.at_least(number, limit.ceil().to_integer()),
            _ => self.graph.at_most(number, limit.floor().to_integer()),
        }
    }

    fn quantity(&mut self, term: Formula) -> Quantity {
        if let Some(&known) = self.quantities.get(&term) {
            return known;
        }
        let Quantity { numerator, denominator } = deeper(|| self.new_quantity(term));
        let denominator = self.graph.fit(denominator);
        let common = self.graph.content(numerator).gcd(&denominator);
        let reduced =
            Quantity { numerator: self.graph.quotient(numerator, common), denominator: (denominator / common).into() };
        *self.quantities.entry(term).or_insert(reduced)
    }

    fn new_quantity(&mut self, term: Formula) -> Quantity {
        let formulas = self.spec.formulas();
        match *formulas.node(term) {
            _ if formulas.sort(term) == Sort::Truth => whole(self.truth(term)),
            Node::Signal(signal, _) => {
                let code = event_code(&mut self.graph, self.spec, signal as usize);
                self.value_of(code, self.extent(term))
            }
            Node::Derived(index, _) => {
                let definition = formulas.derived(index).definition.expect("a spec defines its derived signals");
                let code = self.nearest_code(definition, self.extent(term));
                self.value_of(code, self.extent(term))
            }
            Node::Step(period) => {
                // The latch counts the earlier steps, which is one less than the step's number.
                let (earlier, latch) = self.graph.latch(Range::up_to(i64::from(period) - 1));
                self.graph.latches[latch].next = cycled(&mut self.graph, earlier, period);
                whole(self.graph.latches[latch].next)
            }
            Node::Lookup(index, ref entries) => {
                let values: Vec<_> = entries.iter().map(|entry| self.quantity(entry.value)).collect();
                let (numerators, denominator) = self.aligned(&values);
                Quantity { numerator: self.pick(index, entries, numerators, None), denominator }
            }
            Node::Window(span, operand) => self.window(span, operand),
            Node::Apply(Function::Previous, ref operands) => self.previous(operands[0], operands[1]),
            Node::Apply(function, ref operands) => self.apply(function, operands, formulas.sort(term)),
            ref constant => self.constant(constant.exact().unwrap_or(Ratio::from(i128::MAX))),
        }
    }

    fn apply(&mut self, function: Function, operands: &[Formula], sort: Sort) -> Quantity {
        let values = &operands[usize::from(function == Function::If)..];
        let values: Vec<_> = values.iter().map(|&operand| self.quantity(operand)).collect();
        if function == Function::Multiply {
            return self.product(values[0], values[1]);
        }
        if function == Function::Divide && sort != Sort::Whole {
            let inverse = Ratio::new(values[1].denominator, self.divisor(values[1].numerator).into());
            let inverse = self.constant(inverse);
            return self.product(values[0], inverse);
        }
        let (numbers, denominator) = self.aligned(&values);
        let [first, last] = [numbers[0], numbers[numbers.len() - 1]];
        let numerator = match function {
            Function::Add => self.graph.sum(numbers.into_iter().map(|number| (number, 1)), 0),
            Function::Negate => self.graph.times(first, -1),
            Function::Divide | Function::Modulo => {
                let divisor = self.divisor(last);
                let dividend = self.graph.times(first, divisor.signum().into());
                let quotient = self.graph.quotient(dividend, divisor.abs());
                if function == Function::Divide {
                    return whole(quotient);
                }
                let remainder = self.graph.sum([(first, 1), (quotient, (-divisor).into())], 0);
                self.graph.clamp(remainder, Range::point(0).hull(Range::point(divisor - divisor.signum())))
            }
            Function::Abs => self.graph.abs(first),
            Function::Min => self.graph.min(first, last),
            Function::Max => self.graph.max(first, last),
            Function::If => {
                let condition = self.truth(operands[0]);
                self.graph.choice(condition, first, last)
            }
            _ => unreachable!("the other functions give reals"),
        };
        Quantity { numerator, denominator }
    }

    /// A divisor is a constant other than 0, unless the graph has overflowed.
    fn divisor(&self, term: Term) -> i64 {
        self.graph.as_constant(term).filter(|&divisor| divisor != 0).unwrap_or(1)
    }

    fn constant(&mut self, value: Ratio) -> Quantity {
        let numerator = self.graph.fit(*value.numer());
        Quantity { numerator: self.graph.constant(numerator), denominator: self.graph.fit(*value.denom()).into() }
    }

    fn product(&mut self, a: Quantity, b: Quantity) -> Quantity {
        let denominator = self.graph.fit(a.denominator * b.denominator).into();
        Quantity { numerator: self.graph.product(a.numerator, b.numerator), denominator }
    }

    /// Their numerators over the least common denominator, and that.
    fn aligned(&mut self, all: &[Quantity]) -> (Vec<Term>, i128) {
        let mut common = 1_i128;
        for quantity in all {
            common = self.graph.fit(common.lcm(&quantity.denominator)).into();
        }
        (
            all.iter().map(|quantity| self.graph.times(quantity.numerator, common / quantity.denominator)).collect(),
            common,
        )
    }

    /// None if it is too large to work out.
    fn extent(&self, term: Formula) -> Option<Extent> {
        self.spec.formulas().extent(term, &|signal| self.spec.propositions()[signal as usize].kind())
    }

    /// The value that a code stands for in a type.
    fn value_of(&mut self, code: Term, values: Option<Extent>) -> Quantity {
        let Extent { low, stride, .. } = values.expect("a signal has the extent of its type");
        let both = [self.constant(low), self.constant(stride)];
        let offset = self.product(whole(code), both[1]);
        let (addends, denominator) = self.aligned(&[both[0], offset]);
        Quantity { numerator: self.graph.sum(addends.into_iter().map(|addend| (addend, 1)), 0), denominator }
    }

    /// The code of a type's value that is nearest to a number, and of two the larger.
    fn nearest_code(&mut self, number: Formula, values: Option<Extent>) -> Term {
        let values = values.expect("a signal has the extent of its type");
        let Some(count @ 2..) = values.count() else { return Term::FALSE };
        let all = [self.quantity(number), self.constant(values.low), self.constant(values.stride)];
        let (aligned, _) = self.aligned(&all);
        let stride = self.divisor(aligned[2]);
        let raised = self.graph.sum([(aligned[0], 1), (aligned[1], -1)], (stride / 2).into());
        let code = self.graph.quotient(raised, stride);
        self.graph.clamp(code, Range::up_to(count as i64 - 1))
    }
}

fn whole(numerator: Term) -> Quantity {
    Quantity { numerator, denominator: 1 }
}
