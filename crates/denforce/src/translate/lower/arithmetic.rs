//! Terms that are numbers.

use denforce_runtime::bits;

use super::code;
use super::lowering::Lowering;
use super::number::{Grid, Number, too_large};
use super::quantity::Quantity;
use crate::Result;
use crate::formula::{Formula, Function, Node, Sort};
use crate::limits::deeper;
use crate::ratio::Ratio;
use crate::translate::ltl::LtlTable;

impl Lowering<'_> {
    pub(super) fn quantity(&mut self, ltl: &mut LtlTable, term: Formula) -> Result<Quantity> {
        if let Some(quantity) = self.quantities.get(&term) {
            return Ok(quantity.clone());
        }
        self.meter.check(ltl.bytes())?;
        let quantity = deeper(|| self.new_quantity(ltl, term))?;
        // Through a derived signal, a term can be reached from within itself. Then the inner result stands.
        Ok(self.quantities.entry(term).or_insert(quantity).clone())
    }

    fn new_quantity(&mut self, ltl: &mut LtlTable, term: Formula) -> Result<Quantity> {
        match *self.formulas.node(term) {
            _ if self.formulas.sort(term) == Sort::Truth => Ok(Number::truth(self.formula(ltl, term)?).into()),
            Node::Signal(signal, _) => {
                let raw = self.raw_code(ltl, signal);
                Quantity::of_code(self.kind(signal), &code::clamped(ltl, &raw, self.field(signal).largest().into()))
            }
            Node::Derived(index, _) => {
                Quantity::of_code(&self.formulas.derived(index).kind, &self.derived_code(ltl, index)?)
            }
            Node::Step(period) => step_modulo(ltl, period).map(Quantity::from),
            Node::Lookup(index, ref entries) => self.looked_up(ltl, index, entries),
            Node::Window(span, operand) => self.window(ltl, span, operand),
            Node::Apply(function, ref operands) => self.apply(ltl, function, operands, self.formulas.sort(term)),
            ref constant => constant.exact().map(Quantity::from).ok_or_else(too_large),
        }
    }

    fn apply(&mut self, ltl: &mut LtlTable, function: Function, operands: &[Formula], sort: Sort) -> Result<Quantity> {
        let values = &operands[usize::from(function == Function::If)..];
        let values = values.iter().map(|&operand| self.quantity(ltl, operand)).collect::<Result<Vec<_>>>()?;
        if function == Function::Multiply {
            return values[0].product(ltl, &values[1]);
        }
        if function == Function::Divide && sort != Sort::Whole {
            return values[0].product(ltl, &Ratio::new(values[1].denominator, values[1].numerator.low).into());
        }
        let (numbers, denominator) = Quantity::aligned(values)?;
        let (first, last) = (&numbers[0], &numbers[numbers.len() - 1]);
        let numerator = match function {
            Function::Add => Number::sum(numbers)?,
            Function::Negate => first.clone().times(-1)?,
            Function::Divide | Function::Modulo => {
                let [quotient, remainder] = first.clone().divide(ltl, last.low)?;
                if function == Function::Divide { quotient } else { remainder }
            }
            Function::Abs => absolute(ltl, first)?,
            Function::Min => smaller(ltl, first, last)?,
            Function::Max => smaller(ltl, &first.clone().times(-1)?, &last.clone().times(-1)?)?.times(-1)?,
            Function::If => {
                let condition = self.formula(ltl, operands[0])?;
                Number::choose(ltl, condition, first, last)?
            }
            Function::Previous => previous(ltl, first, (operands[0] != operands[1]).then_some(last))?,
            _ => unreachable!("the other functions give reals"),
        };
        Ok(Quantity { numerator, denominator })
    }
}

/// `step % period`. The register counts the earlier steps, which is one less than the step's number.
fn step_modulo(ltl: &mut LtlTable, period: u32) -> Result<Number> {
    let count: Vec<_> = (0..bits::width(period - 1)).map(|place| ltl.cycle(period, place)).collect();
    let largest = i128::from(period) - 1;
    let wraps = code::at_least(ltl, &count, largest);
    Number::choose(ltl, wraps, &Number::constant(0), &Number::binary(&count, 1, largest))
}

fn absolute(ltl: &mut LtlTable, number: &Number) -> Result<Number> {
    let is_positive = number.at_least(ltl, 0);
    let mut size = Number::choose(ltl, is_positive, number, &number.clone().times(-1)?)?;
    size.low = size.low.max(0);
    Ok(size)
}

fn smaller(ltl: &mut LtlTable, a: &Number, b: &Number) -> Result<Number> {
    let takes_b = a.clone().minus(b.clone())?.at_least(ltl, 0);
    let mut number = Number::choose(ltl, takes_b, b, a)?;
    number.high = a.high.min(b.high);
    Ok(number)
}

/// A number one step ago. At step 1 it is `at_start`, or else the number itself.
fn previous(ltl: &mut LtlTable, number: &Number, at_start: Option<&Number>) -> Result<Number> {
    let grid = Grid::of([number]);
    let now = number.code(ltl, grid)?;
    let Some(at_start) = at_start else { return grid.number(&code::previous(ltl, &now)) };
    if at_start.low == at_start.high && grid.has(at_start.low) {
        // Latches start at 0, so storing the difference from the first code saves the test for step 1.
        let first_code = grid.code_of(at_start.low);
        let latched = code::delayed(ltl, 1, &code::xor(&now, first_code));
        return grid.number(&code::xor(&latched, first_code));
    }
    let (is_first, latched) = (ltl.first(), code::delayed(ltl, 1, &now));
    Number::choose(ltl, is_first, at_start, &grid.number(&latched)?)
}
