//! Splits a rule into the simplest things that it demands.
//!
//! Every piece has the form `G(trigger -> goal)`, where the trigger looks only at the past; a whole
//! rule is triggered at step 1. Each law below moves one operator from the goal into the trigger,
//! where it costs a latch, a counter or a shift register: `G(t -> X[n] f)` is `G(Y[n] t -> f)`.
//! Most rules end as invariants and recurrences. What is left needs an explicit machine.

use std::collections::BTreeMap;

use super::terms::{LONG_DELAY, Node, Term, Terms, View};
use super::timeshift::{Hindsight, advanced};
use crate::Result;
use crate::formula::Bounds;
use crate::limits::{Meter, deeper};

/// Looking this many steps ahead is cheap to do in hindsight.
const SHORT: u32 = 8;

/// A conjunction.
#[derive(Default)]
pub(crate) struct Demands {
    /// Past terms that must hold at every step.
    pub invariants: Vec<Term>,
    /// Past terms that must hold infinitely often.
    pub recurrences: Vec<Term>,
    /// Arbitrary terms that must hold at step 1.
    pub remainders: Vec<Term>,
    /// Disjunctions.
    pub alternatives: Vec<Vec<Demands>>,
    /// No demands, but past terms that are true at a step that leaves an obligation open.
    pub waits: Vec<Term>,
}

pub(crate) fn demands(terms: &mut Terms, meter: &Meter, rule: Term) -> Result<Demands> {
    let first = terms.first();
    triggered(terms, meter, first, rule)
}

fn triggered(terms: &mut Terms, meter: &Meter, trigger: Term, goal: Term) -> Result<Demands> {
    let hindsight = Hindsight::new(meter);
    let mut splitter =
        Splitter { terms, meter, hindsight, goals: BTreeMap::new(), found: Demands::default(), rests: BTreeMap::new() };
    splitter.require(trigger, goal);
    // Outermost first, so that a shared goal is handled once, for all its triggers.
    while let Some((goal, triggers)) = splitter.goals.pop_last() {
        meter.check(splitter.terms.bytes())?;
        let trigger = splitter.terms.or(triggers);
        deeper(|| splitter.split(trigger, goal))?;
    }
    Ok(splitter.found)
}

pub(super) struct Splitter<'a> {
    pub terms: &'a mut Terms,
    meter: &'a Meter,
    pub hindsight: Hindsight<'a>,
    goals: BTreeMap<Term, Vec<Term>>,
    pub found: Demands,
    /// Triggers that this rule keeps from recurring, each with the steps for which it does.
    rests: BTreeMap<Term, u32>,
}

