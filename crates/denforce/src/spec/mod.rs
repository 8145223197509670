//! What the owner of a system writes, with all families and definitions expanded.

mod declarations;
pub(crate) mod encoding;
pub(crate) mod excerpt;
mod free;
mod later_nan;
mod operations;
mod port;
pub(crate) mod rotation;
mod separable;
mod undefined;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use denforce_runtime::circuit::Circuit;
use denforce_runtime::tracker::Tracker;

pub(crate) use self::declarations::Declarations;
pub use self::declarations::{Component, Proposition};
use self::encoding::Encoding;
use self::rotation::Rotation;
use crate::formula::{Formula, Formulas, Node};
use crate::text::{self, clip};
use crate::wire::encode;
use crate::{Error, Event, Result, Type, Value};

/// A system's components and the rules that they must keep. Cloning is cheap.
#[derive(Clone)]
pub struct Spec(Arc<Contents>);

struct Contents {
    signature: Arc<Signature>,
    rules: Vec<Rule>,
    fallbacks: BTreeMap<u32, Formula>,
    cost_terms: BTreeMap<u32, Formula>,
    rotation: Option<Rotation>,
    period: Option<Duration>,
    source: [u8; 32],
    remarks: Vec<Remark>,
    encoding: Encoding,
    /// Every signal at its type's default.
    defaults: Event,
}

/// Everything that a rule refers to.
struct Signature {
    declared: Declarations,
    formulas: Formulas,
    /// Whether all signals are Boolean, and no formula has a term.
    is_plain: bool,
}

/// What a spec is made of.
#[derive(Default)]
pub(crate) struct Parts {
    pub declared: Declarations,
    pub formulas: Formulas,
    pub rules: Vec<RulePart>,
    /// By output.
    pub fallbacks: BTreeMap<u32, Formula>,
    /// The costs that are expressions, by output.
    pub cost_terms: BTreeMap<u32, Formula>,
    pub rotation: Option<Rotation>,
    pub period: Option<Duration>,
    /// A hash of the text that it was read from, with the settings.
    pub source: [u8; 32],
    pub remarks: Vec<Remark>,
}

/// Something that expansion noticed, and that `check` points out.
#[derive(Clone, PartialEq)]
pub(crate) enum Remark {
    /// The rule or assumption of this name is an `all(…)` with no binding.
    NoInstance(String),
    /// The index of this lookup, as it is written, can be outside its entries.
    ReadsOutside(String),
    /// The definition of this derived signal can fall between the values of its type.
    Rounds(String),
}

#[derive(Clone)]
pub(crate) struct RulePart {
    pub name: String,
    /// The length of the name without its indices.
    pub stem: usize,
    pub is_assumption: bool,
    pub root: Formula,
}

/// A named formula: a rule or an assumption.
#[derive(Clone)]
pub struct Rule {
    part: RulePart,
    signature: Arc<Signature>,
}

impl Spec {
    pub(crate) fn new(parts: Parts) -> Self {
        let Parts { mut declared, formulas, rules, fallbacks, cost_terms, rotation, period, source, remarks } = parts;
        let signals = &mut declared.propositions;
        let signals_in =
            |roots: Vec<Formula>| formulas.within(roots).filter_map(Node::signal).map(|signal| signal as usize);
        let rule_roots = Vec::from_iter(rules.iter().rev().map(|rule| rule.root));
        signals_in(rule_roots.clone()).for_each(|signal| signals[signal].is_mentioned = true);
        // Restrictions can change an output that no rule mentions, so every cost counts.
        signals_in(cost_terms.values().copied().collect()).for_each(|signal| signals[signal].is_mentioned = true);
        for signal in
            signals_in(fallbacks.values().copied().collect()).chain(fallbacks.keys().map(|&output| output as usize))
        {
            signals[signal].is_read_by_fallback = true;
        }

        // The encoding takes these from the last one back, and the addresses of older specs depend on that order.
        let mut roots = Vec::from_iter(formulas.all_derived().iter().filter_map(|derived| derived.definition));
        roots.extend(cost_terms.values().chain(fallbacks.values().rev()).chain(&rule_roots));
        let encoding = Encoding::new(signals, &formulas, roots);

        let default_cell = |signal: &Proposition| (signal.kind != Type::Bool).then(|| signal.kind.default_cell());
        let defaults = Event::of_cells(&Vec::from_iter(signals.iter().map(default_cell)));
        let is_plain = defaults.cells.is_empty()
            && cost_terms.is_empty()
            && formulas.nodes().all(Node::is_plain)
            && declared.components.iter().all(|component| component.family().is_none());
        let signature = Arc::new(Signature { declared, formulas, is_plain });
        let rules = rules.into_iter().map(|part| Rule { part, signature: signature.clone() }).collect();
        Self(Arc::new(Contents {
            signature,
            rules,
            fallbacks,
            cost_terms,
            rotation,
            period,
            source,
            remarks,
            encoding,
            defaults,
        }))
    }

