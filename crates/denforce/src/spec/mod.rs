//! What the owner of a system writes: components, rules, assumptions and costs.

mod file;
mod inline;

use std::fmt;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::error::clip;
use crate::formula::{Formula, Formulas, Names};
use crate::limits::MAX_PROPOSITIONS;
use crate::{Error, Event, Result, text};

pub use inline::FormulaSpec;

/// A system's components and the rules that they must keep. Cloning is cheap.
#[derive(Clone)]
pub struct Spec(Arc<Contents>);

struct Contents {
    signature: Arc<Signature>,
    rules: Vec<Rule>,
}

/// Everything that a rule refers to.
#[derive(Default)]
struct Signature {
    declared: Declarations,
    formulas: Formulas,
}

#[derive(Default)]
struct Declarations {
    components: Vec<Component>,
    propositions: Vec<Proposition>,
    /// By the composed form of the name.
    index: FxHashMap<String, u32>,
}

/// A part of the system that has an enforcer of its own.
#[derive(Clone, Debug)]
pub struct Component {
    name: String,
    propositions: Vec<usize>,
}

/// A signal that is true or false at each step.
#[derive(Clone, Debug)]
pub struct Proposition {
    name: String,
    component: usize,
    is_input: bool,
    is_mentioned: bool,
    cost: u64,
}

/// A named formula: a rule or an assumption.
#[derive(Clone)]
pub struct Rule {
    name: String,
    is_assumption: bool,
    pub(crate) root: Formula,
    signature: Arc<Signature>,
}

impl Spec {
    fn new(mut signature: Signature, rules: Vec<(String, bool, Formula)>) -> Self {
        for &(_, _, root) in &rules {
            for index in signature.formulas.propositions(root) {
                signature.declared.propositions[index as usize].is_mentioned = true;
            }
        }
        let signature = Arc::new(signature);
        let rule = |(name, is_assumption, root)| Rule { name, is_assumption, root, signature: signature.clone() };
        Self(Arc::new(Contents { rules: rules.into_iter().map(rule).collect(), signature }))
    }

    /// The components, in declaration order.
    pub fn components(&self) -> &[Component] {
        &self.0.signature.declared.components
    }

    /// The propositions, in declaration order. An [`Event`] is indexed the same way.
    #[inline]
    pub fn propositions(&self) -> &[Proposition] {
        &self.0.signature.declared.propositions
    }

    /// The rules, and after them the assumptions.
    pub fn rules(&self) -> &[Rule] {
        &self.0.rules
    }

    /// The index of the proposition with this name.
    pub fn index_of(&self, proposition: &str) -> Result<usize> {
        self.0.signature.declared.find(proposition).map(|index| index as usize)
    }

    /// The index of the component with this name.
    pub fn component_index(&self, name: &str) -> Result<usize> {
        self.components().iter().position(|component| component.name == name).ok_or_else(|| {
            let names = self.components().iter().map(Component::name);
            Error::invalid(format!("the spec has no component `{}`", clip(name))).with_help(
                text::suggest(name, names.clone()).unwrap_or_else(|| format!("it has {}", text::quoted_list(names))),
            )
        })
    }

    /// The event in which exactly the named propositions are true.
    pub fn event<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Result<Event> {
        let mut event = Event::new(self.propositions().len());
        for name in names {
            event.set(self.index_of(name)?, true);
        }
        Ok(event)
    }

    /// The names of the propositions that are true in an event.
    pub fn true_names(&self, event: &Event) -> Vec<&str> {
        self.propositions().iter().zip(event.iter()).filter(|&(_, value)| value).map(|(p, _)| p.name()).collect()
    }

    pub(crate) fn find(&self, proposition: &str) -> Option<usize> {
        self.0.signature.declared.get(proposition).map(|index| index as usize)
    }

    pub(crate) fn formulas(&self) -> &Formulas {
        &self.0.signature.formulas
    }

