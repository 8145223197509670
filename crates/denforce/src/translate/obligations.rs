//! Splits a rule into the simplest things that it demands.
//!
//! Every piece has the form `G(trigger -> goal)`, where the trigger looks only at the past; a whole
//! rule is triggered at step 1. Each law below moves one operator from the goal into the trigger,
//! where it costs a latch, a counter or a shift register: `G(t -> X[n] f)` is `G(Y[n] t -> f)`.
//! Most rules end as invariants and recurrences. What is left needs an explicit machine.
//!
//! Every law is an equivalence on infinite traces, so the conjunction of the pieces has exactly the rule's traces. The
//! one that uses more than its own piece is `note_rest`, which relies on another piece of the same rule.
//!
//! | goal | becomes |
//! |---|---|
//! | `X[n] f` | `f`, triggered by `Y[n] t` |
//! | `G[a,b] f` | `f`, triggered by `O[a,b] t` |
//! | `f U[0,n] g`, with `g` past | `f` while a trigger is unmet, and no trigger is unmet for n steps |
//! | `f U g`, with `g` past | `f` while a trigger is unmet, and infinitely often none is |
//! | `F[0,a] G[0,b] f`, with `f` past and a at most b | see `runs.rs` |
//! | `p \| f`, with `p` past | `f`, triggered by `t & !p` |
//! | any other that looks n steps ahead | its value in hindsight, triggered by `Y[n] t` |

use std::collections::BTreeMap;

use super::ltl::{LONG_DELAY, Ltl, LtlTable, Operator, View};
use super::timeshift::{Pastifier, advanced};
use crate::Result;
use crate::formula::Bounds;
use crate::limits::{Meter, deeper};

/// Looking this many steps ahead is cheap to do in hindsight.
const SHORT: u32 = 8;

/// A conjunction.
#[derive(Default)]
pub(crate) struct Obligations {
    /// Past formulas that must hold at every step.
    pub invariants: Vec<Ltl>,
    /// Past formulas that must hold infinitely often.
    pub recurrences: Vec<Ltl>,
    /// Any formulas that must hold at step 1.
    pub remainders: Vec<Ltl>,
    /// Disjunctions.
    pub alternatives: Vec<Vec<Obligations>>,
    /// No demands, but past formulas that are true at a step that leaves an obligation open.
    pub waits: Vec<Ltl>,
}

pub(crate) fn demands(ltl: &mut LtlTable, meter: &Meter, rule: Ltl) -> Result<Obligations> {
    let first = ltl.first();
    triggered(ltl, meter, first, rule)
}

fn triggered(ltl: &mut LtlTable, meter: &Meter, trigger: Ltl, goal: Ltl) -> Result<Obligations> {
    let hindsight = Pastifier::new(meter);
    let mut splitter = Splitter {
        ltl,
        meter,
        hindsight,
        goals: BTreeMap::new(),
        found: Obligations::default(),
        rests: BTreeMap::new(),
    };
    splitter.require(trigger, goal);
    // Outermost first, so that a shared goal is handled once, for all its triggers.
    while let Some((goal, triggers)) = splitter.goals.pop_last() {
        meter.check(splitter.ltl.bytes())?;
        let trigger = splitter.ltl.or(triggers);
        deeper(|| splitter.split(trigger, goal))?;
    }
    Ok(splitter.found)
}

pub(super) struct Splitter<'a> {
    pub ltl: &'a mut LtlTable,
    meter: &'a Meter,
    pub hindsight: Pastifier<'a>,
    goals: BTreeMap<Ltl, Vec<Ltl>>,
    pub found: Obligations,
    /// Triggers that this rule keeps from recurring, each with the steps for which it does.
    rests: BTreeMap<Ltl, u32>,
}

