//! Part of a spec as a spec of its own. Parts that look alike have one outline, and are solved once.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Parts, RulePart, Spec};
use crate::formula::{Formula, Node};
use crate::limits::deeper;
use crate::{Result, Type};

pub(crate) struct Excerpt {
    /// In declaration order, each with the party that it goes to and its cell there. Parties are numbered from 0.
    pub signals: Vec<(usize, u32, u32)>,
    pub rules: Vec<usize>,
}

/// All of an excerpt but its names.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Outline {
    signals: Vec<Signal>,
    nodes: Vec<Node>,
    rules: Vec<(bool, Formula)>,
    fallbacks: Vec<(u32, Formula)>,
}

#[derive(PartialEq, Eq, Hash)]
struct Signal {
    party: u32,
    cell: u32,
    kind: Type,
    is_input: bool,
    cost: u64,
    costs: Option<Arc<[u64]>>,
}

impl Excerpt {
    pub fn position(&self, signal: usize) -> Option<usize> {
        self.signals.binary_search_by_key(&signal, |known| known.0).ok()
    }

    /// A fallback that reads beyond the excerpt is left out.
    pub fn outline(&self, spec: &Spec) -> Outline {
        let mut copier = Copier { spec, excerpt: self, nodes: Vec::new(), copies: FxHashMap::default() };
        let rules = self
            .rules
            .iter()
            .map(|&rule| &spec.rules()[rule])
            .map(|rule| (rule.is_assumption(), copier.copy(rule.root())))
            .collect();
        let is_inside =
            |&&term: &&Formula| spec.formulas().signals(term).all(|signal| self.position(signal as usize).is_some());
        let fallbacks = self
            .signals
            .iter()
            .zip(0..)
            .filter_map(|(signal, position)| {
                Some((position, copier.copy(*spec.fallbacks().get(&(signal.0 as u32)).filter(is_inside)?)))
            })
            .collect();
        let signals = self.signals.iter().map(|&(index, party, cell)| {
            let signal = &spec.propositions()[index];
            Signal {
                party,
                cell,
                kind: signal.kind.clone(),
                is_input: signal.is_input,
                cost: signal.cost,
                costs: signal.costs.clone(),
            }
        });
        Outline { signals: signals.collect(), nodes: copier.nodes, rules, fallbacks }
    }

    /// The outline with this excerpt's names. Each party is a component.
    pub fn parts(&self, spec: &Spec, outline: &Outline) -> Result<Parts> {
        let mut parts = Parts { fallbacks: outline.fallbacks.iter().copied().collect(), ..Parts::default() };
        for (signal, &(index, ..)) in outline.signals.iter().zip(&self.signals) {
            while parts.declared.components.len() <= signal.party as usize {
                parts.declared.add_component("", None);
            }
            let own = parts.declared.declare(
                spec.propositions()[index].name(),
                signal.party as usize,
                signal.is_input,
                signal.kind.clone(),
            )?;
            let own = &mut parts.declared.propositions[own as usize];
            (own.cost, own.costs) = (signal.cost, signal.costs.clone());
        }
        outline.nodes.iter().for_each(|node| _ = parts.formulas.add(node.clone()));
        let rules = outline.rules.iter().zip(&self.rules);
        parts.rules = rules.map(|(&(_, root), &rule)| RulePart { root, ..spec.rules()[rule].part.clone() }).collect();
        Ok(parts)
    }
}

struct Copier<'a> {
    spec: &'a Spec,
    excerpt: &'a Excerpt,
    nodes: Vec<Node>,
    copies: FxHashMap<Formula, Formula>,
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
            ref node => deeper(|| node.map(|operand| self.copy(operand))),
        };
        self.nodes.push(node);
        *self.copies.entry(formula).or_insert(Formula::numbered(self.nodes.len() - 1))
    }
}
