//! The paper's objects as text, for explanations.

use super::log::{CorrectionLog, Entry};
use super::obligations::{Future, Obligations};
use super::pair::Pair;
use crate::Spec;
use crate::formula::{Formula, Node};

pub(super) struct Show<'a> {
    pub spec: &'a Spec,
    pub obligations: &'a Obligations,
}

impl Show<'_> {
    fn name(&self, proposition: u32) -> &str {
        self.spec.propositions()[proposition as usize].name()
    }

    fn conjunction(&self, conjuncts: Vec<Formula>) -> String {
        let formulas = &self.obligations.closure.formulas;
        let show = |&formula: &Formula| {
            let text = formulas.show(formula, &|index| self.name(index));
            let is_loose = matches!(formulas.node(formula), Node::Or(_) | Node::Connective(..) | Node::Binary(..));
            if is_loose && conjuncts.len() > 1 { format!("({text})") } else { text }
        };
        or_true(conjuncts.iter().map(show).collect())
    }

    /// The rules as a whole are φ.
    pub fn future(&self, future: &Future) -> String {
        if *future == self.obligations.initial && !future.is_empty() {
            "φ".to_owned()
        } else {
            self.spelled_out(future)
        }
    }

    pub fn spelled_out(&self, future: &Future) -> String {
        self.conjunction(future.iter().map(|&obligation| self.obligations.closure.all[obligation as usize]).collect())
    }

    pub fn formula(&self, formula: &[Future]) -> Vec<String> {
        disjunction(formula.iter().map(|future| self.future(future)))
    }

    pub fn expansion(&self, formula: &[Future]) -> Vec<String> {
        let expand = |&obligation: &u32| self.obligations.closure.expansions[obligation as usize];
        let phi = self.spelled_out(&self.obligations.initial);
        let expansions = formula.iter().map(|future| self.conjunction(future.iter().map(expand).collect()));
        // It is in brackets or not, depending on its outermost operator.
        let abbreviate = |text: String| {
            let text = abbreviate_next(&text, &format!("X {phi}"));
            abbreviate_next(&text, &format!("X({phi})"))
        };
        disjunction(expansions.map(abbreviate))
    }

    fn literals(&self, pair: &Pair) -> Vec<String> {
        let Some(literals) = &pair.present else { return vec!["false".to_owned()] };
        let show = |&literal: &u32| {
            let sign = if literal & 1 == 1 { "!" } else { "" };
            format!("{sign}{}", self.name(literal >> 1))
        };
        literals.iter().map(show).collect()
    }

    pub fn tdnf(&self, pairs: &[Pair]) -> Vec<String> {
        let monomial = |pair: &Pair| {
            let mut conjuncts = self.literals(pair);
            if !pair.future.is_empty() {
                conjuncts.push(format!("X({})", self.future(&pair.future)));
            }
            or_true(conjuncts)
        };
        disjunction(pairs.iter().map(monomial))
    }

    pub fn event(&self, entry: &Entry) -> String {
        let names: Vec<_> = entry.event.iter().map(|&index| self.name(index)).collect();
        format!("{{{}}}", names.join(", "))
    }

    pub fn log(&self, log: &CorrectionLog) -> Vec<String> {
        let pair = |pair: &Pair| format!("({}, {})", or_true(self.literals(pair)), self.future(&pair.future));
        let entry = |entry: &Entry| {
            let pairs: Vec<_> = entry.pairs.iter().map(pair).collect();
            format!("{} ↦ ({{{}}}, {})", self.event(entry), pairs.join(", "), entry.distance)
        };
        log.entries.iter().map(entry).collect()
    }
}

/// Writes `X φ` for `next`, except where that is only the start of a longer name.
fn abbreviate_next(text: &str, next: &str) -> String {
    let mut parts = text.split(next);
    let mut result = parts.next().unwrap_or_default().to_owned();
    for rest in parts {
        let ends_here = rest.is_empty() || rest.starts_with([' ', ')']);
        result += if ends_here { "X φ" } else { next };
        result += rest;
    }
    result
}

fn or_true(conjuncts: Vec<String>) -> String {
    if conjuncts.is_empty() { "true".to_owned() } else { conjuncts.join(" & ") }
}

/// One line for each option.
fn disjunction(options: impl Iterator<Item = String>) -> Vec<String> {
    options.enumerate().map(|(index, option)| if index == 0 { option } else { format!("| {option}") }).collect()
}
