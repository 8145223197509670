//! Formulas as the compiler sees them: few operators, free negation, simplified on creation.
//!
//! They form an and-inverter graph with temporal operators and thresholds, in which equal formulas are one node. A
//! formula is *past* if it has no future operator, so that the trace so far decides it. Only past formulas become
//! gates.

use std::ops::Not;

use denforce_runtime::circuit::ring_delay;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::compat::Optimisations;
use crate::formula::Bounds;

/// A longer delay is worth timers in place of a shift register.
pub(super) const LONG_DELAY: u32 = 16;

/// Of a number's delay, at most so many steps are in a shift register, whose bits a solver can look ahead at. The steps
/// before those are in a ring.
const LONGEST_SHIFT: u32 = 256;

/// A node of [`LtlTable`], or its negation. A formula sorts after its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Ltl(u32);

impl Ltl {
    pub const TRUE: Self = Self(0);
    pub const FALSE: Self = Self(1);

    pub fn constant(value: bool) -> Self {
        Self::FALSE.negated_if(value)
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn positive(self) -> Self {
        Self(self.0 & !1)
    }

    pub fn negated_if(self, negate: bool) -> Self {
        Self(self.0 ^ u32::from(negate))
    }

    fn index(self) -> usize {
        (self.0 >> 1) as usize
    }
}

impl Not for Ltl {
    type Output = Self;

    fn not(self) -> Self {
        self.negated_if(true)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    True,
    Proposition(u32),
    /// A free choice that the tableau makes at each step.
    Guess(u32),
    And(Box<[Ltl]>),
    Next(u32, Ltl),
    Until(Bounds, Ltl, Ltl),
    Previous(u32, Ltl),
    /// The bounds start at 0 or have no end.
    Since(Bounds, Ltl, Ltl),
    /// Whether the weights of the true formulas add up to at least so much.
    Threshold(Box<[(Ltl, u128)]>, u128),
    /// A bit of the count of earlier steps, modulo a period.
    Cycle(u32, u32),
    /// As `Previous`, for the bit at this place of a number. It always has a shift register of its own.
    Digit(u8, u32, Ltl),
    /// As `Previous`, through a ring of so many words.
    Ring(u32, Ltl),
    /// A forward reference to a past formula, which may read it at earlier steps.
    Reference(u32),
}

impl Operator {
    pub fn operands(&self) -> Vec<Ltl> {
        match *self {
            Self::True | Self::Proposition(_) | Self::Guess(_) | Self::Cycle(..) | Self::Reference(_) => Vec::new(),
            Self::Threshold(ref all, _) => all.iter().map(|part| part.0).collect(),
            Self::And(ref all) => all.to_vec(),
            Self::Next(_, f) | Self::Previous(_, f) | Self::Digit(_, _, f) | Self::Ring(_, f) => vec![f],
            Self::Until(_, f, g) | Self::Since(_, f, g) => vec![f, g],
        }
    }
}

/// A formula with its negation pushed one level down.
pub(crate) enum View {
    /// Decided by the trace so far.
    Past,
    And(Vec<Ltl>),
    Or(Vec<Ltl>),
    Until(Bounds, Ltl, Ltl),
    Release(Bounds, Ltl, Ltl),
    /// `X`, or a past operator with the future inside it.
    Other,
}

#[derive(Clone, Copy)]
struct Facts {
    /// How many steps ahead it can look; `None` is no limit.
    horizon: Option<u32>,
    /// How many `X` can be factored out of it.
    lead: u32,
    has_guess: bool,
    has_reference: bool,
}

pub(crate) struct LtlTable {
    pub optimisations: Optimisations,
    nodes: IndexSet<Operator, FxBuildHasher>,
    facts: Vec<Facts>,
    /// What each forward reference stands for.
    definitions: Vec<Ltl>,
}

impl LtlTable {
    pub fn new(optimisations: Optimisations) -> Self {
        let mut ltl = Self { optimisations, nodes: IndexSet::default(), facts: Vec::new(), definitions: Vec::new() };
        ltl.add(Operator::True);
        ltl
    }

    /// Roughly, with all that is later derived from each formula.
    pub fn bytes(&self) -> usize {
        self.nodes.len() * 256
    }

    pub fn node(&self, formula: Ltl) -> &Operator {
        &self.nodes[formula.index()]
    }

    pub fn horizon(&self, formula: Ltl) -> Option<u32> {
        self.facts[formula.index()].horizon
    }

