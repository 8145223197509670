//! From a spec's numbers and their comparisons to terms.
//!
//! A number is a whole term over a constant denominator, so nothing is approximated. Truth values come from the
//! [`Skeleton`], in which each comparison of numbers is one bit, and so the two are lowered in turns.
//!
//! A derived signal may read its own past. So a register's range is taken from the formula, and the register gets its
//! input only at the end.

use denforce_runtime::circuit::Circuit;
use num_integer::Integer;
use rustc_hash::FxHashMap;

use super::event::{event_bit, event_code};
use super::graph::Graph;
use super::import::{Importer, Imports, cycled};
use super::node::{Range, Term};
use crate::Spec;
use crate::formula::{Comparison, Entry, Extent, Formula, Function, Node, Sort, Span};
use crate::limits::deeper;
use crate::ratio::{self, CheckedDiv, CheckedMul, Ratio, Zero};
use crate::translate::Skeleton;

/// A window of up to so many steps is the sum of its taps, and a longer one a running total.
const SHORT_WINDOW: u32 = 8;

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

    /// Gives all registers their inputs.
    pub fn finish(mut self) -> Graph {
        while self.connect() || !self.pending.is_empty() {
            while let Some(pending) = self.pending.pop() {
                match pending {
                    Pending::Total { latch, total, number, span, units } => {
                        self.connect_total(latch, total, number, span, units)
                    }
                    Pending::Latch { latch, number, unit } => {
                        self.graph.latches[latch].next = self.in_units(number, unit)
                    }
                    Pending::Line { line, number, unit } => {
                        self.graph.lines[line as usize].source = self.in_units(number, unit);
                    }
                }
            }
        }
        self.graph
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

    fn units(&mut self, number: Formula) -> Units {
        let in_units = |extent: Extent| {
            let unit = ratio::gcd(extent.low, extent.stride)?;
            let unit = if unit.is_zero() { Ratio::from(1) } else { unit };
            Some((unit, extent.low.checked_div(&unit)?.to_integer(), extent.high.checked_div(&unit)?.to_integer()))
        };
        let (unit, low, high) = self.extent(number).and_then(in_units).unwrap_or((Ratio::from(1), 0, i128::MAX));
        Units { unit, range: Range { low: self.graph.fit(low), high: self.graph.fit(high) } }
    }

    /// A number that is always a whole multiple of the unit, divided by that.
    fn in_units(&mut self, number: Formula, unit: Ratio) -> Term {
        let both = [self.quantity(number), self.constant(unit)];
        let (aligned, _) = self.aligned(&both);
        self.graph.quotient(aligned[0], self.divisor(aligned[1]))
    }

    fn of_units(&mut self, count: Term, unit: Ratio) -> Quantity {
        let unit = self.constant(unit);
        self.product(whole(count), unit)
    }

    fn previous(&mut self, number: Formula, at_start: Formula) -> Quantity {
        let Units { unit, range } = self.units(number);
        let (latched, latch) = self.graph.latch(range);
        self.pending.push(Pending::Latch { latch, number, unit });
        let both = [self.of_units(latched, unit), self.quantity(at_start)];
        let (aligned, denominator) = self.aligned(&both);
        // The latch is 0 at step 1, so a start of 0 needs no choice.
        let has_begun = self.has_begun();
        let is_zero_at_start = aligned[1] == Term::FALSE;
        let numerator =
            if is_zero_at_start { aligned[0] } else { self.graph.choice(has_begun, aligned[0], aligned[1]) };
        Quantity { numerator, denominator }
    }

    fn window(&mut self, span: Span, number: Formula) -> Quantity {
        let units = self.units(number);
        let mut addends = Vec::new();
        if span.len() <= SHORT_WINDOW {
            addends.extend((span.newest..=span.oldest).map(|delay| (self.delayed(number, units, delay), 1)));
        } else {
            addends.push((self.running_total(Span { newest: span.newest.max(1), ..span }, number, units), 1));
            if span.newest == 0 {
                addends.push((self.delayed(number, units, 0), 1));
            }
        }
        let total = self.graph.sum(addends, 0);
        self.of_units(total, units.unit)
    }

    /// The latch with the total over some earlier steps.
    fn running_total(&mut self, span: Span, number: Formula, units: Units) -> Term {
        if let Some(&known) = self.totals.get(&(number, span)) {
            return known;
        }
        let [low, high] =
            [units.range.low, units.range.high].map(|end| self.graph.fit(i128::from(end) * i128::from(span.len())));
        let (total, latch) = self.graph.latch(Range { low, high });
        self.pending.push(Pending::Total { latch, total, number, span, units });
        self.totals.insert((number, span), total);
        total
    }

    fn connect_total(&mut self, latch: usize, total: Term, number: Formula, span: Span, units: Units) {
        let [entering, leaving] = [span.newest - 1, span.oldest].map(|delay| self.delayed(number, units, delay));
        let staying = self.graph.difference(total, leaving);
        // That changes nothing on a trace. It tells the induction that the oldest value is part of the total.
        let Range { low, high } = self.graph.range(total);
        let length = i64::from(span.len());
        let staying = self.graph.clamp(staying, Range { low: low - low / length, high: high - high / length });
        self.graph.latches[latch].next = self.graph.sum([(staying, 1), (entering, 1)], 0);
    }

    fn delayed(&mut self, number: Formula, Units { unit, range }: Units, delay: u32) -> Term {
        if delay == 0 {
            return self.in_units(number, unit);
        }
        let line = *self.lines.entry(number).or_insert_with(|| {
            let line = self.graph.line(range);
            self.pending.push(Pending::Line { line, number, unit });
            line
        });
        self.graph.tap(line, delay)
    }

    /// The one of the `values` whose entry the index picks. If it picks none, this is `outside`, or else any of them.
    fn pick(&mut self, index: Formula, entries: &[Entry], values: Vec<Term>, outside: Option<Term>) -> Term {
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
    fn inside(&mut self, term: Formula) -> Term {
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

fn whole(numerator: Term) -> Quantity {
    Quantity { numerator, denominator: 1 }
}
