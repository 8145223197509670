//! Part of a spec as a spec of its own.
//!
//! An *excerpt* picks some signals and rules. Its *outline* is all of it but the names, so the excerpts of a regular
//! system have few outlines between them, and each is solved once.

use std::collections::BTreeSet;
use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{Parts, RulePart, Spec};
use crate::formula::{Derived, Formula, Node};
use crate::limits::deeper;
use crate::{Result, Type};

pub(crate) struct Excerpt {
    /// In declaration order, each with the party that it goes to and its cell there. Parties are numbered from 0.
    pub signals: Vec<(usize, u32, u32)>,
    pub rules: Vec<usize>,
}

/// All of an excerpt but its names.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Outline {
    signals: Vec<SignalOutline>,
    nodes: Vec<Node>,
    /// Whether each is an assumption, and its formula.
    rules: Vec<(bool, Formula)>,
    /// Both by output.
    fallbacks: Vec<(u32, Formula)>,
    cost_terms: Vec<(u32, Formula)>,
    /// The type and the definition of each derived signal.
    derived: Vec<(Type, Formula)>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct SignalOutline {
    party: u32,
    cell: u32,
    kind: Type,
    is_input: bool,
    cost: u64,
    costs: Option<Arc<[u64]>>,
}

impl Spec {
    /// A spec of some of the rules and assumptions, in which one component has all their signals.
    pub(crate) fn with_only(&self, rules: &[usize]) -> Result<Self> {
        let excerpt = Excerpt::of_rules(self, rules);
        Ok(Self::new(excerpt.parts(self, &excerpt.outline(self))?))
    }
}

impl Excerpt {
    /// Who owns a signal matters to nodes alone, so all go to one party.
    pub fn of_rules(spec: &Spec, rules: &[usize]) -> Self {
        let signals = BTreeSet::from_iter(rules.iter().flat_map(|&rule| spec.signals_of(rule)));
        Self { signals: signals.into_iter().map(|signal| (signal, 0, 0)).collect(), rules: rules.to_vec() }
    }

    pub fn position(&self, signal: usize) -> Option<usize> {
        self.signals.binary_search_by_key(&signal, |known| known.0).ok()
    }

    /// A fallback or a cost that reads beyond the excerpt is left out.
    pub fn outline(&self, spec: &Spec) -> Outline {
        self.outline_with_origins(spec).0
    }

    /// With the spec's formula for each of the outline's.
    pub fn outline_with_origins(&self, spec: &Spec) -> (Outline, Vec<Formula>) {
        let mut copier = Copier {
            spec,
            excerpt: self,
            nodes: Vec::new(),
            origins: Vec::new(),
            copies: FxHashMap::default(),
            derived: IndexSet::default(),
        };
        let rules = self.rules.iter().map(|&rule| &spec.rules()[rule]);
        let rules = rules.map(|rule| (rule.is_assumption(), copier.copy(rule.root()))).collect();
        let fallbacks = copier.copy_by_output(|output| spec.fallbacks().get(&output).copied());
        let cost_terms = copier.copy_by_output(|output| spec.cost_terms().get(&output).copied());
        let derived = copier.copy_definitions();
        let signals = self.signals.iter().map(|&(index, party, cell)| {
            let signal = &spec.propositions()[index];
            SignalOutline {
                party,
                cell,
                kind: signal.kind.clone(),
                is_input: signal.is_input,
                cost: signal.cost,
                costs: signal.costs.clone(),
            }
        });
        let outline =
            Outline { signals: signals.collect(), nodes: copier.nodes, rules, fallbacks, cost_terms, derived };
        (outline, copier.origins)
    }

    /// The outline with this excerpt's names of signals and rules. Each party is a component.
    pub fn parts(&self, spec: &Spec, outline: &Outline) -> Result<Parts> {
        let mut parts = Parts {
            fallbacks: outline.fallbacks.iter().copied().collect(),
            cost_terms: outline.cost_terms.iter().copied().collect(),
            ..Parts::default()
        };
        for (signal, &(index, ..)) in outline.signals.iter().zip(&self.signals) {
            while parts.declared.components.len() <= signal.party as usize {
                parts.declared.add_component("", None);
            }
            let name = spec.propositions()[index].name();
            let position = parts.declared.declare(name, signal.party as usize, signal.is_input, signal.kind.clone())?;
            let declared = &mut parts.declared.propositions[position as usize];
            declared.cost = signal.cost;
            declared.costs = signal.costs.clone();
        }
        for (kind, definition) in &outline.derived {
            let derived =
                Derived { name: String::new(), component: 0, kind: kind.clone(), definition: Some(*definition) };
            parts.formulas.declare_derived(derived);
        }
        for node in &outline.nodes {
            parts.formulas.add(node.clone());
        }
        let rules = outline.rules.iter().zip(&self.rules);
        parts.rules = rules.map(|(&(_, root), &rule)| RulePart { root, ..spec.rules()[rule].part.clone() }).collect();
        Ok(parts)
    }
}

/// Copies formulas into a table of their own, with signals numbered by their positions in the excerpt.
struct Copier<'a> {
    spec: &'a Spec,
    excerpt: &'a Excerpt,
    nodes: Vec<Node>,
    /// By copy.
    origins: Vec<Formula>,
    copies: FxHashMap<Formula, Formula>,
    /// The derived signals that were met, by their numbers in the spec.
    derived: IndexSet<u32, FxBuildHasher>,
}

impl Copier<'_> {
    fn copy(&mut self, formula: Formula) -> Formula {
        if let Some(&copy) = self.copies.get(&formula) {
            return copy;
        }
        let position =
            |signal: u32| self.excerpt.position(signal as usize).expect("an excerpt has its rules' signals") as u32;
        let node = match *self.spec.formulas().node(formula) {
            Node::Proposition(signal) => Node::Proposition(position(signal)),
            Node::Signal(signal, sort) => Node::Signal(position(signal), sort),
            Node::Derived(index, sort) => Node::Derived(self.derived.insert_full(index).0 as u32, sort),
            ref node => deeper(|| node.map(|operand| self.copy(operand))),
        };
        let copy = Formula::numbered(self.nodes.len());
        self.nodes.push(node);
        self.origins.push(formula);
        self.copies.insert(formula, copy);
        copy
    }

    fn copy_by_output(&mut self, term_of: impl Fn(u32) -> Option<Formula>) -> Vec<(u32, Formula)> {
        let mut copies = Vec::new();
        for (&(signal, ..), position) in self.excerpt.signals.iter().zip(0..) {
            if let Some(term) = term_of(signal as u32)
                && self.spec.formulas().signals(term).all(|read| self.excerpt.position(read as usize).is_some())
            {
                copies.push((position, self.copy(term)));
            }
        }
        copies
    }

    /// Copying one definition may meet further derived signals.
    fn copy_definitions(&mut self) -> Vec<(Type, Formula)> {
        let mut definitions = Vec::new();
        while let Some(&index) = self.derived.get_index(definitions.len()) {
            let derived = self.spec.formulas().derived(index);
            let definition = self.copy(derived.definition.expect("a spec defines its derived signals"));
            definitions.push((derived.kind.clone(), definition));
        }
        definitions
    }
}