    /// Its parts, to make a spec like it.
    pub(crate) fn parts(&self) -> Parts {
        let contents = &*self.0;
        Parts {
            declared: contents.signature.declared.clone(),
            formulas: contents.signature.formulas.clone(),
            rules: contents.rules.iter().map(|rule| rule.part.clone()).collect(),
            fallbacks: contents.fallbacks.clone(),
            cost_terms: contents.cost_terms.clone(),
            rotation: contents.rotation.clone(),
            period: contents.period,
            source: contents.source,
            remarks: contents.remarks.clone(),
        }
    }

    /// The components, in declaration order. A family counts member by member.
    pub fn components(&self) -> &[Component] {
        &self.0.signature.declared.components
    }

    /// The signals, in declaration order. An [`Event`] is indexed the same way.
    #[inline]
    pub fn propositions(&self) -> &[Proposition] {
        &self.0.signature.declared.propositions
    }

    /// The rules, and after them the assumptions. One that is an `all(…)` counts once for each binding.
    pub fn rules(&self) -> &[Rule] {
        &self.0.rules
    }

    /// The length of a step, if the spec gives one.
    pub fn period(&self) -> Option<Duration> {
        self.0.period
    }

    /// The index of the signal with this name.
    pub fn index_of(&self, proposition: &str) -> Result<usize> {
        self.0.signature.declared.find(proposition).map(|index| index as usize)
    }

    /// Whether the cost of the signal `index` is an expression, and so may differ from step to step.
    pub fn has_cost_expression(&self, index: usize) -> bool {
        u32::try_from(index).is_ok_and(|index| self.0.cost_terms.contains_key(&index))
    }

    /// The index of the component with this name.
    pub fn component_index(&self, name: &str) -> Result<usize> {
        self.components().iter().position(|component| component.name() == name).ok_or_else(|| {
            let names = self.components().iter().map(Component::name);
            Error::invalid(format!("the spec has no component `{}`", clip(name))).with_help(
                text::suggest(name, names.clone()).unwrap_or_else(|| format!("it has {}", text::quoted_list(names))),
            )
        })
    }

    /// The event in which exactly the named propositions are true. Signals of other types have their defaults.
    pub fn event<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Result<Event> {
        self.typed_event(names.into_iter().map(|name| (name, true)))
    }

