//! What `mesh` falls back to, in words, and how that can fail.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

use crate::formula::Node;
use crate::mesh::{self, Mesh};
use crate::text::quoted_list;
use crate::{Spec, Type, Value};

/// What some components do when they cannot count on their neighbours.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// Those whose plans differ in their names alone, by index.
    pub components: Vec<usize>,
    /// The plan of the first of them, a sentence to a line. The wording is for people, and may change.
    pub lines: Vec<String>,
}

/// How the plans break a shared rule.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Breach {
    /// A shortest run. It is empty if the rule fails before any step, or only after too many to follow.
    pub run: Vec<PlannedStep>,
    /// What to try, in words.
    pub advice: String,
}

/// One step of a [`Breach`]. Signals that have no part in it are left out.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlannedStep {
    /// The inputs, and the free comparisons, by name.
    pub inputs: Vec<(String, Value)>,
    /// What the plans emit.
    pub outputs: Vec<(String, Value)>,
}

impl Breach {
    pub(super) fn new(spec: &Spec, breach: mesh::Breach) -> Self {
        Self {
            advice: breach.advice(spec),
            run: breach.run.into_iter().map(|[inputs, outputs]| PlannedStep { inputs, outputs }).collect(),
        }
    }
}

/// One plan for all components that have the same outline, and the same outputs connected to shared rules.
pub(super) fn plans(spec: &Spec, mesh: &Mesh) -> Vec<Plan> {
    let mut plans = IndexMap::<_, Plan, FxBuildHasher>::default();
    for (component, share) in mesh.shares.iter().enumerate() {
        if share.clusters.is_empty() {
            continue;
        }
        let mut connected = share.clusters.concat();
        connected.sort_unstable();
        let plan = plans.entry((Arc::as_ptr(&share.own), connected)).or_insert_with_key(|(_, connected)| Plan {
            components: Vec::new(),
            lines: describe(spec, mesh, component, connected),
        });
        plan.components.push(component);
    }
    plans.into_values().collect()
}

/// `connected` has the cells of the component's outputs that a shared rule bears on.
fn describe(spec: &Spec, mesh: &Mesh, component: usize, connected: &[u32]) -> Vec<String> {
    let signals = spec.components()[component].propositions();
    let mut lines: Vec<_> = connected.iter().map(|&cell| describe_fallback(spec, signals[cell as usize])).collect();

    let own: IndexSet<_, FxBuildHasher> =
        mesh.own_rules[component].iter().map(|&rule| spec.rules()[rule].template()).collect();
    if !own.is_empty() {
        let own = quoted_list(own);
        lines.push(format!("where its own rules ({own}) need something else, it makes the cheapest change"));
    }

    let mut unconnected = Vec::new();
    for (&signal, cell) in signals.iter().zip(0..) {
        let signal = &spec.propositions()[signal];
        if !signal.is_input() && !connected.contains(&cell) {
            unconnected.push(signal.name());
        }
    }
    if !unconnected.is_empty() {
        lines.push(format!("no shared rule bears on {}, which always goes as wanted", quoted_list(unconnected)));
    }
    lines
}

pub(super) fn describe_fallback(spec: &Spec, output: usize) -> String {
    let signal = &spec.propositions()[output];
    let name = signal.name();
    let Some(&term) = spec.fallbacks().get(&(output as u32)) else {
        return format!("{name} is {}, its default", signal.kind().default_value());
    };
    let value = spec.show(term);
    match (signal.kind(), spec.formulas().node(term)) {
        (_, Node::Constant(_) | Node::Name(_) | Node::Decimal(_)) | (Type::Enum(_) | Type::Real, _) => {
            format!("{name} is {value}")
        }
        (Type::Bool, _) => format!("{name} is true just when {value}"),
        (kind, _) => format!("{name} is {value}, kept within {kind}"),
    }
}
