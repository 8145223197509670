//! The formulas of a spec, with equal ones shared, and the derived signals that they read.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};
use serde::{Deserialize, Serialize};

use super::node::{Formula, Function, Node, Sort};
use crate::Type;
use crate::syntax::Comparison;

/// The nodes of many formulas. Being flat, it is dropped without recursion.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Formulas {
    nodes: IndexSet<Node, FxBuildHasher>,
    /// By node.
    facts: Vec<Facts>,
    /// Only the paper's algorithms save their formulas, and they take no derived signals.
    #[serde(skip)]
    derived: Vec<Derived>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Facts {
    sort: Sort,
    has_future: bool,
}

/// A signal that is worked out from others. It is in no event.
#[derive(Clone)]
pub(crate) struct Derived {
    pub name: String,
    pub component: usize,
    pub kind: Type,
    /// It may read the signal itself, at earlier steps, so it is given after the signal is declared.
    pub definition: Option<Formula>,
}

/// A comparison of one real signal, now or earlier, with a constant.
pub(crate) struct RealTest {
    pub term: Formula,
    pub signal: u32,
    pub comparison: Comparison,
    pub limit: f64,
}

impl Sort {
    /// Of a signal of this type.
    pub fn of(kind: &Type) -> Self {
        match kind {
            Type::Bool => Self::Truth,
            Type::Enum(_) => Self::Enum,
            Type::Stepped(steps) if steps.places() > 0 => Self::Exact,
            Type::Integer { .. } | Type::Stepped(_) => Self::Whole,
            Type::Real => Self::Real,
        }
    }

    /// A decimal that varies in any other way than by arithmetic is exact.
    fn made_exact(self) -> Self {
        if self == Self::Fraction { Self::Exact } else { self }
    }
}

impl Formulas {
    pub fn add(&mut self, node: Node) -> Formula {
        let (index, is_new) = self.nodes.insert_full(node);
        if is_new {
            let node = &self.nodes[index];
            let is_future = node.is_temporal() && !node.is_past();
            let has_future = is_future || node.operands().iter().any(|&operand| self.has_future(operand));
            self.facts.push(Facts { sort: self.infer_sort(node), has_future });
        }
        Formula::numbered(index)
    }

    fn infer_sort(&self, node: &Node) -> Sort {
        let greatest = |operands: &[Formula]| operands.iter().map(|&f| self.sort(f)).max().unwrap_or(Sort::Whole);
        match node {
            Node::Signal(_, sort) | Node::Derived(_, sort) => *sort,
            Node::Integer(_) | Node::Step(_) => Sort::Whole,
            Node::Decimal(_) => Sort::Fraction,
            Node::Name(_) => Sort::Enum,
            Node::Apply(Function::If, all) => greatest(&all[1..]),
            Node::Apply(Function::Previous, all) => greatest(all),
            Node::Apply(function, _) if function.float_name().is_some() => Sort::Real,
            Node::Apply(_, all) => greatest(all).max(Sort::Whole),
            Node::Lookup(_, entries) => greatest(&Vec::from_iter(entries.iter().map(|entry| entry.value))).made_exact(),
            Node::Window(_, operand) => self.sort(*operand).max(Sort::Whole).made_exact(),
            _ => Sort::Truth,
        }
    }

    /// Declares a derived signal, and gives its number.
    pub fn declare_derived(&mut self, derived: Derived) -> u32 {
        self.derived.push(derived);
        self.derived.len() as u32 - 1
    }

    pub fn define_derived(&mut self, index: u32, definition: Formula) {
        self.derived[index as usize].definition = Some(definition);
    }

    pub fn derived(&self, index: u32) -> &Derived {
        &self.derived[index as usize]
    }

    pub fn all_derived(&self) -> &[Derived] {
        &self.derived
    }

    pub fn sort(&self, formula: Formula) -> Sort {
        self.facts[formula.index() as usize].sort
    }

    pub fn has_future(&self, formula: Formula) -> bool {
        self.facts[formula.index() as usize].has_future
    }