    /// The event with these values. All other signals have their types' defaults.
    ///
    /// ```
    /// use denforce::{Program, Spec, Value};
    ///
    /// let spec = Spec::parse(r#"
    ///     components.drive.outputs = { gear = ["park", "go"], speed = "0 to 200" }
    ///     rules.slow = "G(speed <= if(gear = go, 50, 0))"
    /// "#)?;
    /// let proposed = spec.typed_event([("gear", Value::from("go")), ("speed", 80.into())])?;
    /// let mut enforcer = Program::compile(&spec)?.enforcer();
    /// assert_eq!(spec.value(enforcer.step(&proposed)?.emitted(), 1), Value::Integer(50));
    /// # Ok::<(), denforce::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a name is unknown, or a value is not of its signal's type.
    pub fn typed_event<'a>(&self, values: impl IntoIterator<Item = (&'a str, impl Into<Value>)>) -> Result<Event> {
        let mut event = self.default_event();
        for (name, value) in values {
            self.set_value(&mut event, self.index_of(name)?, value)?;
        }
        Ok(event)
    }

    /// The event in which every signal has its type's default.
    pub fn default_event(&self) -> Event {
        self.0.defaults.clone()
    }

    /// The value of the signal `index` in an event.
    ///
    /// # Panics
    /// If there is no such signal, or the event is of another spec.
    pub fn value(&self, event: &Event, index: usize) -> Value {
        self.propositions()[index].kind.value(event.cell(index))
    }

    /// Sets the value of the signal `index` in an event.
    ///
    /// # Errors
    /// If the value is not of the signal's type, or the event is of another spec.
    ///
    /// # Panics
    /// If there is no such signal.
    pub fn set_value(&self, event: &mut Event, index: usize, value: impl Into<Value>) -> Result<()> {
        let signal = &self.propositions()[index];
        self.check_event(event)?;
        self.set_cell(event, index, signal.cell(&value.into())?);
        Ok(())
    }

    /// The value of the signal with this name in an event.
    ///
    /// # Errors
    /// If there is no such signal, or the event is of another spec.
    pub fn value_of(&self, event: &Event, name: &str) -> Result<Value> {
        self.check_values(event)?;
        Ok(self.value(event, self.index_of(name)?))
    }

    /// Sets the value of the signal with this name in an event.
    ///
    /// # Errors
    /// If there is no such signal, or as [`set_value`](Self::set_value).
    pub fn set_value_of(&self, event: &mut Event, name: &str, value: impl Into<Value>) -> Result<()> {
        self.set_value(event, self.index_of(name)?, value)
    }

    /// The names of the propositions that are true in an event.
    pub fn true_names(&self, event: &Event) -> Vec<&str> {
        self.propositions().iter().zip(event.iter()).filter(|&(_, value)| value).map(|(p, _)| p.name()).collect()
    }

    #[inline]
    pub(crate) fn set_cell(&self, event: &mut Event, index: usize, cell: u64) {
        match self.propositions()[index].kind {
            Type::Bool => event.set(index, cell != 0),
            _ => event.cells[index] = cell,
        }
    }

    pub(crate) fn find(&self, proposition: &str) -> Option<usize> {
        self.0.signature.declared.get(proposition).map(|index| index as usize)
    }

    /// Whether one is a clone of the other.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(crate) fn formulas(&self) -> &Formulas {
        &self.0.signature.formulas
    }

    pub(crate) fn remarks(&self) -> &[Remark] {
        &self.0.remarks
    }

    /// The costs that are expressions, by output. Each is whole, and counts as 1 where it is less.
    pub(crate) fn cost_terms(&self) -> &BTreeMap<u32, Formula> {
        &self.0.cost_terms
    }

    pub(crate) fn rotation(&self) -> Option<&Rotation> {
        self.0.rotation.as_ref()
    }

    /// Whether a signal's cost, or its place in the tie-break, can change from step to step.
    pub(crate) fn has_varying_priority(&self, signal: u32) -> bool {
        self.cost_terms().contains_key(&signal)
            || self.rotation().is_some_and(|rotation| rotation.family_of(signal as usize).is_some())
    }

    pub(crate) fn fallbacks(&self) -> &BTreeMap<u32, Formula> {
        &self.0.fallbacks
    }

    pub(crate) fn encoding(&self) -> &Encoding {
        &self.0.encoding
    }

    /// Whether release 1 could have read it.
    pub(crate) fn is_plain(&self) -> bool {
        self.0.signature.is_plain
    }

    /// The signals of a rule, in declaration order.
    pub(crate) fn signals_of(&self, rule: usize) -> Vec<usize> {
        let mut signals: Vec<_> =
            self.formulas().signals(self.rules()[rule].root()).map(|signal| signal as usize).collect();
        signals.sort_unstable();
        signals
    }

    /// The signal that an address in the event belongs to.
    pub(crate) fn signal_at(&self, address: u32) -> &Proposition {
        &self.propositions()[self.encoding().signal_at(address)]
    }

    pub(crate) fn show(&self, formula: Formula) -> String {
        self.0.signature.show(formula)
    }

    /// A free comparison, as written.
    pub(crate) fn show_free(&self, (comparison, left, right): encoding::Free) -> String {
        let operator = crate::syntax::spelling(crate::syntax::Token::Compare(comparison));
        format!("{} {operator} {}", self.show(left), self.show(right))
    }

    /// The names of some rules, for a message. A list that is cut has one rule of each template first.
    pub(crate) fn rule_list(&self, rules: impl IntoIterator<Item = usize>) -> String {
        let mut rules: Vec<_> = rules.into_iter().map(|rule| &self.rules()[rule]).collect();
        if rules.len() > text::MOST_LISTED {
            let mut templates = rustc_hash::FxHashSet::default();
            let (firsts, others): (Vec<_>, Vec<_>) = rules.iter().partition(|rule| templates.insert(rule.template()));
            rules = [firsts, others].concat();
        }
        text::quoted_list(rules.into_iter().map(Rule::name))
    }

    /// Two hashes that tell it from other specs, whatever the compiler makes of it: of its text,
    /// and of its meaning, which ignores comments, spelling and the names of rules.
    pub(crate) fn digests(&self) -> [[u8; 32]; 2] {
        let components: Vec<_> = self.components().iter().map(Component::name).collect();
        let signals = self.propositions().iter().map(|signal| {
            let names = if let Type::Enum(names) = &signal.kind { Some(names) } else { None };
            let range = if signal.kind == Type::Real { Some((1, 0)) } else { signal.kind.cell_range() };
            (signal.name(), signal.component(), signal.is_input, signal.cost, &signal.costs, names, range)
        });
        let rules: Vec<_> = self.rules().iter().map(|rule| (rule.is_assumption(), rule.root())).collect();
        let nodes: Vec<_> = self.formulas().nodes().collect();
        let mut meaning = encode(&(components, Vec::from_iter(signals), nodes, rules, self.fallbacks()));

        // What release 2 did not have is added only where a spec uses it, so that older specs keep their hashes.
        let mut types = Vec::new();
        for signal in self.propositions().iter().filter(|signal| matches!(signal.kind, Type::Stepped(_))) {
            types.push((signal.name(), format!("{:?}", signal.kind), None));
        }
        for derived in self.formulas().all_derived() {
            types.push((&derived.name, format!("{:?}", derived.kind), derived.definition));
        }
        let steps_per_turn = self.rotation().map(|rotation| rotation.steps_per_turn);
        if !types.is_empty() || !self.cost_terms().is_empty() || steps_per_turn.is_some() {
            meaning.extend(encode(&(types, self.cost_terms(), steps_per_turn)));
        }
        [self.0.source, *blake3::hash(&meaning).as_bytes()]
    }

    #[inline]
    pub(crate) fn fits(&self, event: &Event) -> bool {
        event.has_shape_of(&self.0.defaults)
    }

    #[inline]
    pub(crate) fn check_event(&self, event: &Event) -> Result<()> {
        if self.fits(event) { Ok(()) } else { Err(self.misfit(event)) }
    }

    #[cold]
    fn misfit(&self, event: &Event) -> Error {
        let (found, expected) = (event.len(), self.propositions().len());
        if found == expected {
            return foreign_event();
        }
        Error::invalid(format!("the event has {found} propositions, but the spec has {expected}"))
    }

    /// As `check_event`, and checks each value too.
    pub(crate) fn check_values(&self, event: &Event) -> Result<()> {
        self.check_event(event)?;
        let are_valid = self.propositions().iter().zip(&event.cells).all(|(signal, &cell)| signal.has_cell(cell));
        if are_valid { Ok(()) } else { Err(foreign_event()) }
    }

    pub(crate) fn tracker(&self, circuit: Circuit) -> Tracker {
        Tracker::new(Arc::new(circuit), self.encoding().codec.clone())
    }

    /// Loads an event that is tried or made up. A comparison that meets NaN counts as false.
    #[inline]
    pub(crate) fn put(&self, event: &Event, tracker: &mut Tracker) -> Result<()> {
        self.check_event(event)?;
        if tracker.load(event.words(), &event.cells) { Ok(()) } else { self.check_values(event) }
    }

    /// Loads the event of a step, in which NaN is an error.
    #[inline]
    pub(crate) fn put_step(&self, event: &Event, tracker: &mut Tracker) -> Result<()> {
        self.check_event(event)?;
        if tracker.load(event.words(), &event.cells) { Ok(()) } else { self.check_refused(event, &tracker.memory) }
    }
}