    pub fn lead(&self, formula: Ltl) -> u32 {
        self.facts[formula.index()].lead
    }

    pub fn has_guess(&self, formula: Ltl) -> bool {
        self.facts[formula.index()].has_guess
    }

    pub fn has_reference(&self, formula: Ltl) -> bool {
        self.facts[formula.index()].has_reference
    }

    pub fn definition(&self, reference: u32) -> Ltl {
        self.definitions[reference as usize]
    }

    pub fn is_past(&self, formula: Ltl) -> bool {
        self.horizon(formula) == Some(0)
    }

    pub fn view(&self, formula: Ltl) -> View {
        let negated = formula.is_negated();
        match *self.node(formula) {
            _ if self.is_past(formula) => View::Past,
            Operator::And(_) if negated => View::Or(self.disjuncts(formula)),
            Operator::And(_) => View::And(self.conjuncts(formula)),
            Operator::Until(bounds, f, g) if negated => View::Release(bounds, !f, !g),
            Operator::Until(bounds, f, g) => View::Until(bounds, f, g),
            _ => View::Other,
        }
    }

    pub fn conjuncts(&self, formula: Ltl) -> Vec<Ltl> {
        match self.node(formula) {
            Operator::And(all) if !formula.is_negated() => all.to_vec(),
            _ => vec![formula],
        }
    }

    pub fn disjuncts(&self, formula: Ltl) -> Vec<Ltl> {
        self.conjuncts(!formula).into_iter().map(Not::not).collect()
    }

    fn add(&mut self, node: Operator) -> Ltl {
        let (index, is_new) = self.nodes.insert_full(node);
        if is_new {
            let node = &self.nodes[index];
            let operands = node.operands();
            let deepest = operands.iter().try_fold(0, |deepest, &f| Some(self.horizon(f)?.max(deepest)));
            let (ahead, lead) = match *node {
                Operator::And(_) => (Some(0), operands.iter().map(|&f| self.lead(f)).min().unwrap_or(0)),
                Operator::Next(steps, _) => (Some(steps), steps),
                Operator::Until(bounds, f, _) => (bounds.high, if f == Ltl::TRUE { bounds.low } else { 0 }),
                _ => (Some(0), 0),
            };
            let horizon = deepest.zip(ahead).map(|(deepest, ahead)| deepest.saturating_add(ahead));
            let has_guess = matches!(node, Operator::Guess(_)) || operands.iter().any(|&f| self.has_guess(f));
            let has_reference =
                matches!(node, Operator::Reference(_)) || operands.iter().any(|&f| self.has_reference(f));
            self.facts.push(Facts { horizon, lead, has_guess, has_reference });
        }
        Ltl((index as u32) << 1)
    }

    pub fn proposition(&mut self, index: u32) -> Ltl {
        self.add(Operator::Proposition(index))
    }

    pub fn guess(&mut self, index: u32) -> Ltl {
        self.add(Operator::Guess(index))
    }

    /// A forward reference, which must be [defined](Self::define) before it is wired.
    pub fn declare(&mut self) -> Ltl {
        self.definitions.push(Ltl::FALSE);
        self.add(Operator::Reference(self.definitions.len() as u32 - 1))
    }

    pub fn define(&mut self, declared: Ltl, definition: Ltl) {
        let Operator::Reference(reference) = *self.node(declared) else { unreachable!("it came from `declare`") };
        debug_assert!(self.is_past(definition));
        self.definitions[reference as usize] = definition;
    }

    pub fn and(&mut self, operands: impl IntoIterator<Item = Ltl>) -> Ltl {
        let mut all: Vec<_> =
            operands.into_iter().flat_map(|f| self.conjuncts(f)).filter(|&f| f != Ltl::TRUE).collect();
        all.sort();
        all.dedup();
        match all[..] {
            [] => Ltl::TRUE,
            [only] => only,
            _ if all[0] == Ltl::FALSE || all.windows(2).any(|pair| pair[0] == !pair[1]) => Ltl::FALSE,
            _ => self.add(Operator::And(all.into())),
        }
    }

    pub fn or(&mut self, operands: impl IntoIterator<Item = Ltl>) -> Ltl {
        !self.and(operands.into_iter().map(Not::not))
    }

    pub fn if_then_else(&mut self, condition: Ltl, then: Ltl, otherwise: Ltl) -> Ltl {
        let clauses = [self.or([!condition, then]), self.or([condition, otherwise])];
        self.and(clauses)
    }

