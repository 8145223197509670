//! Moving the point in time at which a formula is evaluated.
//!
//! A formula that looks at most n steps ahead is decided n steps later, by a past formula. That is pastification, after
//! Maler, Nickovic and Pnueli, "On Synthesizing Controllers from Bounded-Response Properties".

use rustc_hash::FxHashMap;

use super::ltl::{Ltl, LtlTable, Operator};
use crate::Result;
use crate::formula::Bounds;
use crate::limits::{Meter, deeper};

/// `g` such that `formula` is `X[steps] g`. `steps` is at most the formula's lead.
pub(super) fn advanced(ltl: &mut LtlTable, steps: u32, formula: Ltl) -> Ltl {
    fn go(ltl: &mut LtlTable, steps: u32, formula: Ltl, done: &mut FxHashMap<Ltl, Ltl>) -> Ltl {
        if let Some(&result) = done.get(&formula) {
            return result;
        }
        let result = match ltl.node(formula).clone() {
            Operator::And(all) => {
                let all: Vec<_> = all.iter().map(|&f| deeper(|| go(ltl, steps, f, done))).collect();
                ltl.and(all)
            }
            Operator::Next(ahead, f) => ltl.next(ahead - steps, f),
            Operator::Until(bounds, f, g) => ltl.until(bounds.after(steps), f, g),
            _ => unreachable!("no other formula has a lead"),
        };
        *done.entry(formula).or_insert(result.negated_if(formula.is_negated()))
    }
    go(ltl, steps, formula, &mut FxHashMap::default())
}

/// Past formulas that say, some steps later, whether a formula held.
pub(super) struct Pastifier<'a> {
    meter: &'a Meter,
    done: FxHashMap<(u32, Ltl), Ltl>,
}

impl<'a> Pastifier<'a> {
    pub fn new(meter: &'a Meter) -> Self {
        Self { meter, done: FxHashMap::default() }
    }

    /// A past formula that is true when `formula` was true `steps` ago; before that many steps have
    /// passed, its value is arbitrary. It is exact if `steps` covers the formula's horizon. Otherwise
    /// it reads the trace as ending here: what is awaited has not come, what is forbidden neither.
    pub fn after(&mut self, ltl: &mut LtlTable, steps: u32, formula: Ltl) -> Result<Ltl> {
        let key = (steps, formula.positive());
        let result = match self.done.get(&key) {
            Some(&result) => result,
            None => deeper(|| self.compute(ltl, steps, key.1))?,
        };
        self.done.insert(key, result);
        Ok(result.negated_if(formula.is_negated()))
    }

    fn compute(&mut self, ltl: &mut LtlTable, steps: u32, formula: Ltl) -> Result<Ltl> {
        self.meter.check(ltl.bytes())?;
        Ok(match ltl.node(formula).clone() {
            Operator::True => formula,
            _ if ltl.is_past(formula) => ltl.previous(steps, formula),
            Operator::And(all) => {
                let (past, mut parts): (Vec<_>, Vec<_>) = all.iter().partition(|&&f| ltl.is_past(f));
                parts.push(ltl.and(past));
                let parts = parts.into_iter().map(|f| self.after(ltl, steps, f)).collect::<Result<Vec<_>>>()?;
                ltl.and(parts)
            }
            Operator::Next(ahead, f) if ahead <= steps => self.after(ltl, steps - ahead, f)?,
            Operator::Next(..) => Ltl::FALSE,
            Operator::Until(bounds @ Bounds { high: Some(high), .. }, Ltl::TRUE, g)
                if let Some(horizon) = ltl.horizon(formula).filter(|&horizon| horizon <= steps) =>
            {
                // Delaying the result, and not the goal, lets all delays share one timer.
                let goal = self.after(ltl, horizon - high, g)?;
                let reached = ltl.since(bounds.after(bounds.low), Ltl::TRUE, goal);
                ltl.previous(steps - horizon, reached)
            }
            Operator::Until(bounds, f, g) => {
                let mut result = Ltl::FALSE;
                for offset in (0..=bounds.high.unwrap_or(steps).min(steps)).rev() {
                    if result != Ltl::FALSE {
                        let held = self.after(ltl, steps - offset, f)?;
                        result = ltl.and([held, result]);
                    }
                    if offset >= bounds.low {
                        let reached = self.after(ltl, steps - offset, g)?;
                        result = ltl.or([reached, result]);
                    }
                }
                result
            }
            Operator::Previous(back, f) => {
                let f = self.surely_after(ltl, steps, f)?;
                ltl.previous(back, f)
            }
            Operator::Since(bounds, f, g) => {
                let (f, g) = (self.after(ltl, steps, f)?, self.surely_after(ltl, steps, g)?);
                ltl.since(bounds, f, g)
            }
            _ => unreachable!("these are past formulas"),
        })
    }

    /// Like [`after`](Self::after), but false until that many steps have passed.
    fn surely_after(&mut self, ltl: &mut LtlTable, steps: u32, formula: Ltl) -> Result<Ltl> {
        let both = [self.after(ltl, steps, formula)?, ltl.previous(steps, Ltl::TRUE)];
        Ok(ltl.and(both))
    }
}
