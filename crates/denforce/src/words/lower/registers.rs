//! The numbers that remember: `prev` and windows.
//!
//! A derived signal may read its own past. So a register's range is taken from the formula, and the register gets its
//! input only at the end.

use super::{Lowering, Pending, Quantity, Units, whole};
use crate::formula::{Extent, Formula, Span};
use crate::ratio::{self, CheckedDiv, Ratio, Zero};
use crate::words::{Graph, Importer, Range, Term};

/// A window of up to so many steps is the sum of its taps, and a longer one a running total.
const SHORT_WINDOW: u32 = 8;

impl Lowering<'_> {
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

    pub(super) fn previous(&mut self, number: Formula, at_start: Formula) -> Quantity {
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

    pub(super) fn window(&mut self, span: Span, number: Formula) -> Quantity {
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
}