    /// All nodes, each after its operands.
    pub fn nodes(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter()
    }

    pub fn node(&self, formula: Formula) -> &Node {
        &self.nodes[formula.index() as usize]
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// A node's operands; for a derived signal, its definition.
    pub fn parts(&self, node: &Node) -> Vec<Formula> {
        match *node {
            Node::Derived(index, _) => self.derived(index).definition.into_iter().collect(),
            _ => node.operands(),
        }
    }

    /// The distinct subformulas, outermost and leftmost first, with the definitions of the derived signals among them.
    pub fn subformulas(&self, formula: Formula) -> impl Iterator<Item = &Node> {
        self.within(vec![formula])
    }

    /// The same for several formulas, from the last one back.
    pub fn within(&self, mut stack: Vec<Formula>) -> impl Iterator<Item = &Node> {
        let mut seen = FxHashSet::default();
        std::iter::from_fn(move || {
            while let Some(formula) = stack.pop() {
                if seen.insert(formula) {
                    let node = self.node(formula);
                    stack.extend(self.parts(node).iter().rev());
                    return Some(node);
                }
            }
            None
        })
    }

    /// The subformulas whose values at one step go into the formula's value at that same step.
    pub fn read_at_once(&self, formula: Formula) -> Vec<&Node> {
        let mut seen = FxHashSet::from_iter([formula]);
        let mut stack = vec![formula];
        let mut nodes = Vec::new();
        while let Some(formula) = stack.pop() {
            let node = self.node(formula);
            nodes.push(node);
            for (position, part) in self.parts(node).into_iter().enumerate() {
                if !node.reads_earlier(position) && seen.insert(part) {
                    stack.push(part);
                }
            }
        }
        nodes
    }

    /// The signals of a formula, in order of first appearance.
    pub fn signals(&self, formula: Formula) -> impl Iterator<Item = u32> {
        self.subformulas(formula).filter_map(Node::signal)
    }

    /// What a term can take its value from: the ends of its `if`s, `prev`s and lookups.
    pub fn sources(&self, term: Formula) -> Vec<Formula> {
        let mut sources = Vec::new();
        let mut seen = FxHashSet::default();
        let mut stack = vec![term];
        while let Some(term) = stack.pop() {
            if !seen.insert(term) {
                continue;
            }
            match self.node(term) {
                Node::Apply(Function::If, all) => stack.extend(all[1..].iter().rev()),
                Node::Apply(Function::Previous, all) => stack.extend(all.iter().rev()),
                Node::Lookup(_, entries) => stack.extend(entries.iter().rev().map(|entry| entry.value)),
                _ => sources.push(term),
            }
        }
        sources
    }

    /// The names that an enum term can have. `kind` gives a signal's type.
    pub fn names_of<'a>(&'a self, term: Formula, kind: &dyn Fn(u32) -> &'a Type) -> Vec<&'a str> {
        let mut all = Vec::new();
        for source in self.sources(term) {
            let kind = match *self.node(source) {
                Node::Name(ref name) => {
                    all.push(&**name);
                    continue;
                }
                Node::Signal(signal, _) => kind(signal),
                Node::Derived(index, _) => &self.derived(index).kind,
                _ => continue,
            };
            if let Type::Enum(names) = kind {
                all.extend(names.iter().map(|name| &**name));
            }
        }
        all
    }

    /// The real signal that a term is, now or earlier.
    pub fn real_signal(&self, mut term: Formula) -> Option<u32> {
        while let Node::Apply(Function::Previous, all) = self.node(term) {
            term = all[0];
        }
        if let Node::Signal(signal, Sort::Real) = *self.node(term) { Some(signal) } else { None }
    }

    pub fn real_test(&self, comparison: Comparison, left: Formula, right: Formula) -> Option<RealTest> {
        let (term, comparison, limit) = match self.node(right).number() {
            Some(limit) => (left, comparison, limit),
            None => (right, comparison.mirrored(), self.node(left).number()?),
        };
        Some(RealTest { term, signal: self.real_signal(term)?, comparison, limit })
    }
}