    /// Whether the weights of the true `parts`, which are past formulas, add up to at least `least`.
    pub fn threshold(&mut self, parts: &[(Ltl, i128)], mut least: i128) -> Ltl {
        // As `!f` is `1 - f`, all parts can be made positive formulas, and after merging, all weights positive.
        let mut merged = std::collections::BTreeMap::new();
        for &(part, weight) in parts {
            if part.is_negated() {
                least -= weight;
            }
            *merged.entry(part.positive()).or_insert(0) += if part.is_negated() { -weight } else { weight };
        }
        least -= merged.remove(&Ltl::TRUE).unwrap_or(0);
        least -= merged.values().filter(|&&weight| weight < 0).sum::<i128>();
        merged.retain(|_, weight| *weight != 0);
        let parts: Box<_> =
            merged.into_iter().map(|(part, weight)| (part.negated_if(weight < 0), weight.unsigned_abs())).collect();

        let Ok(least @ 1..) = u128::try_from(least) else { return Ltl::TRUE };
        let total: u128 = parts.iter().map(|part| part.1).sum();
        let lightest = parts.iter().map(|part| part.1).min().unwrap_or(0);
        if total < least {
            Ltl::FALSE
        } else if lightest >= least {
            self.or(parts.iter().map(|part| part.0))
        } else if total - lightest < least {
            self.and(parts.iter().map(|part| part.0))
        } else {
            self.add(Operator::Threshold(parts, least))
        }
    }

    pub fn cycle(&mut self, period: u32, place: u32) -> Ltl {
        self.add(Operator::Cycle(period, place))
    }

    /// `Y[steps] bit`, for the bit at this place of a number.
    pub fn delayed_digit(&mut self, place: u8, steps: u32, bit: Ltl) -> Ltl {
        if bit == Ltl::FALSE || steps == 0 {
            return bit;
        }
        if steps <= LONGEST_SHIFT + 1 {
            return self.add(Operator::Digit(place, steps, bit));
        }
        let words = (steps - 1 - LONGEST_SHIFT).div_ceil(32);
        let leaving_ring = self.add(Operator::Ring(words, bit));
        self.add(Operator::Digit(place, steps - ring_delay(words), leaving_ring))
    }

    /// `f` one step ago, and `initial` at step 1.
    pub fn or_at_first(&mut self, f: Ltl, initial: Ltl) -> Ltl {
        let first = self.first();
        let either = [self.previous(1, f), self.and([first, initial])];
        self.or(either)
    }

    /// `X[steps] f`. Its negation, the weak next, means `X[steps] !f` but waits for nothing.
    pub fn next(&mut self, steps: u32, f: Ltl) -> Ltl {
        match *self.node(f) {
            _ if steps == 0 => f,
            Operator::True => f,
            Operator::Next(more, g) => self.add(Operator::Next(steps + more, g.negated_if(f.is_negated()))),
            _ => self.add(Operator::Next(steps, f)),
        }
    }

    pub fn weak_next(&mut self, steps: u32, f: Ltl) -> Ltl {
        !self.next(steps, !f)
    }

    pub fn until(&mut self, bounds: Bounds, f: Ltl, g: Ltl) -> Ltl {
        let repeated =
            !g.is_negated() && matches!(*self.node(g), Operator::Until(Bounds::NONE, inner, _) if inner == f);
        match trivial_window(bounds, f, g) {
            Some(formula) => formula,
            None if repeated && bounds.low == 0 => g,
            None if f == Ltl::TRUE && g == Ltl::TRUE => g,
            None if f == Ltl::TRUE && bounds.high == Some(bounds.low) => self.next(bounds.low, g),
            None => self.add(Operator::Until(bounds, f, g)),
        }
    }

    pub fn release(&mut self, bounds: Bounds, f: Ltl, g: Ltl) -> Ltl {
        !self.until(bounds, !f, !g)
    }

    pub fn weak_until(&mut self, f: Ltl, g: Ltl) -> Ltl {
        let either = self.or([f, g]);
        self.release(Bounds::NONE, g, either)
    }

    pub fn always(&mut self, f: Ltl) -> Ltl {
        self.release(Bounds::NONE, Ltl::FALSE, f)
    }

    pub fn eventually(&mut self, f: Ltl) -> Ltl {
        self.until(Bounds::NONE, Ltl::TRUE, f)
    }