impl Splitter<'_> {
    pub fn require(&mut self, trigger: Ltl, goal: Ltl) {
        if trigger == Ltl::FALSE {
            return;
        }
        for goal in self.ltl.conjuncts(goal) {
            self.note_rest(trigger, goal);
            match *self.ltl.node(goal) {
                // `G H f` is `G f`.
                Operator::Since(Bounds::NONE, Ltl::TRUE, broken) if goal.is_negated() && trigger == Ltl::TRUE => {
                    deeper(|| self.require(trigger, !broken));
                }
                _ if self.ltl.is_past(goal) => {
                    let invariant = self.ltl.or([!trigger, goal]);
                    self.found.invariants.extend(self.ltl.conjuncts(invariant).into_iter().filter(|&f| f != Ltl::TRUE));
                }
                _ => self.goals.entry(goal).or_default().push(trigger),
            }
        }
    }

    /// After `t -> G[0,n] on`, a trigger `t` that needs `on` to have been off cannot recur for n steps. On the traces
    /// that keep this piece, a timer then delays `t` as well as a shift register would; the others fail in any case.
    fn note_rest(&mut self, trigger: Ltl, goal: Ltl) {
        let View::Release(Bounds { low: low @ ..=1, high: Some(high @ LONG_DELAY..) }, Ltl::FALSE, kept) =
            self.ltl.view(goal)
        else {
            return;
        };
        let (needs, kept_now) = (self.ltl.conjuncts(trigger), self.ltl.conjuncts(kept));
        let implies = |f: Ltl| self.ltl.conjuncts(f).iter().all(|part| kept_now.contains(part));
        let holds_at_trigger = low == 0 || kept_now.iter().all(|part| needs.contains(part));
        let is_barred = |&need: &Ltl| match *self.ltl.node(need) {
            _ if implies(!need) => true,
            Operator::Previous(1, f) => holds_at_trigger && implies(f.negated_if(!need.is_negated())),
            _ => false,
        };
        // A conjunction of several literals is barred as a whole, too.
        let is_excluded = self.ltl.conjuncts(!kept).iter().all(|part| needs.contains(part));
        if self.ltl.optimisations.times_delays && (is_excluded || needs.iter().any(is_barred)) {
            self.rests.insert(trigger, high);
        }
    }

    fn split(&mut self, trigger: Ltl, goal: Ltl) -> Result<()> {
        let lead = self.ltl.lead(goal);
        if lead > 0 {
            let later = advanced(self.ltl, lead, goal);
            return self.postpone(trigger, goal, lead, later);
        }
        match self.ltl.view(goal) {
            View::Or(options) => self.choice(trigger, options),
            View::Until(bounds, f, g) => self.until(trigger, goal, bounds, f, g),
            View::Release(bounds, f, g) => self.release(trigger, goal, bounds, f, g),
            _ => self.as_a_whole(trigger, goal),
        }
    }

    /// Requires `later`, `steps` after the trigger, in place of `goal`.
    pub fn postpone(&mut self, trigger: Ltl, goal: Ltl, steps: u32, later: Ltl) -> Result<()> {
        if steps <= 2 * SHORT {
            for elapsed in 0..steps {
                let open = [self.ltl.previous(elapsed, trigger), !self.hindsight.after(self.ltl, elapsed, goal)?];
                self.found.waits.push(self.ltl.and(open));
            }
        } else {
            let open = [trigger, !self.hindsight.after(self.ltl, 0, goal)?];
            let open = self.ltl.and(open);
            self.found.waits.push(self.ltl.since(Bounds::up_to(steps - 1), Ltl::TRUE, open));
        }
        let is_rare = steps > LONG_DELAY && self.rests.get(&trigger).is_some_and(|&rest| rest + 1 >= steps);
        let trigger =
            if is_rare { self.ltl.previous_of_rare(steps, trigger) } else { self.ltl.previous(steps, trigger) };
        self.require(trigger, later);
        Ok(())
    }

    fn until(&mut self, trigger: Ltl, goal: Ltl, bounds: Bounds, f: Ltl, g: Ltl) -> Result<()> {
        if bounds.low > 0 {
            let before = self.ltl.release(Bounds::up_to(bounds.low - 1), Ltl::FALSE, f);
            let after = self.ltl.until(bounds.after(bounds.low), f, g);
            let after = self.ltl.next(bounds.low, after);
            self.require(trigger, before);
            self.require(trigger, after);
        } else if self.ltl.is_past(g) {
            let pending = self.unmet_for(0, trigger, g);
            self.require(pending, f);
            self.found.waits.push(pending);
            match bounds.high {
                Some(deadline) => {
                    let overdue = self.unmet_for(deadline, trigger, g);
                    self.require(overdue, Ltl::FALSE);
                }
                None => self.found.recurrences.push(!pending),
            }
        } else if let (Ltl::TRUE, Some(deadline), Some(end)) = (f, bounds.high, self.end_of(g)) {
            // `g` lasts until its end. So unless that comes in time, `g` must hold at the deadline.
            let pending = self.unmet_for(0, trigger, end);
            let overdue = self.unmet_for(deadline, trigger, end);
            self.found.waits.push(self.ltl.and([pending, !overdue]));
            self.require(overdue, g);
        } else if f == Ltl::TRUE && self.run_by_deadline(trigger, bounds, g) {
            return Ok(());
        } else if self.is_short(g) || !self.refute(trigger, goal)? {
            return self.with_operands_in_hindsight(trigger, goal);
        }
        Ok(())
    }

    /// True while a trigger that is at least `steps` old has not been followed by `goal`.
    pub fn unmet_for(&mut self, steps: u32, trigger: Ltl, goal: Ltl) -> Ltl {
        let unmet = self.ltl.and([trigger, !goal]);
        self.ltl.since(Bounds { low: steps, high: None }, !goal, unmet)
    }

    /// For an unbounded `U` or `R`, the past formula that fulfils it, if there is one.
    fn end_of(&mut self, formula: Ltl) -> Option<Ltl> {
        let end = match self.ltl.view(formula) {
            View::Until(Bounds::NONE, _, g) => g,
            View::Release(Bounds::NONE, f, g) => self.ltl.and([f, g]),
            _ => return None,
        };
        self.ltl.is_past(end).then_some(end)
    }

    /// Handles a goal whose negation is a set of invariants: one of them must fail some time.
    fn refute(&mut self, trigger: Ltl, goal: Ltl) -> Result<bool> {
        if self.ltl.only_step(trigger).is_none() {
            return Ok(false);
        }
        let opposite = triggered(self.ltl, self.meter, trigger, !goal)?;
        if !(opposite.recurrences.is_empty() && opposite.remainders.is_empty() && opposite.alternatives.is_empty()) {
            return Ok(false);
        }
        let kept = self.ltl.and(opposite.invariants);
        let (first, failure) = (self.ltl.first(), self.ltl.eventually(!kept));
        self.require(first, failure);
        Ok(true)
    }

    fn release(&mut self, trigger: Ltl, goal: Ltl, bounds: Bounds, f: Ltl, g: Ltl) -> Result<()> {
        if !self.ltl.is_past(f) {
            return self.with_operands_in_hindsight(trigger, goal);
        }
        let active = if f == Ltl::FALSE {
            self.ltl.since(bounds, Ltl::TRUE, trigger)
        } else {
            let unreleased = self.ltl.and([trigger, !f]);
            let still = self.ltl.since(bounds.after(1), !f, unreleased);
            let earlier = self.ltl.previous(1, still);
            self.ltl.or([earlier, if bounds.low == 0 { trigger } else { Ltl::FALSE }])
        };
        self.require(active, g);
        Ok(())
    }

    /// `(X[n] f) U (X[n] g)` is `X[n] (f U g)`, and likewise for `R`.
    fn with_operands_in_hindsight(&mut self, trigger: Ltl, goal: Ltl) -> Result<()> {
        let Operator::Until(bounds, f, g) = *self.ltl.node(goal) else { unreachable!("called for U and R") };
        let Some(steps) = self.ltl.horizon(f).zip(self.ltl.horizon(g)).map(|(f, g)| f.max(g)) else {
            return self.as_a_whole(trigger, goal);
        };
        let (f, g) = (self.hindsight.after(self.ltl, steps, f)?, self.hindsight.after(self.ltl, steps, g)?);
        let later = self.ltl.until(bounds, f, g).negated_if(goal.is_negated());
        self.postpone(trigger, goal, steps, later)
    }

    /// Requires a disjunction.
    fn choice(&mut self, trigger: Ltl, options: Vec<Ltl>) -> Result<()> {
        let (past, mut options): (Vec<_>, Vec<_>) = options.into_iter().partition(|&f| self.ltl.is_past(f));
        let goal = self.ltl.or(options.iter().copied());
        if !past.is_empty() {
            let settled = self.ltl.or(past);
            let trigger = self.ltl.and([trigger, !settled]);
            self.require(trigger, goal);
            return Ok(());
        }
        if self.is_short(goal) {
            return self.as_a_whole(trigger, goal);
        }
        let count = options.len();
        if self.ltl.optimisations.splits_disjunctions {
            self.merge_eventualities(&mut options);
        }
        if options.len() < count {
            let goal = self.ltl.or(options);
            self.require(trigger, goal);
            return Ok(());
        }
        if self.fires_once(trigger) {
            let options = options.into_iter().map(|option| triggered(self.ltl, self.meter, trigger, option));
            self.found.alternatives.push(options.collect::<Result<_>>()?);
            return Ok(());
        }
        // With one long option, unroll that by a step and wait for the short ones to be decided.
        options.sort_by_key(|&option| self.ltl.horizon(option).unwrap_or(u32::MAX));
        let long = options.pop().expect("a disjunction has options");
        let mut short = self.ltl.or(options);
        if self.ltl.optimisations.splits_disjunctions && !self.is_short(short) && self.escape(trigger, short, long)? {
            return Ok(());
        }
        let Some(clauses) = self.unrolled(long).filter(|_| self.is_short(short)) else {
            return self.as_a_whole(trigger, goal);
        };
        if self.ltl.lead(short) == 0 {
            let steps = self.ltl.horizon(short).expect("it is short");
            let held = self.hindsight.after(self.ltl, steps, short)?;
            short = self.ltl.weak_next(steps, held);
        }
        for clause in clauses {
            let goal = self.ltl.or([short, clause]);
            self.require(trigger, goal);
        }
        Ok(())
    }

    /// The conjuncts of a formula after one use of the expansion laws, unless that makes matters worse.
    fn unrolled(&mut self, formula: Ltl) -> Option<Vec<Ltl>> {
        match self.ltl.view(formula) {
            _ if self.ltl.lead(formula) > 0 => Some(vec![formula]),
            View::And(all) => Some(all),
            View::Until(bounds, f, g) if self.ltl.is_past(g) => {
                let now = if bounds.low == 0 { g } else { Ltl::FALSE };
                let rest = self.ltl.until(bounds.after(1), f, g);
                let later = self.ltl.next(1, rest);
                Some(vec![self.ltl.or([now, f]), self.ltl.or([now, later])])
            }
            View::Release(bounds, f, g) if self.ltl.is_past(f) => {
                let rest = self.ltl.release(bounds.after(1), f, g);
                let later = self.ltl.weak_next(1, rest);
                Some(vec![if bounds.low == 0 { g } else { Ltl::TRUE }, self.ltl.or([f, later])])
            }
            _ => None,
        }
    }

    /// A bounded goal is checked in hindsight; any other is left to a machine.
    fn as_a_whole(&mut self, trigger: Ltl, goal: Ltl) -> Result<()> {
        if let Some(steps) = self.ltl.horizon(goal) {
            let held = self.hindsight.after(self.ltl, steps, goal)?;
            return self.postpone(trigger, goal, steps, held);
        }
        let remainder = if trigger == self.ltl.first() {
            goal
        } else if self.fires_once(trigger) {
            let fired = self.ltl.and([trigger, goal]);
            self.ltl.weak_until(!trigger, fired)
        } else {
            let response = self.ltl.or([!trigger, goal]);
            self.ltl.always(response)
        };
        self.found.remainders.push(remainder);
        Ok(())
    }

    fn is_short(&self, formula: Ltl) -> bool {
        self.ltl.horizon(formula).is_some_and(|horizon| horizon <= SHORT)
    }

    /// Whether the trigger is plainly true at one step at most.
    fn fires_once(&self, trigger: Ltl) -> bool {
        self.ltl.only_step(trigger).is_some()
            || !trigger.is_negated()
                && match self.ltl.node(trigger) {
                    Operator::And(all) => all.iter().any(|&f| deeper(|| self.fires_once(f))),
                    &Operator::Previous(_, f) => deeper(|| self.fires_once(f)),
                    _ => false,
                }
    }
}