    /// The names of some rules, for a message.
    pub(crate) fn rule_list(&self, rules: impl IntoIterator<Item = usize>) -> String {
        text::quoted_list(rules.into_iter().map(|rule| self.rules()[rule].name()))
    }

    pub(crate) fn check_event(&self, event: &Event) -> Result<()> {
        let (found, expected) = (event.len(), self.propositions().len());
        if found == expected {
            return Ok(());
        }
        Err(Error::invalid(format!("the event has {found} propositions, but the spec has {expected}")))
    }
}

impl fmt::Debug for Spec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Spec").field("propositions", &self.propositions()).field("rules", &self.rules()).finish()
    }
}

impl Component {
    /// Its name in the spec.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The indices of its propositions, in declaration order.
    pub fn propositions(&self) -> &[usize] {
        &self.propositions
    }
}

impl Proposition {
    /// Its name in the spec.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The index of the component that owns it.
    pub fn component(&self) -> usize {
        self.component
    }

    /// Whether it is a sensor, which nobody may flip.
    pub fn is_input(&self) -> bool {
        self.is_input
    }

    /// Whether a rule or an assumption mentions it.
    pub(crate) fn is_mentioned(&self) -> bool {
        self.is_mentioned
    }

    /// What flipping it costs.
    #[inline]
    pub fn cost(&self) -> u64 {
        self.cost
    }
}

impl Rule {
    /// Its name in the spec.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it is in `[assumptions]`.
    pub fn is_assumption(&self) -> bool {
        self.is_assumption
    }

    /// The formula as it was read: canonical spelling, and every grouping in parentheses.
    pub fn formula(&self) -> String {
        self.signature.formulas.show(self.root, &|index| self.signature.declared.propositions[index as usize].name())
    }
}

impl fmt::Debug for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} = {:?}", self.name, self.formula())
    }
}

impl Declarations {
    fn add_component(&mut self, name: &str) -> usize {
        self.components.push(Component { name: name.to_owned(), propositions: Vec::new() });
        self.components.len() - 1
    }

    fn declare(&mut self, name: &str, component: usize, is_input: bool) -> Result<u32> {
        let index = self.propositions.len();
        if index == MAX_PROPOSITIONS {
            return Err(Error::limit("the spec is past the limit of 100,000 propositions"));
        }
        if name.trim().is_empty() {
            return Err(Error::invalid("a proposition's name is empty"));
        }
        if let Some(earlier) = self.get(name) {
            let owner = &self.components[self.propositions[earlier as usize].component].name;
            return Err(Error::invalid(format!(
                "`{}` is already declared, in component `{}`",
                clip(name),
                clip(owner)
            ))
            .with_help("a proposition has exactly one owner, and any rule may mention it"));
        }
        self.index.insert(text::composed(name), index as u32);
        self.components[component].propositions.push(index);
        self.propositions.push(Proposition {
            name: name.to_owned(),
            component,
            is_input,
            is_mentioned: false,
            cost: 1,
        });
        Ok(index as u32)
    }

    fn get(&self, name: &str) -> Option<u32> {
        if name.is_ascii() { self.index.get(name) } else { self.index.get(&text::composed(name)) }.copied()
    }

    fn find(&self, name: &str) -> Result<u32> {
        self.get(name).ok_or_else(|| {
            let names = self.propositions.iter().map(Proposition::name);
            let dashed =
                names.clone().find(|other| other.strip_prefix(name).is_some_and(|rest| rest.starts_with(['-', ' '])));
            let help = dashed
                .map(|other| format!("in a formula, `{0}` needs double quotes: \"{0}\"", clip(other)))
                .or_else(|| text::suggest(name, names))
                .unwrap_or_else(|| "add it to the `outputs` or `inputs` of a component".to_owned());
            Error::invalid(format!("`{}` is not a declared proposition", clip(name))).with_help(help)
        })
    }
}

impl Names for Declarations {
    fn is_declared(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    fn resolve(&mut self, name: &str) -> Result<u32> {
        self.find(name)
    }
}
