//! Lookups by an index that varies, as multiplexers.

use super::code;
use super::lowering::{Lowering, Question};
use super::number::Grid;
use super::quantity::Quantity;
use crate::Result;
use crate::formula::{Entry, Formula, Function, Node, Sort};
use crate::limits::deeper;
use crate::translate::ltl::{Ltl, LtlTable};

impl<'a> Lowering<'a> {
    /// For each entry, whether the index picks it. At most one holds.
    fn selectors(&mut self, ltl: &mut LtlTable, index: Formula, entries: &[Entry]) -> Result<Vec<Ltl>> {
        let formulas = self.formulas;
        let binary = match formulas.sort(index) {
            Sort::Enum => None,
            _ => {
                let number = self.quantity(ltl, index)?.numerator;
                let grid = Grid::of([&number]);
                Some((grid, number.code(ltl, grid)?))
            }
        };
        let mut selectors = Vec::new();
        for entry in entries {
            selectors.push(match (formulas.node(entry.key), &binary) {
                (Node::Name(name), _) => self.answer(ltl, index, Question::Is(name))?,
                (&Node::Integer(key), Some((grid, code))) if grid.has(key) => {
                    code::equals(ltl, code, grid.code_of(key))
                }
                _ => Ltl::FALSE,
            });
        }
        Ok(selectors)
    }

    /// Whether the index picks an entry whose value passes the test.
    pub(super) fn any_entry(
        &mut self,
        ltl: &mut LtlTable,
        index: Formula,
        entries: &[Entry],
        mut test: impl FnMut(&mut Self, &mut LtlTable, Formula) -> Result<Ltl>,
    ) -> Result<Ltl> {
        let mut options = Vec::new();
        for (entry, is_picked) in entries.iter().zip(self.selectors(ltl, index, entries)?) {
            let passes = test(self, ltl, entry.value)?;
            options.push(ltl.and([is_picked, passes]));
        }
        Ok(ltl.or(options))
    }

    /// Outside the entries it is the least of their values.
    pub(super) fn looked_up(&mut self, ltl: &mut LtlTable, index: Formula, entries: &[Entry]) -> Result<Quantity> {
        let values = entries.iter().map(|entry| self.quantity(ltl, entry.value)).collect::<Result<_>>()?;
        let (numbers, denominator) = Quantity::aligned(values)?;
        let grid = Grid::of(&numbers);
        let mut options_by_bit = vec![Vec::new(); code::width(grid.largest)];
        for (number, is_picked) in numbers.iter().zip(self.selectors(ltl, index, entries)?) {
            self.meter.check(ltl.bytes())?;
            for (options, bit) in options_by_bit.iter_mut().zip(number.code(ltl, grid)?) {
                options.push(ltl.and([is_picked, bit]));
            }
        }
        let code: Vec<_> = options_by_bit.into_iter().map(|options| ltl.or(options)).collect();
        Ok(Quantity { numerator: grid.number(&code)?, denominator })
    }

    /// Whether no lookup that a term's value comes from reads outside its entries.
    pub(super) fn inside(&mut self, ltl: &mut LtlTable, term: Formula) -> Result<Ltl> {
        if let Some(&inside) = self.insides.get(&term) {
            return Ok(inside);
        }
        let inside = deeper(|| self.new_inside(ltl, term))?;
        Ok(*self.insides.entry(term).or_insert(inside))
    }

    fn new_inside(&mut self, ltl: &mut LtlTable, term: Formula) -> Result<Ltl> {
        match *self.formulas.node(term) {
            Node::Lookup(index, ref entries) => {
                let of_values =
                    entries.iter().map(|entry| self.inside(ltl, entry.value)).collect::<Result<Vec<_>>>()?;
                let is_total =
                    of_values.iter().all(|&inside| inside == Ltl::TRUE) && self.has_entry_for_all(index, entries);
                let has_value = if is_total { Ltl::TRUE } else { self.any_entry(ltl, index, entries, Self::inside)? };
                let both = [self.inside(ltl, index)?, has_value];
                Ok(ltl.and(both))
            }
            Node::Apply(function, ref operands) => {
                let values = &operands[usize::from(function == Function::If)..];
                let all = values.iter().map(|&value| self.inside(ltl, value)).collect::<Result<Vec<_>>>()?;
                Ok(match function {
                    _ if all.iter().all(|&inside| inside == Ltl::TRUE) => Ltl::TRUE,
                    Function::If => {
                        let condition = self.formula(ltl, operands[0])?;
                        ltl.if_then_else(condition, all[0], all[1])
                    }
                    Function::Previous => ltl.or_at_first(all[0], all[1]),
                    _ => ltl.and(all),
                })
            }
            // Any other truth value is itself false outside, and the expander lets no window read there.
            _ => Ok(Ltl::TRUE),
        }
    }

    /// The keys are distinct values of the index, so it is enough to count them.
    fn has_entry_for_all(&self, index: Formula, entries: &[Entry]) -> bool {
        let count = if self.formulas.sort(index) == Sort::Enum {
            Some(std::collections::BTreeSet::from_iter(self.names(index)).len() as i128)
        } else {
            self.formulas.extent(index, &|signal| self.kind(signal)).and_then(|extent| extent.count())
        };
        count == Some(entries.len() as i128)
    }
}
