//! Components and their signals.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::limits::MAX_SIGNALS;
use crate::text::{self, clip};
use crate::{Error, Result, Type, Value};

/// A part of the system that has an enforcer of its own.
#[derive(Clone, Debug)]
pub struct Component {
    name: String,
    family: Option<Arc<str>>,
    propositions: Vec<usize>,
}

/// A signal, which has a value at each step: true or false, unless its [`kind`](Self::kind) says otherwise.
#[derive(Clone, Debug)]
pub struct Proposition {
    name: String,
    component: usize,
    pub(crate) kind: Type,
    pub(crate) is_input: bool,
    /// By a rule or an assumption, by a derived signal that bears on one, or by a cost.
    pub(crate) is_mentioned: bool,
    pub(crate) is_read_by_fallback: bool,
    pub(crate) cost: u64,
    /// For an enum with a table of costs, that of each value.
    pub(crate) costs: Option<Arc<[u64]>>,
}

impl Component {
    /// Its name in the spec; for a member of a family, as in `robot[2]`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The family that it is a member of, if any.
    pub fn family(&self) -> Option<&str> {
        self.family.as_deref()
    }

    /// The indices of its signals, in declaration order.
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

    /// Its type.
    #[inline]
    pub fn kind(&self) -> &Type {
        &self.kind
    }

    /// Whether it is a sensor, which nobody may change.
    pub fn is_input(&self) -> bool {
        self.is_input
    }

    /// What changing it costs; for an integer or a stepped number, by one step. It is 1 for an enum with a cost for
    /// each value, and for a cost that is an expression.
    #[inline]
    pub fn cost(&self) -> u64 {
        self.cost
    }

    /// For an enum with a cost for each value, what emitting each costs, in the order of its names.
    pub fn value_costs(&self) -> Option<&[u64]> {
        self.costs.as_deref()
    }

    /// Whether a trace must give its values: a rule, an assumption or a cost mentions it, or under `mesh` a fallback
    /// does.
    pub fn is_needed_by(&self, algorithm: crate::Algorithm) -> bool {
        self.is_mentioned || self.is_read_by_fallback && algorithm == crate::Algorithm::Mesh
    }

    /// Whether it can have this cell. Only an input can be infinite.
    pub(crate) fn has_cell(&self, cell: u64) -> bool {
        self.kind.has_cell(cell) && (self.is_input || self.kind != Type::Real || f64::from_bits(cell).is_finite())
    }

    /// The cell of a value, if it can have that value.
    pub(crate) fn cell(&self, value: &Value) -> Result<u64> {
        match self.kind.cell(&self.name, value) {
            Ok(cell) if self.has_cell(cell) => Ok(cell),
            _ => Err(self.refusal(&value.to_string())),
        }
    }

    /// The error for a value that it cannot have.
    pub(crate) fn refusal(&self, found: &str) -> crate::Error {
        if self.is_input && self.kind == Type::Real {
            let [name, found] = [self.name(), found].map(crate::text::clip);
            return crate::Error::invalid(format!("`{name}` is `{found}`, which is not a number"));
        }
        self.kind.refusal(&self.name, found)
    }

    /// What it costs to emit one cell for another that differs, at a step at which its cost is `cost`.
    #[inline]
    pub(crate) fn price(&self, cost: u64, proposed: u64, emitted: u64) -> u64 {
        match &self.costs {
            Some(costs) => costs[emitted as usize],
            None if self.kind.cell_range().is_some() => cost.saturating_mul((proposed as i64).abs_diff(emitted as i64)),
            None => cost,
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Declarations {
    pub components: Vec<Component>,
    pub propositions: Vec<Proposition>,
    /// By the composed form of the name.
    index: FxHashMap<String, u32>,
}

impl Declarations {
    pub fn add_component(&mut self, name: &str, family: Option<Arc<str>>) -> usize {
        self.components.push(Component { name: name.to_owned(), family, propositions: Vec::new() });
        self.components.len() - 1
    }

    pub fn check_room(&self, more: u128) -> Result<()> {
        if more > (MAX_SIGNALS - self.propositions.len()) as u128 {
            return Err(Error::limit("the spec is past the limit of 1,000,000 signals"));
        }
        Ok(())
    }

    pub fn declare(&mut self, name: &str, component: usize, is_input: bool, kind: Type) -> Result<u32> {
        let index = self.propositions.len();
        self.check_room(1)?;
        if name.trim().is_empty() {
            return Err(Error::invalid("a proposition's name is empty"));
        }
        if let Some(earlier) = self.get(name) {
            let first_owner = self.propositions[earlier as usize].component;
            let [name, owner, other] =
                [name, &self.components[first_owner].name, &self.components[component].name].map(clip);
            let mut help = "a proposition has exactly one owner, and any rule may mention it".to_owned();
            if first_owner != component {
                help += &format!("; if this is another signal, name it apart, as in \"{other}.{name}\"");
            }
            return Err(Error::invalid(format!("`{name}` is already declared, in component `{owner}`")).with_help(help));
        }
        self.index.insert(text::composed(name), index as u32);
        self.components[component].propositions.push(index);
        self.propositions.push(Proposition {
            name: name.to_owned(),
            component,
            kind,
            is_input,
            is_mentioned: false,
            is_read_by_fallback: false,
            cost: 1,
            costs: None,
        });
        Ok(index as u32)
    }

    pub fn get(&self, name: &str) -> Option<u32> {
        if name.is_ascii() { self.index.get(name) } else { self.index.get(&text::composed(name)) }.copied()
    }

    pub fn find(&self, name: &str) -> Result<u32> {
        self.get(name).ok_or_else(|| self.unknown(name, []))
    }

    /// The error for a name that is no signal's, nor one of the `others`.
    pub fn unknown<'a>(&'a self, name: &str, others: impl IntoIterator<Item = &'a str>) -> Error {
        let names = self.propositions.iter().map(Proposition::name);
        let dashed =
            names.clone().find(|other| other.strip_prefix(name).is_some_and(|rest| rest.starts_with(['-', ' '])));
        let help = dashed
            .map(|other| format!("in a formula, `{0}` needs double quotes: \"{0}\"", clip(other)))
            .or_else(|| text::suggest(name, others.into_iter().chain(names)))
            .unwrap_or_else(|| "add it to the `outputs` or `inputs` of a component".to_owned());
        Error::invalid(format!("`{}` is not a declared proposition", clip(name))).with_help(help)
    }
}
