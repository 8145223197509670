//! The nodes' work in words, for `explain`.

use denforce_runtime::mesh::{MeshNode, Objection};

use crate::Spec;
use crate::role::Note;

pub(super) fn proposal(spec: &Spec, component: usize, node: &MeshNode) -> Note {
    let mut lines = vec![format!("wants {}", outputs(spec, component, &node.wanted))];
    if !node.share.clusters.is_empty() {
        lines.push(format!("its plan is {}", outputs(spec, component, &node.planned)));
    }
    note(spec, "Proposal", component, lines)
}

/// What became of one message.
pub(super) struct Delivery {
    pub sender: usize,
    pub receiver: usize,
    pub bytes: usize,
    pub is_lost: bool,
}

pub(super) fn delivery(spec: &Spec, delivery: &Delivery) -> Note {
    let receiver = spec.components()[delivery.receiver].name();
    let fate = if delivery.is_lost { ", lost" } else { "" };
    note(spec, "Message", delivery.sender, vec![format!("{} bytes to {receiver}{fate}", delivery.bytes)])
}

pub(super) fn decision(
    spec: &Spec,
    component: usize,
    node: &MeshNode,
    emitted: &[u64],
    objections: &[Objection],
) -> Note {
    if emitted == node.wanted {
        return note(spec, "Decision", component, vec!["emits what it wants".to_owned()]);
    }
    let mut lines = vec![format!("gives way, and emits {}", outputs(spec, component, emitted))];
    for &objection in objections {
        lines.push(match objection {
            Objection::Rule(rule) => format!("{} would not stay backed", spec.rule_list([rule as usize])),
            Objection::Silent(neighbour) => format!("`{}` was not heard", spec.components()[neighbour].name()),
            Objection::Unknown(rule) => format!("the state of {} is not known", spec.rule_list([rule as usize])),
        });
    }
    lines.dedup();
    note(spec, "Decision", component, lines)
}

fn note(spec: &Spec, label: &str, component: usize, lines: Vec<String>) -> Note {
    Note::new(format!("{label} ({})", spec.components()[component].name()), lines)
}

fn outputs(spec: &Spec, component: usize, cells: &[u64]) -> String {
    let mut values = Vec::new();
    for (&signal, &cell) in spec.components()[component].propositions().iter().zip(cells) {
        let signal = &spec.propositions()[signal];
        if !signal.is_input() {
            values.push(format!("{} = {}", signal.name(), signal.kind().value(cell)));
        }
    }
    if values.is_empty() { "nothing".to_owned() } else { values.join(", ") }
}