impl Splitter<'_> {
    pub fn require(&mut self, trigger: Term, goal: Term) {
        if trigger == Term::FALSE {
            return;
        }
        for goal in self.terms.conjuncts(goal) {
            self.note_rest(trigger, goal);
            match *self.terms.node(goal) {
                // `G H f` is `G f`.
                Node::Since(Bounds::NONE, Term::TRUE, broken) if goal.is_negated() && trigger == Term::TRUE => {
                    deeper(|| self.require(trigger, !broken));
                }
                _ if self.terms.is_past(goal) => {
                    let invariant = self.terms.or([!trigger, goal]);
                    self.found
                        .invariants
                        .extend(self.terms.conjuncts(invariant).into_iter().filter(|&f| f != Term::TRUE));
                }
                _ => self.goals.entry(goal).or_default().push(trigger),
            }
        }
    }

    /// After `t -> G[0,n] on`, a trigger `t` that needs `on` to have been off cannot recur for n steps.
    fn note_rest(&mut self, trigger: Term, goal: Term) {
        let View::Release(Bounds { low: low @ ..=1, high: Some(high @ LONG_DELAY..) }, Term::FALSE, kept) =
            self.terms.view(goal)
        else {
            return;
        };
        let (needs, kept_now) = (self.terms.conjuncts(trigger), self.terms.conjuncts(kept));
        let implies = |f: Term| self.terms.conjuncts(f).iter().all(|part| kept_now.contains(part));
        let holds_at_trigger = low == 0 || kept_now.iter().all(|part| needs.contains(part));
        let is_barred = |&need: &Term| {
            implies(!need)
                || holds_at_trigger
                    && matches!(*self.terms.node(need), Node::Previous(1, f) if implies(f.negated_if(!need.is_negated())))
        };
        // A conjunction of several literals is barred as a whole, too.
        let is_excluded = self.terms.conjuncts(!kept).iter().all(|part| needs.contains(part));
        if self.terms.choices.times_delays && (is_excluded || needs.iter().any(is_barred)) {
            self.rests.insert(trigger, high);
        }
    }

    fn split(&mut self, trigger: Term, goal: Term) -> Result<()> {
        let lead = self.terms.lead(goal);
        if lead > 0 {
            let later = advanced(self.terms, lead, goal);
            return self.postpone(trigger, goal, lead, later);
        }
        match self.terms.view(goal) {
            View::Or(options) => self.choice(trigger, options),
            View::Until(bounds, f, g) => self.until(trigger, goal, bounds, f, g),
            View::Release(bounds, f, g) => self.release(trigger, goal, bounds, f, g),
            _ => self.as_a_whole(trigger, goal),
        }
    }

    /// Requires `later`, `steps` after the trigger, in place of `goal`.
    pub fn postpone(&mut self, trigger: Term, goal: Term, steps: u32, later: Term) -> Result<()> {
        if steps <= 2 * SHORT {
            for elapsed in 0..steps {
                let open = [self.terms.previous(elapsed, trigger), !self.hindsight.after(self.terms, elapsed, goal)?];
                self.found.waits.push(self.terms.and(open));
            }
        } else {
            let open = [trigger, !self.hindsight.after(self.terms, 0, goal)?];
            let open = self.terms.and(open);
            self.found.waits.push(self.terms.since(Bounds::up_to(steps - 1), Term::TRUE, open));
        }
        let is_rare = steps > LONG_DELAY && self.rests.get(&trigger).is_some_and(|&rest| rest + 1 >= steps);
        let trigger =
            if is_rare { self.terms.previous_of_rare(steps, trigger) } else { self.terms.previous(steps, trigger) };
        self.require(trigger, later);
        Ok(())
    }

    fn until(&mut self, trigger: Term, goal: Term, bounds: Bounds, f: Term, g: Term) -> Result<()> {
        if bounds.low > 0 {
            let before = self.terms.release(Bounds::up_to(bounds.low - 1), Term::FALSE, f);
            let after = self.terms.until(bounds.after(bounds.low), f, g);
            let after = self.terms.next(bounds.low, after);
            self.require(trigger, before);
            self.require(trigger, after);
        } else if self.terms.is_past(g) {
            let pending = self.unmet_for(0, trigger, g);
            self.require(pending, f);
            self.found.waits.push(pending);
            match bounds.high {
                Some(deadline) => {
                    let overdue = self.unmet_for(deadline, trigger, g);
                    self.require(overdue, Term::FALSE);
                }
                None => self.found.recurrences.push(!pending),
            }
        } else if let (Term::TRUE, Some(deadline), Some(end)) = (f, bounds.high, self.end_of(g)) {
            // `g` lasts until its end. So unless that comes in time, `g` must hold at the deadline.
            let pending = self.unmet_for(0, trigger, end);
            let overdue = self.unmet_for(deadline, trigger, end);
            self.found.waits.push(self.terms.and([pending, !overdue]));
            self.require(overdue, g);
        } else if self.is_short(g) || !self.refute(trigger, goal)? {
            return self.with_operands_in_hindsight(trigger, goal);
        }
        Ok(())
    }

    /// True while a trigger that is at least `steps` old has not been followed by `goal`.
    pub fn unmet_for(&mut self, steps: u32, trigger: Term, goal: Term) -> Term {
        let unmet = self.terms.and([trigger, !goal]);
        self.terms.since(Bounds { low: steps, high: None }, !goal, unmet)
    }

    /// For an unbounded `U` or `R`, the past term that fulfils it, if there is one.
    fn end_of(&mut self, term: Term) -> Option<Term> {
        let end = match self.terms.view(term) {
            View::Until(Bounds::NONE, _, g) => g,
            View::Release(Bounds::NONE, f, g) => self.terms.and([f, g]),
            _ => return None,
        };
        self.terms.is_past(end).then_some(end)
    }

    /// Handles a goal whose negation is a set of invariants: one of them must fail some time.
    fn refute(&mut self, trigger: Term, goal: Term) -> Result<bool> {
        if self.terms.only_step(trigger).is_none() {
            return Ok(false);
        }
        let opposite = triggered(self.terms, self.meter, trigger, !goal)?;
        if !(opposite.recurrences.is_empty() && opposite.remainders.is_empty() && opposite.alternatives.is_empty()) {
            return Ok(false);
        }
        let kept = self.terms.and(opposite.invariants);
        let (first, failure) = (self.terms.first(), self.terms.eventually(!kept));
        self.require(first, failure);
        Ok(true)
    }

    fn release(&mut self, trigger: Term, goal: Term, bounds: Bounds, f: Term, g: Term) -> Result<()> {
        if !self.terms.is_past(f) {
            return self.with_operands_in_hindsight(trigger, goal);
        }
        let active = if f == Term::FALSE {
            self.terms.since(bounds, Term::TRUE, trigger)
        } else {
            let unreleased = self.terms.and([trigger, !f]);
            let still = self.terms.since(bounds.after(1), !f, unreleased);
            let earlier = self.terms.previous(1, still);
            self.terms.or([earlier, if bounds.low == 0 { trigger } else { Term::FALSE }])
        };
        self.require(active, g);
        Ok(())
    }

    /// `(X[n] f) U (X[n] g)` is `X[n] (f U g)`, and likewise for `R`.
    fn with_operands_in_hindsight(&mut self, trigger: Term, goal: Term) -> Result<()> {
        let Node::Until(bounds, f, g) = *self.terms.node(goal) else { unreachable!("called for U and R") };
        let Some(steps) = self.terms.horizon(f).zip(self.terms.horizon(g)).map(|(f, g)| f.max(g)) else {
            return self.as_a_whole(trigger, goal);
        };
        let (f, g) = (self.hindsight.after(self.terms, steps, f)?, self.hindsight.after(self.terms, steps, g)?);
        let later = self.terms.until(bounds, f, g).negated_if(goal.is_negated());
        self.postpone(trigger, goal, steps, later)
    }

    fn choice(&mut self, trigger: Term, options: Vec<Term>) -> Result<()> {
        let (past, mut options): (Vec<_>, Vec<_>) = options.into_iter().partition(|&f| self.terms.is_past(f));
        let goal = self.terms.or(options.iter().copied());
        if !past.is_empty() {
            let settled = self.terms.or(past);
            let trigger = self.terms.and([trigger, !settled]);
            self.require(trigger, goal);
            return Ok(());
        }
        if self.is_short(goal) {
            return self.as_a_whole(trigger, goal);
        }
        let count = options.len();
        if self.terms.choices.splits_disjunctions {
            self.merge_eventualities(&mut options);
        }
        if options.len() < count {
            let goal = self.terms.or(options);
            self.require(trigger, goal);
            return Ok(());
        }
        if self.fires_once(trigger) {
            let options = options.into_iter().map(|option| triggered(self.terms, self.meter, trigger, option));
            self.found.alternatives.push(options.collect::<Result<_>>()?);
            return Ok(());
        }
        // With one long option, unroll that by a step and wait for the short ones to be decided.
        options.sort_by_key(|&option| self.terms.horizon(option).unwrap_or(u32::MAX));
        let long = options.pop().expect("a disjunction has options");
        let mut short = self.terms.or(options);
        if self.terms.choices.splits_disjunctions && !self.is_short(short) && self.escape(trigger, short, long)? {
            return Ok(());
        }
        let Some(clauses) = self.unrolled(long).filter(|_| self.is_short(short)) else {
            return self.as_a_whole(trigger, goal);
        };
        if self.terms.lead(short) == 0 {
            let steps = self.terms.horizon(short).expect("it is short");
            let held = self.hindsight.after(self.terms, steps, short)?;
            short = self.terms.weak_next(steps, held);
        }
        for clause in clauses {
            let goal = self.terms.or([short, clause]);
            self.require(trigger, goal);
        }
        Ok(())
    }

    /// The conjuncts of a term after one use of the expansion laws, unless that makes matters worse.
    fn unrolled(&mut self, term: Term) -> Option<Vec<Term>> {
        match self.terms.view(term) {
            _ if self.terms.lead(term) > 0 => Some(vec![term]),
            View::And(all) => Some(all),
            View::Until(bounds, f, g) if self.terms.is_past(g) => {
                let now = if bounds.low == 0 { g } else { Term::FALSE };
                let rest = self.terms.until(bounds.after(1), f, g);
                let later = self.terms.next(1, rest);
                Some(vec![self.terms.or([now, f]), self.terms.or([now, later])])
            }
            View::Release(bounds, f, g) if self.terms.is_past(f) => {
                let rest = self.terms.release(bounds.after(1), f, g);
                let later = self.terms.weak_next(1, rest);
                Some(vec![if bounds.low == 0 { g } else { Term::TRUE }, self.terms.or([f, later])])
            }
            _ => None,
        }
    }

    /// A bounded goal is checked in hindsight; any other is left to a machine.
    fn as_a_whole(&mut self, trigger: Term, goal: Term) -> Result<()> {
        if let Some(steps) = self.terms.horizon(goal) {
            let held = self.hindsight.after(self.terms, steps, goal)?;
            return self.postpone(trigger, goal, steps, held);
        }
        let remainder = if trigger == self.terms.first() {
            goal
        } else if self.fires_once(trigger) {
            let fired = self.terms.and([trigger, goal]);
            self.terms.weak_until(!trigger, fired)
        } else {
            let response = self.terms.or([!trigger, goal]);
            self.terms.always(response)
        };
        self.found.remainders.push(remainder);
        Ok(())
    }

    fn is_short(&self, term: Term) -> bool {
        self.terms.horizon(term).is_some_and(|horizon| horizon <= SHORT)
    }

    /// Whether the trigger is plainly true at one step at most.
    fn fires_once(&self, trigger: Term) -> bool {
        self.terms.only_step(trigger).is_some()
            || !trigger.is_negated()
                && match self.terms.node(trigger) {
                    Node::And(all) => all.iter().any(|&f| deeper(|| self.fires_once(f))),
                    &Node::Previous(_, f) => deeper(|| self.fires_once(f)),
                    _ => false,
                }
    }
}
