//! The symbolic tableau: the future, guessed one step at a time.
//!
//! A *promise* guesses that a formula holds from the next step on; a *claim* guesses that one holds
//! now, for a past operator to read later. A true guess must be justified, a false one need not be.
//! So expansions are monotone in the guesses, and only `U` needs a recurrence.
//!
//! Guessing the truth justifies every guess, and by induction on the formula a justified guess is true. So a formula
//! holds on a trace exactly if its expansion holds under some justified guesses.

use rustc_hash::{FxHashMap, FxHashSet};

use super::ltl::{Ltl, LtlTable, Operator, View};
use crate::Result;
use crate::formula::Bounds;
use crate::limits::{Meter, deeper};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum GuessKind {
    Promise,
    Claim,
}

pub(crate) struct Guess {
    pub kind: GuessKind,
    pub formula: Ltl,
    /// Whether a trace that ends with this promise open still waits for something.
    pub is_awaited: bool,
}

#[derive(Default)]
pub(crate) struct Tableau {
    pub guesses: Vec<Guess>,
    index: FxHashMap<(GuessKind, Ltl), u32>,
    expansions: FxHashMap<Ltl, Ltl>,
    promises: FxHashMap<(Ltl, bool), Ltl>,
}

impl Tableau {
    pub fn guess(&mut self, kind: GuessKind, formula: Ltl) -> u32 {
        *self.index.entry((kind, formula)).or_insert_with(|| {
            self.guesses.push(Guess { kind, formula, is_awaited: false });
            self.guesses.len() as u32 - 1
        })
    }

    /// The guess, as made one step ago.
    pub fn latch(ltl: &mut LtlTable, guess: u32) -> Ltl {
        let guess = ltl.guess(guess);
        ltl.previous(1, guess)
    }

    /// Promises that together make `formula` hold from the next step on.
    pub fn promise(&mut self, ltl: &mut LtlTable, formula: Ltl, awaited: bool) -> Ltl {
        if let Some(&promise) = self.promises.get(&(formula, awaited)) {
            return promise;
        }
        let promise = match ltl.view(formula) {
            _ if formula.positive() == Ltl::TRUE => formula,
            View::And(_) | View::Or(_) => distribute(ltl, formula, |ltl, f| self.promise(ltl, f, awaited)),
            view => {
                let guess = self.guess(GuessKind::Promise, formula);
                self.guesses[guess as usize].is_awaited |= match view {
                    View::Until(..) => true,
                    View::Release(..) => false,
                    _ => awaited,
                };
                ltl.guess(guess)
            }
        };
        *self.promises.entry((formula, awaited)).or_insert(promise)
    }

    /// A formula over the past and the guesses that justifies `formula` now.
    pub fn expand(&mut self, ltl: &mut LtlTable, formula: Ltl) -> Ltl {
        if let Some(&expansion) = self.expansions.get(&formula) {
            return expansion;
        }
        let negated = formula.is_negated();
        let expansion = match ltl.node(formula).clone() {
            _ if ltl.is_past(formula) => formula,
            Operator::And(_) => distribute(ltl, formula, |ltl, f| self.expand(ltl, f)),
            Operator::Next(steps, f) => {
                let rest = ltl.next(steps - 1, f).negated_if(negated);
                self.promise(ltl, rest, !negated)
            }
            Operator::Until(bounds, f, g) => {
                let rest = ltl.until(bounds.after(1), f, g).negated_if(negated);
                let later = self.promise(ltl, rest, !negated);
                self.window(ltl, negated, bounds, [f, g], later)
            }
            Operator::Previous(steps, f) => {
                let rest = ltl.previous(steps - 1, f);
                self.claimed_before(ltl, negated, rest)
            }
            Operator::Since(bounds, f, g) => {
                let rest = ltl.since(bounds.after(1), f, g);
                let earlier = self.claimed_before(ltl, negated, rest);
                self.window(ltl, negated, bounds, [f, g], earlier)
            }
            _ => unreachable!("these are past formulas"),
        };
        *self.expansions.entry(formula).or_insert(expansion)
    }

    /// Justifies `Y formula`, or its negation.
    fn claimed_before(&mut self, ltl: &mut LtlTable, negated: bool, formula: Ltl) -> Ltl {
        let claim = self.guess(GuessKind::Claim, formula.negated_if(negated));
        let reasons = [Self::latch(ltl, claim), if negated { ltl.first() } else { Ltl::FALSE }];
        ltl.or(reasons)
    }

    /// The law `g | (f & rest)` of `U` and `S`, or its dual. `rest` has the wanted polarity already.
    fn window(&mut self, ltl: &mut LtlTable, negated: bool, bounds: Bounds, [f, g]: [Ltl; 2], rest: Ltl) -> Ltl {
        let g = if bounds.low == 0 { g } else { Ltl::FALSE };
        let [f, g] = [f, g].map(|operand| deeper(|| self.expand(ltl, operand.negated_if(negated))).negated_if(negated));
        let going_on = ltl.and([f, rest.negated_if(negated)]);
        ltl.or([g, going_on]).negated_if(negated)
    }

    /// What must hold at every step for the guess to be justified, and what infinitely often.
    pub fn conditions(&mut self, ltl: &mut LtlTable, guess: u32) -> (Ltl, Ltl) {
        let Guess { kind, formula, .. } = self.guesses[guess as usize];
        let made = ltl.guess(guess);
        let due = if kind == GuessKind::Promise { Self::latch(ltl, guess) } else { made };
        let expansion = self.expand(ltl, formula);
        let fulfilled = match (kind, ltl.view(formula)) {
            (GuessKind::Promise, View::Until(Bounds::NONE, _, g)) => self.expand(ltl, g),
            _ => Ltl::TRUE,
        };
        (ltl.or([!due, expansion]), ltl.or([!made, fulfilled]))
    }

    /// The guesses in `root`, those in their expansions, and so on, depth first.
    pub fn closure(&mut self, ltl: &mut LtlTable, meter: &Meter, root: Ltl) -> Result<Vec<u32>> {
        let (mut closure, mut seen, mut stack) = (Vec::new(), FxHashSet::default(), vec![root]);
        while let Some(formula) = stack.pop() {
            if !ltl.has_guess(formula) || !seen.insert(formula.positive()) {
                continue;
            }
            meter.check(ltl.bytes())?;
            match *ltl.node(formula) {
                Operator::Guess(guess) => {
                    closure.push(guess);
                    stack.push(self.expand(ltl, self.guesses[guess as usize].formula));
                }
                ref node => stack.extend(node.operands().iter().rev()),
            }
        }
        Ok(closure)
    }
}

/// Maps the operands of a conjunction or disjunction. Its past operands go together as one.
fn distribute(ltl: &mut LtlTable, formula: Ltl, mut map: impl FnMut(&mut LtlTable, Ltl) -> Ltl) -> Ltl {
    let negated = formula.is_negated();
    let (past, mut parts): (Vec<_>, Vec<_>) =
        ltl.conjuncts(formula.positive()).into_iter().partition(|&f| ltl.is_past(f));
    parts.push(ltl.and(past));
    let parts: Vec<_> =
        parts.into_iter().map(|f| deeper(|| map(ltl, f.negated_if(negated))).negated_if(negated)).collect();
    ltl.and(parts).negated_if(negated)
}
