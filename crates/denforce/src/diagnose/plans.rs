//! What `mesh` falls back to, in words, and how that can fail.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::formula::Node;
use crate::mesh::{self, Mesh};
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

pub(super) fn plans(spec: &Spec, mesh: &Mesh) -> Vec<Plan> {
    let mut alike = IndexMap::<_, Vec<_>, FxBuildHasher>::default();
    for (component, share) in mesh.shares.iter().enumerate().filter(|(_, share)| !share.clusters.is_empty()) {
        let mut connected = share.clusters.concat();
        connected.sort_unstable();
        alike.entry((Arc::as_ptr(&share.own), connected)).or_default().push(component);
    }
    alike
        .into_iter()
        .map(|((_, connected), components)| Plan { lines: describe(spec, mesh, components[0], &connected), components })
        .collect()
}

fn describe(spec: &Spec, mesh: &Mesh, component: usize, connected: &[u32]) -> Vec<String> {
    let signals = spec.components()[component].propositions();
    let wish = |&cell: &u32| {
        let (output, term) =
            (&spec.propositions()[signals[cell as usize]], spec.fallbacks().get(&(signals[cell as usize] as u32)));
        let (name, Some(&term)) = (output.name(), term) else {
            return format!("{} is {}, its default", output.name(), output.kind().default_value());
        };
        match (output.kind(), spec.formulas().node(term)) {
            (_, Node::Constant(_) | Node::Name(_) | Node::Decimal(_)) | (Type::Enum(_) | Type::Real, _) => {
                format!("{name} is {}", spec.show(term))
            }
            (Type::Bool, _) => format!("{name} is true just when {}", spec.show(term)),
            (kind, _) => format!("{name} is {}, kept within {kind}", spec.show(term)),
        }
    };
    let mut lines: Vec<_> = connected.iter().map(wish).collect();
    let own = mesh.own_rules[component]
        .iter()
        .map(|&rule| spec.rules()[rule].template())
        .collect::<indexmap::IndexSet<_, FxBuildHasher>>();
    lines.extend((!own.is_empty()).then(|| {
        format!(
            "where its own rules ({}) need something else, it makes the cheapest change",
            crate::text::quoted_list(own)
        )
    }));
    let others = signals
        .iter()
        .zip(0..)
        .filter(|(signal, cell)| !spec.propositions()[**signal].is_input() && !connected.contains(cell));
    let others: Vec<_> = others.map(|(&signal, _)| spec.propositions()[signal].name()).collect();
    lines.extend(
        (!others.is_empty()).then(|| {
            format!("no shared rule bears on {}, which always goes as wanted", crate::text::quoted_list(others))
        }),
    );
    lines
}
