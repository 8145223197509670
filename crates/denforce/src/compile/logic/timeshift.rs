//! Moving the point in time at which a term is evaluated.

use rustc_hash::FxHashMap;

use super::terms::{Node, Term, Terms};
use crate::Result;
use crate::formula::Bounds;
use crate::limits::{Meter, deeper};

/// `g` such that `term` is `X[steps] g`. `steps` is at most the term's lead.
pub(super) fn advanced(terms: &mut Terms, steps: u32, term: Term) -> Term {
    fn go(terms: &mut Terms, steps: u32, term: Term, done: &mut FxHashMap<Term, Term>) -> Term {
        if let Some(&result) = done.get(&term) {
            return result;
        }
        let result = match terms.node(term).clone() {
            Node::And(all) => {
                let all: Vec<_> = all.iter().map(|&f| deeper(|| go(terms, steps, f, done))).collect();
                terms.and(all)
            }
            Node::Next(ahead, f) => terms.next(ahead - steps, f),
            Node::Until(bounds, f, g) => terms.until(bounds.after(steps), f, g),
            _ => unreachable!("no other term has a lead"),
        };
        *done.entry(term).or_insert(result.negated_if(term.is_negated()))
    }
    go(terms, steps, term, &mut FxHashMap::default())
}

/// Past terms that say, some steps later, whether a term held.
pub(super) struct Hindsight<'a> {
    meter: &'a Meter,
    done: FxHashMap<(u32, Term), Term>,
}

impl<'a> Hindsight<'a> {
    pub fn new(meter: &'a Meter) -> Self {
        Self { meter, done: FxHashMap::default() }
    }

    /// A past term that is true when `term` was true `steps` ago; before that many steps have
    /// passed, its value is arbitrary. It is exact if `steps` covers the term's horizon. Otherwise
    /// it reads the trace as ending here: what is awaited has not come, what is forbidden neither.
    pub fn after(&mut self, terms: &mut Terms, steps: u32, term: Term) -> Result<Term> {
        let key = (steps, term.positive());
        let result = match self.done.get(&key) {
            Some(&result) => result,
            None => deeper(|| self.compute(terms, steps, key.1))?,
        };
        self.done.insert(key, result);
        Ok(result.negated_if(term.is_negated()))
    }

    fn compute(&mut self, terms: &mut Terms, steps: u32, term: Term) -> Result<Term> {
        self.meter.check(terms.bytes())?;
        Ok(match terms.node(term).clone() {
            Node::True => term,
            _ if terms.is_past(term) => terms.previous(steps, term),
            Node::And(all) => {
                let (past, mut parts): (Vec<_>, Vec<_>) = all.iter().partition(|&&f| terms.is_past(f));
                parts.push(terms.and(past));
                let parts = parts.into_iter().map(|f| self.after(terms, steps, f)).collect::<Result<Vec<_>>>()?;
                terms.and(parts)
            }
            Node::Next(ahead, f) if ahead <= steps => self.after(terms, steps - ahead, f)?,
            Node::Next(..) => Term::FALSE,
            Node::Until(bounds @ Bounds { high: Some(high), .. }, Term::TRUE, g)
                if let Some(horizon) = terms.horizon(term).filter(|&horizon| horizon <= steps) =>
            {
                // Delaying the result, and not the goal, lets all delays share one timer.
                let goal = self.after(terms, horizon - high, g)?;
                let reached = terms.since(bounds.after(bounds.low), Term::TRUE, goal);
                terms.previous(steps - horizon, reached)
            }
            Node::Until(bounds, f, g) => {
                let mut result = Term::FALSE;
                for offset in (0..=bounds.high.unwrap_or(steps).min(steps)).rev() {
                    if result != Term::FALSE {
                        let held = self.after(terms, steps - offset, f)?;
                        result = terms.and([held, result]);
                    }
                    if offset >= bounds.low {
                        let reached = self.after(terms, steps - offset, g)?;
                        result = terms.or([reached, result]);
                    }
                }
                result
            }
            Node::Previous(back, f) => {
                let f = self.surely_after(terms, steps, f)?;
                terms.previous(back, f)
            }
            Node::Since(bounds, f, g) => {
                let (f, g) = (self.after(terms, steps, f)?, self.surely_after(terms, steps, g)?);
                terms.since(bounds, f, g)
            }
            _ => unreachable!("these are past terms"),
        })
    }

    /// Like [`after`](Self::after), but false until that many steps have passed.
    fn surely_after(&mut self, terms: &mut Terms, steps: u32, term: Term) -> Result<Term> {
        let both = [self.after(terms, steps, term)?, terms.previous(steps, Term::TRUE)];
        Ok(terms.and(both))
    }
}
