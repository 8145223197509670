//! The definitions of `mesh` for a random typed system, worked out by brute force.
//!
//! The system's rules remember one step, so a state is the last row, and whether the next step's number is odd. Rows
//! are of the whole system, and a component looks only at its own part of one.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use crate::support::systems::{Kind, Row, SIGNALS, System};

/// One component's part of a row: its input, and then its outputs.
pub type Values = Vec<f64>;

#[derive(Clone)]
pub struct State {
    last: Option<Row>,
    is_odd: bool,
}

impl State {
    pub const START: Self = Self { last: None, is_odd: true };

    pub fn after(&self, row: Row) -> Self {
        Self { last: Some(row), is_odd: !self.is_odd }
    }
}

/// A shared rule and a state, in a form that can be hashed.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Key {
    rule: usize,
    last: Vec<u64>,
    is_odd: bool,
}

impl Key {
    fn new(rule: usize, state: &State) -> Self {
        Self { rule, last: state.last.iter().flatten().map(|value| value.to_bits()).collect(), is_odd: state.is_odd }
    }
}

pub struct Oracle<'a> {
    system: &'a System,
    /// By component: its values after which it can keep its own rules for ever.
    winning: Vec<Vec<Values>>,
    is_backed: RefCell<HashMap<Key, bool>>,
}

pub fn part(row: &Row, component: usize) -> &[f64] {
    &row[component * SIGNALS..][..SIGNALS]
}

fn with_part(row: &Row, component: usize, values: &[f64]) -> Row {
    let mut row = row.clone();
    row[component * SIGNALS..][..SIGNALS].copy_from_slice(values);
    row
}

fn all_values(kinds: &[Kind]) -> Vec<Values> {
    let mut all = vec![Vec::new()];
    for kind in kinds {
        let extend =
            |values: &Values| Vec::from_iter(kind.values().iter().map(|value| [&values[..], &[*value]].concat()));
        all = all.iter().flat_map(extend).collect();
    }
    all
}

impl<'a> Oracle<'a> {
    pub fn new(system: &'a System) -> Self {
        let winning = system.kinds.chunks(SIGNALS).map(all_values).collect();
        let mut oracle = Self { system, winning, is_backed: RefCell::default() };
        for component in 0..oracle.winning.len() {
            loop {
                let mut kept = oracle.winning[component].clone();
                kept.retain(|last| oracle.survives(component, &State::START.after(oracle.alone(component, last))));
                if kept.len() == oracle.winning[component].len() {
                    break;
                }
                oracle.winning[component] = kept;
            }
        }
        oracle
    }

    pub fn parties(&self, rule: usize) -> &[usize] {
        let (parties, _) = &self.system.rules[rule];
        parties
    }

    fn holds(&self, rule: usize, state: &State, row: &Row) -> bool {
        let (_, test) = &self.system.rules[rule];
        test(state.last.as_ref(), row)
    }

    /// A row in which all other components' values are zero.
    fn alone(&self, component: usize, values: &[f64]) -> Row {
        with_part(&vec![0.0; self.system.kinds.len()], component, values)
    }

    /// The values with this input that are safe for the component's own rules.
    pub fn safe(&self, component: usize, state: &State, input: f64) -> Vec<Values> {
        let keeps_own_rules = |values: &Values| {
            let mut own = (0..self.system.rules.len()).filter(|&rule| self.parties(rule) == [component]);
            own.all(|rule| self.holds(rule, state, &self.alone(component, values)))
        };
        self.winning[component].iter().filter(|values| values[0] == input && keeps_own_rules(values)).cloned().collect()
    }

    /// Whether the component has safe values for every input.
    pub fn survives(&self, component: usize, state: &State) -> bool {
        Kind::Input.values().into_iter().all(|input| !self.safe(component, state, input).is_empty())
    }

    /// The cheapest safe values.
    pub fn corrected(&self, component: usize, state: &State, asked: &[f64]) -> Values {
        let price = |values: &Values| self.price(component, asked, values);
        let safe = self.safe(component, state, asked[0]);
        safe.into_iter().min_by(|a, b| price(a).partial_cmp(&price(b)).unwrap()).unwrap()
    }

    /// The cost of a correction, and then what breaks a tie: for each signal its distance, and its value.
    fn price(&self, component: usize, asked: &[f64], values: &[f64]) -> Vec<f64> {
        let mut price = vec![0.0];
        for (cell, (&value, &asked)) in values.iter().zip(asked).enumerate() {
            let signal = &self.system.spec.propositions()[component * SIGNALS + cell];
            let kind = self.system.kinds[component * SIGNALS + cell];
            let changed = f64::from(value != asked);
            let distance = if kind == Kind::Enum { changed } else { (value - asked).abs() };
            let cost = signal.value_costs().map_or(signal.cost(), |costs| costs[value as usize]) as f64;
            price[0] += cost * if kind == Kind::Integer { distance } else { changed };
            price.push(distance);
            price.push(if kind == Kind::Real && value < asked { -value } else { value });
        }
        price
    }

    pub fn plan(&self, component: usize, state: &State, input: f64) -> Values {
        let row = self.alone(component, &[input, 0.0, 0.0]);
        let fallbacks = &self.system.wishes[component * SIGNALS..][..SIGNALS];
        let values = Vec::from_iter(fallbacks.iter().map(|fallback| fallback(state.last.as_ref(), &row, state.is_odd)));
        self.corrected(component, state, &values)
    }

    /// Every row in which each of the rule's parties has one of its options, and all else is zero.
    fn mixes(&self, rule: usize, options: impl Fn(usize) -> Vec<Values>) -> Vec<Row> {
        let mut rows = vec![vec![0.0; self.system.kinds.len()]];
        for &party in self.parties(rule) {
            let mut with_party = Vec::new();
            for values in options(party) {
                with_party.extend(rows.iter().map(|row| with_part(row, party, &values)));
            }
            rows = with_party;
        }
        rows
    }

    /// Whether no run of the parties' plans from this state violates the rule.
    pub fn is_backed(&self, rule: usize, start: State) -> bool {
        let start_key = Key::new(rule, &start);
        if let Some(&is_backed) = self.is_backed.borrow().get(&start_key) {
            return is_backed;
        }
        let mut stack = vec![start];
        let mut seen = HashSet::new();
        while let Some(state) = stack.pop() {
            let key = Key::new(rule, &state);
            if self.is_backed.borrow().get(&key) == Some(&true) || !seen.insert(key) {
                continue;
            }
            let plans = |party| Kind::Input.values().into_iter().map(|input| self.plan(party, &state, input)).collect();
            for row in self.mixes(rule, plans) {
                if !self.holds(rule, &state, &row) {
                    self.is_backed.borrow_mut().insert(start_key, false);
                    return false;
                }
                stack.push(state.after(row));
            }
        }
        self.is_backed.borrow_mut().extend(seen.into_iter().map(|key| (key, true)));
        true
    }

    /// Whether the rule stays backed whichever of its options each party takes.
    pub fn stays_backed(&self, rule: usize, state: &State, options: impl Fn(usize) -> Vec<Values>) -> bool {
        let mut mixes = self.mixes(rule, options).into_iter();
        mixes.all(|row| self.holds(rule, state, &row) && self.is_backed(rule, state.after(row)))
    }
}