    /// `Y[steps] f`.
    pub fn previous(&mut self, steps: u32, f: Ltl) -> Ltl {
        match (self.only_step(f), self.node(f)) {
            _ if steps == 0 || f == Ltl::FALSE => f,
            (Some(elapsed), _) => self.elapsed_within(Bounds { low: elapsed + steps, high: Some(elapsed + steps) }),
            (None, &Operator::Previous(more, g)) if !f.is_negated() => self.add(Operator::Previous(steps + more, g)),
            (None, _) => self.add(Operator::Previous(steps, f)),
        }
    }

    pub fn since(&mut self, bounds: Bounds, f: Ltl, g: Ltl) -> Ltl {
        if let Some(formula) = trivial_window(bounds, f, g) {
            return formula;
        }
        match (f, self.only_step(g), bounds) {
            (Ltl::TRUE, _, _) if g == Ltl::TRUE => self.previous(bounds.low, g),
            (Ltl::TRUE, Some(elapsed), Bounds { low, high }) => {
                self.elapsed_within(Bounds { low: elapsed + low, high: high.map(|high| elapsed + high) })
            }
            (_, _, Bounds { low: low @ 1.., high: Some(_) }) => {
                let unbroken = !self.since(Bounds::up_to(low - 1), Ltl::TRUE, !f);
                let window = self.since(bounds.after(low), f, g);
                let lasts = f == Ltl::TRUE
                    && bounds.high.is_some_and(|high| high + 1 >= 2 * low)
                    && low > LONG_DELAY
                    // That way reads `g` at this step, which a derived signal's definition may not.
                    && !self.has_reference(g)
                    && self.optimisations.times_delays;
                let earlier = if lasts { self.previous_of_lasting(low, window) } else { self.previous(low, window) };
                self.and([unbroken, earlier])
            }
            _ => self.add(Operator::Since(bounds, f, g)),
        }
    }

    /// `Y[steps] f`, where `f` stays true for at least that many steps each time. So within the delay
    /// it falls at most once and rises at most once, in that order.
    fn previous_of_lasting(&mut self, steps: u32, f: Ltl) -> Ltl {
        let before = self.previous(1, f);
        let [has_risen, has_fallen] = [[f, !before], [!f, before]].map(|edge| {
            let edge = self.and(edge);
            self.since(Bounds::up_to(steps - 1), Ltl::TRUE, edge)
        });
        let stayed = self.and([f, !has_risen]);
        self.or([has_fallen, stayed])
    }

    /// `Y[steps] f`, where `f` is never true again before that many steps have passed.
    pub fn previous_of_rare(&mut self, steps: u32, f: Ltl) -> Ltl {
        let [within, sooner] = [1, 2].map(|less| {
            let once = self.since(Bounds::up_to(steps - less), Ltl::TRUE, f);
            self.previous(1, once)
        });
        self.and([within, !sooner])
    }

    /// True at step 1 alone.
    pub fn first(&mut self) -> Ltl {
        !self.previous(1, Ltl::TRUE)
    }

    /// True while the number of earlier steps is within the bounds.
    fn elapsed_within(&mut self, bounds: Bounds) -> Ltl {
        let begun = self.previous(bounds.low, Ltl::TRUE);
        let ended = bounds.high.map_or(Ltl::FALSE, |high| self.previous(high + 1, Ltl::TRUE));
        self.and([begun, !ended])
    }

    /// If the formula is true at one fixed step and no other, the number of steps before that one.
    pub fn only_step(&self, formula: Ltl) -> Option<u32> {
        let clock = |formula: Ltl, negated: bool| match *self.node(formula) {
            Operator::Previous(steps, Ltl::TRUE) if formula.is_negated() == negated => Some(steps),
            _ => None,
        };
        match self.node(formula) {
            Operator::And(all) if all.len() == 2 && !formula.is_negated() => [(all[0], all[1]), (all[1], all[0])]
                .into_iter()
                .find_map(|(begun, ended)| clock(begun, false).filter(|steps| clock(ended, true) == Some(steps + 1))),
            _ => (clock(formula, true) == Some(1)).then_some(0),
        }
    }
}

/// What `U` and `S` both reduce to in their degenerate cases.
fn trivial_window(bounds: Bounds, f: Ltl, g: Ltl) -> Option<Ltl> {
    if g == Ltl::FALSE || bounds.low == 0 && (bounds.high == Some(0) || g == Ltl::TRUE || f == Ltl::FALSE || f == g) {
        Some(g)
    } else {
        (f == Ltl::FALSE).then_some(f)
    }
}
