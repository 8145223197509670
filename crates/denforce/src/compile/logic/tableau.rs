//! The symbolic tableau: the future, guessed one step at a time.
//!
//! A *promise* guesses that a formula holds from the next step on; a *claim* guesses that one holds
//! now, for a past operator to read later. A true guess must be justified, a false one need not be.
//! So expansions are monotone in the guesses, and only `U` needs a recurrence.

use rustc_hash::{FxHashMap, FxHashSet};

use super::terms::{Node, Term, Terms, View};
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
    pub formula: Term,
    /// Whether a trace that ends with this promise open still waits for something.
    pub is_awaited: bool,
}

#[derive(Default)]
pub(crate) struct Tableau {
    pub guesses: Vec<Guess>,
    index: FxHashMap<(GuessKind, Term), u32>,
    expansions: FxHashMap<Term, Term>,
    promises: FxHashMap<(Term, bool), Term>,
}

impl Tableau {
    pub fn guess(&mut self, kind: GuessKind, formula: Term) -> u32 {
        *self.index.entry((kind, formula)).or_insert_with(|| {
            self.guesses.push(Guess { kind, formula, is_awaited: false });
            self.guesses.len() as u32 - 1
        })
    }

    /// The guess, as made one step ago.
    pub fn latch(terms: &mut Terms, guess: u32) -> Term {
        let guess = terms.guess(guess);
        terms.previous(1, guess)
    }

    /// Promises that together make `formula` hold from the next step on.
    pub fn promise(&mut self, terms: &mut Terms, formula: Term, awaited: bool) -> Term {
        if let Some(&promise) = self.promises.get(&(formula, awaited)) {
            return promise;
        }
        let promise = match terms.view(formula) {
            _ if formula.positive() == Term::TRUE => formula,
            View::And(_) | View::Or(_) => distribute(terms, formula, |terms, f| self.promise(terms, f, awaited)),
            view => {
                let guess = self.guess(GuessKind::Promise, formula);
                self.guesses[guess as usize].is_awaited |= match view {
                    View::Until(..) => true,
                    View::Release(..) => false,
                    _ => awaited,
                };
                terms.guess(guess)
            }
        };
        *self.promises.entry((formula, awaited)).or_insert(promise)
    }

    /// A term over the past and the guesses that justifies `formula` now.
    pub fn expand(&mut self, terms: &mut Terms, formula: Term) -> Term {
        if let Some(&expansion) = self.expansions.get(&formula) {
            return expansion;
        }
        let negated = formula.is_negated();
        let expansion = match terms.node(formula).clone() {
            _ if terms.is_past(formula) => formula,
            Node::And(_) => distribute(terms, formula, |terms, f| self.expand(terms, f)),
            Node::Next(steps, f) => {
                let rest = terms.next(steps - 1, f).negated_if(negated);
                self.promise(terms, rest, !negated)
            }
            Node::Until(bounds, f, g) => {
                let rest = terms.until(bounds.after(1), f, g).negated_if(negated);
                let later = self.promise(terms, rest, !negated);
                self.window(terms, negated, bounds, [f, g], later)
            }
            Node::Previous(steps, f) => {
                let rest = terms.previous(steps - 1, f);
                self.claimed_before(terms, negated, rest)
            }
            Node::Since(bounds, f, g) => {
                let rest = terms.since(bounds.after(1), f, g);
                let earlier = self.claimed_before(terms, negated, rest);
                self.window(terms, negated, bounds, [f, g], earlier)
            }
            _ => unreachable!("these are past terms"),
        };
        *self.expansions.entry(formula).or_insert(expansion)
    }

    /// Justifies `Y formula`, or its negation.
    fn claimed_before(&mut self, terms: &mut Terms, negated: bool, formula: Term) -> Term {
        let claim = self.guess(GuessKind::Claim, formula.negated_if(negated));
        let reasons = [Self::latch(terms, claim), if negated { terms.first() } else { Term::FALSE }];
        terms.or(reasons)
    }

    /// The law `g | (f & rest)` of `U` and `S`, or its dual. `rest` has the wanted polarity already.
    fn window(&mut self, terms: &mut Terms, negated: bool, bounds: Bounds, [f, g]: [Term; 2], rest: Term) -> Term {
        let g = if bounds.low == 0 { g } else { Term::FALSE };
        let [f, g] =
            [f, g].map(|operand| deeper(|| self.expand(terms, operand.negated_if(negated))).negated_if(negated));
        let going_on = terms.and([f, rest.negated_if(negated)]);
        terms.or([g, going_on]).negated_if(negated)
    }

    /// What must hold at every step for the guess to be justified, and what infinitely often.
    pub fn conditions(&mut self, terms: &mut Terms, guess: u32) -> (Term, Term) {
        let Guess { kind, formula, .. } = self.guesses[guess as usize];
        let made = terms.guess(guess);
        let due = if kind == GuessKind::Promise { Self::latch(terms, guess) } else { made };
        let expansion = self.expand(terms, formula);
        let fulfilled = match (kind, terms.view(formula)) {
            (GuessKind::Promise, View::Until(Bounds::NONE, _, g)) => self.expand(terms, g),
            _ => Term::TRUE,
        };
        (terms.or([!due, expansion]), terms.or([!made, fulfilled]))
    }

    /// The guesses in `root`, those in their expansions, and so on, depth first.
    pub fn closure(&mut self, terms: &mut Terms, meter: &Meter, root: Term) -> Result<Vec<u32>> {
        let (mut closure, mut seen, mut stack) = (Vec::new(), FxHashSet::default(), vec![root]);
        while let Some(term) = stack.pop() {
            if !terms.has_guess(term) || !seen.insert(term.positive()) {
                continue;
            }
            meter.check(terms.bytes())?;
            match *terms.node(term) {
                Node::Guess(guess) => {
                    closure.push(guess);
                    stack.push(self.expand(terms, self.guesses[guess as usize].formula));
                }
                ref node => stack.extend(node.operands().iter().rev()),
            }
        }
        Ok(closure)
    }
}

/// Maps the operands of a conjunction or disjunction. Its past operands go together as one.
fn distribute(terms: &mut Terms, term: Term, mut map: impl FnMut(&mut Terms, Term) -> Term) -> Term {
    let negated = term.is_negated();
    let (past, mut parts): (Vec<_>, Vec<_>) =
        terms.conjuncts(term.positive()).into_iter().partition(|&f| terms.is_past(f));
    parts.push(terms.and(past));
    let parts: Vec<_> =
        parts.into_iter().map(|f| deeper(|| map(terms, f.negated_if(negated))).negated_if(negated)).collect();
    terms.and(parts).negated_if(negated)
}
