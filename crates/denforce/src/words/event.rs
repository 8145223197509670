//! The terms of an event's signals.

use denforce_runtime::codec::Field;

use super::graph::Graph;
use super::node::{Range, Term};
use crate::Spec;

/// A signal's code. It is 0 for a signal that nothing reads.
pub(crate) fn event_code(graph: &mut Graph, spec: &Spec, signal: usize) -> Term {
    let (address, width) = spec.code_of(signal);
    if width == 0 {
        return Term::FALSE;
    }
    let range = Range::up_to(spec.encoding().field(signal).map_or(1, Field::largest).into());
    if spec.propositions()[signal].is_input() {
        graph.input(address, width, range)
    } else {
        graph.output(address, width, range)
    }
}

/// A Boolean signal, a bit of another signal's code, or a free comparison.
pub(crate) fn event_bit(graph: &mut Graph, spec: &Spec, address: u32) -> Term {
    if let Some(field) = spec.encoding().field_at(address) {
        let code = event_code(graph, spec, field.cell as usize);
        graph.bit(code, address - field.address)
    } else if (address as usize) < spec.propositions().len() {
        event_code(graph, spec, address as usize)
    } else {
        graph.input(address, 1, Range::TRUTH)
    }
}
