//! Comparisons that read reals.
//!
//! The solver knows a real only by how it compares with constants. So a comparison in one real becomes such tests, with
//! a case for each entry of a lookup. Any other must read inputs alone, and is a *free* comparison.

use rustc_hash::FxHashMap;

use super::expander::{Expanded, Expander};
use super::float_sets::{self, Interval};
use super::logic::Junction;
use super::meaning::{Meaning, Truth};
use crate::formula::{Comparison, Decimal, Formula, Function, Node, Sort};
use crate::limits::deeper;
use crate::syntax::Id;
use crate::text::clip;

const MOST_CASES: u32 = 1 << 12;

impl Expander<'_> {
    pub(super) fn compare_reals(&mut self, id: Id, comparison: Comparison, sides: [Formula; 2]) -> Expanded<Truth> {
        let [left, right] = sides;
        let formulas = &self.parts.formulas;
        let is_inexact =
            |side| matches!(*formulas.node(side), Node::Integer(number) if number as f64 as i128 != number);
        if formulas.real_test(comparison, left, right).is_some() && (is_inexact(left) || is_inexact(right)) {
            return self.fail(id, "no float is exactly this whole number", "write it with `.0` for the nearest one");
        }
        let mut cases_left = MOST_CASES;
        if let Some(truth) = self.as_tests(comparison, sides, &mut cases_left) {
            return Ok(truth);
        }
        self.check_free(id, sides)?;
        Ok(Truth::Formula(self.add(Node::Compare(comparison, left, right))))
    }

    /// The comparison as tests of reals against constants, if it can be written so.
    fn as_tests(&mut self, comparison: Comparison, [left, right]: [Formula; 2], cases_left: &mut u32) -> Option<Truth> {
        *cases_left = cases_left.checked_sub(1)?;
        if self.parts.formulas.real_test(comparison, left, right).is_some() {
            return Some(Truth::Formula(self.add(Node::Compare(comparison, left, right))));
        }
        let leaves = self.varying_leaves([left, right]);
        let lookup = leaves.iter().find_map(|&leaf| match self.parts.formulas.node(leaf) {
            Node::Lookup(index, entries) => Some((leaf, *index, entries.clone())),
            _ => None,
        });
        let Some((lookup, index, entries)) = lookup else {
            let [real] = leaves[..] else { return None };
            return self.tests_of_one_real(real, comparison, [left, right]);
        };
        let mut cases = Junction::any();
        for entry in entries {
            let mut replaced = FxHashMap::from_iter([(lookup, entry.value)]);
            let sides = [left, right].map(|side| self.replace(side, &mut replaced));
            let mut case = Junction::all();
            case.push(Truth::Formula(self.add(Node::Compare(Comparison::Equal, index, entry.key))));
            case.push(deeper(|| self.as_tests(comparison, sides, cases_left))?);
            cases.push(self.join(case));
        }
        Some(self.join(cases))
    }

    /// What varies in the sides' arithmetic and logic at one step: signals, `prev`s, lookups and the like.
    fn varying_leaves(&self, sides: [Formula; 2]) -> Vec<Formula> {
        let mut seen = rustc_hash::FxHashSet::default();
        let mut leaves = Vec::new();
        let mut stack = sides.to_vec();
        while let Some(term) = stack.pop() {
            match self.parts.formulas.node(term) {
                _ if !seen.insert(term) => {}
                Node::Constant(_) | Node::Integer(_) | Node::Decimal(_) => {}
                // An inner comparison is false where its own lookups read outside, so those are not the outer one's.
                node @ (Node::Compare(..) | Node::Not(_) | Node::And(_) | Node::Or(_))
                    if !self.parts.formulas.subformulas(term).any(|node| matches!(node, Node::Lookup(..))) =>
                {
                    stack.extend(node.operands());
                }
                Node::Apply(Function::If, _)
                    if self.parts.formulas.subformulas(term).any(|node| matches!(node, Node::Lookup(..))) =>
                {
                    leaves.push(term);
                }
                Node::Apply(function, operands) if *function != Function::Previous => stack.extend(operands),
                _ => leaves.push(term),
            }
        }
        leaves
    }

    /// The term with some of the leaves of its arithmetic replaced.
    fn replace(&mut self, term: Formula, replaced: &mut FxHashMap<Formula, Formula>) -> Formula {
        if let Some(&known) = replaced.get(&term) {
            return known;
        }
        let result = match self.parts.formulas.node(term).clone() {
            node @ Node::Apply(function, _) if function != Function::Previous => {
                let node = deeper(|| node.map(|operand| self.replace(operand, replaced)));
                self.add(node)
            }
            _ => term,
        };
        replaced.insert(term, result);
        result
    }

    fn tests_of_one_real(&mut self, real: Formula, comparison: Comparison, sides: [Formula; 2]) -> Option<Truth> {
        let signal = self.parts.formulas.real_signal(real)?;
        let is_input = self.parts.declared.propositions[signal as usize].is_input();
        let end = if is_input { f64::INFINITY } else { f64::MAX };
        let domain = Interval { low: -end, high: end };
        let set = float_sets::passing(&self.parts.formulas, real, domain, comparison, sides)?;
        // As a free comparison, NaN is an error of the row that causes it.
        if set.has_nan && is_input {
            return None;
        }
        let mut pieces = Junction::any();
        for Interval { low, high } in set.pieces {
            let mut tests = Vec::new();
            if low == high && low.is_finite() {
                tests.push((Comparison::Equal, low));
            } else {
                // No constant is infinite.
                if low > domain.low {
                    tests.push(if low.is_finite() {
                        (Comparison::AtLeast, low)
                    } else {
                        (Comparison::Greater, f64::MAX)
                    });
                }
                if high < domain.high {
                    tests.push(if high.is_finite() {
                        (Comparison::AtMost, high)
                    } else {
                        (Comparison::Less, f64::MIN)
                    });
                }
            }
            let mut piece = Junction::all();
            for (comparison, limit) in tests {
                let limit = self.add(Node::Decimal(Decimal::as_written(limit)));
                piece.push(Truth::Formula(self.add(Node::Compare(comparison, real, limit))));
            }
            pieces.push(self.join(piece));
        }
        Some(self.join(pieces))
    }

    /// A free comparison is evaluated on each row, before anything is corrected.
    fn check_free(&self, id: Id, [left, right]: [Formula; 2]) -> Expanded<()> {
        let (formulas, signals) = (&self.parts.formulas, &self.parts.declared.propositions);
        for node in formulas.within(vec![right, left]) {
            let cause = match *node {
                _ if let Some(signal) = node.signal().map(|signal| &signals[signal as usize]) => {
                    if signal.is_input() {
                        continue;
                    }
                    format!("`{}` is an output", clip(signal.name()))
                }
                Node::Derived(index, _) => format!("`{}` is derived", clip(&formulas.derived(index).name)),
                Node::Step(_) | Node::Window(..) => "this has a window or `step` in it".to_owned(),
                _ if node.is_temporal() => "this has a temporal operator in it".to_owned(),
                _ => continue,
            };
            let limit = match formulas.within(vec![left, right]).any(|node| matches!(node, Node::Signal(_, Sort::Real)))
            {
                true => "a real can be compared only with a constant, unless all signals are inputs",
                false => "`sqrt`, `pow`, `exp`, `ln`, `sin` and `cos` take only inputs and constants",
            };
            return self.fail(id, format!("{limit}; {cause}"), self.way_out_of_reals(&[left, right]));
        }
        Ok(())
    }

    pub(super) fn refuse_real<T>(&self, id: Id, message: &str, meaning: &Meaning) -> Expanded<T> {
        let terms = if let Meaning::Term(term) = *meaning { vec![term] } else { Vec::new() };
        self.fail(id, message, self.way_out_of_reals(&terms))
    }

    fn way_out_of_reals(&self, terms: &[Formula]) -> String {
        let signals = &self.parts.declared.propositions;
        let read =
            self.parts.formulas.within(terms.to_vec()).filter_map(Node::signal).map(|signal| &signals[signal as usize]);
        if self.is_inline {
            let names = Vec::from_iter(read.map(|signal| signal.name())).join(",");
            return format!(
                "if they are sensors, say so with `--inputs {}`; else use a spec file, with a stepped type",
                clip(&names)
            );
        }
        match read.filter(|signal| signal.kind == crate::Type::Real).min_by_key(|signal| signal.is_input()) {
            Some(real) => format!(
                "declare `{}` as a stepped number, such as \"0 to 10 by 0.01\", which takes all arithmetic",
                clip(real.name())
            ),
            None => {
                "multiply it out, as in `v * v <= 2 * gap` for `v <= sqrt(2 * gap)`, or look it up in a list".to_owned()
            }
        }
    }
}