fn foreign_event() -> Error {
    Error::invalid("the event's values are not of the spec's types").with_help("build it with `Spec::typed_event`")
}

impl fmt::Debug for Spec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Spec").field("propositions", &self.propositions()).field("rules", &self.rules()).finish()
    }
}

impl Signature {
    fn show(&self, formula: Formula) -> String {
        let name = |index: u32| self.declared.propositions[index as usize].name();
        if self.is_plain { self.formulas.show(formula, &name) } else { self.formulas.show_terms(formula, &name) }
    }
}

impl Rule {
    /// Its name in the spec; for one binding of an `all(…)`, with the indices, as in `meet[1][2]`.
    pub fn name(&self) -> &str {
        &self.part.name
    }

    /// Its name without those indices. The rules of one template are adjacent.
    pub fn template(&self) -> &str {
        &self.part.name[..self.part.stem]
    }

    /// Whether it is in `[assumptions]`.
    pub fn is_assumption(&self) -> bool {
        self.part.is_assumption
    }

    /// The formula as it was read: expanded, in the canonical spelling, and every grouping in parentheses.
    pub fn formula(&self) -> String {
        self.signature.show(self.part.root)
    }

    pub(crate) fn root(&self) -> Formula {
        self.part.root
    }
}

impl fmt::Debug for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} = {:?}", self.name(), self.formula())
    }
}
