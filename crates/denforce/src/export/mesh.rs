//! The public functions under `mesh`: for one node with the user's transport, or for all with their messages passed
//! inside.

use std::sync::Arc;

use denforce_runtime::mesh::Share;

use super::cells::Cell;
use super::code::{Body, Member};
use super::costs::priced_cells;
use super::interface::{INIT, STEP, if_in_range};
use super::names::Names;
use super::node::NodeFunctions;
use super::shapes::Shapes;
use super::source::Source;
use super::turns::TurnCounter;
use crate::limits::Meter;
use crate::{Result, Spec};

pub(super) fn one_node(source: &mut Source, spec: &Spec, component: usize, share: &Share, meter: &Meter) -> Result<()> {
    let names = source.names;
    source.members.push(Member::new("uint64_t step;", 8));
    source.members.push(Member::new("bool is_deciding;", 1));
    source.neighbours = share.links.iter().map(|link| link.neighbour).collect();
    source.tables.search.has_varying_costs = has_varying_costs(spec, component, share);
    let node = NodeFunctions::define(source, &mut Shapes::default(), spec, component, share, meter)?;
    let turns = TurnCounter::for_orders(spec, &node.orders);

    let mut init = Body::default();
    init.add("state->step = 1U;");
    init.add("state->is_deciding = false;");
    init.add(format!("{};", node.call("init", "")));
    if let Some(turns) = turns {
        turns.declare(&mut source.members);
        turns.init(&mut init);
    }
    source.define(INIT, &init);

    let mut propose = Body::default();
    propose.add("if (state->is_deciding) {");
    propose.add("status = $NAME_ORDER;");
    propose.add("} else {");
    take_proposal(&node, names, spec, &mut propose);
    propose.add(format!("status = {};", node.call("propose", ", &state->search")));
    propose.add("state->is_deciding = status == $NAME_OK;");
    propose.add("}");
    source.define(
        "$name_status $name_propose($name_state *state, const $name_signals *proposed)",
        &if_in_range(&names.cells, propose),
    );

    source.define(
        "size_t $name_message(const $name_state *state, size_t neighbour, uint8_t *bytes)",
        &for_the_neighbour(&node, "size_t result = 0U;", "write", ", state->step, bytes"),
    );
    source.define(
        "bool $name_receive($name_state *state, size_t neighbour, const uint8_t *bytes, size_t length)",
        &for_the_neighbour(&node, "bool result = false;", "read", ", state->step, bytes, length"),
    );

    let mut decide = Body::default();
    decide.add("$name_status status = $NAME_ORDER;");
    decide.add("if (state->is_deciding) {");
    decide.add("state->is_deciding = false;");
    decide.add("status = $NAME_BROKEN;");
    decide.add(format!("if ({}) {{", node.call_decide()));
    decide.add("state->step++;");
    emit_and_advance(&node, names, spec, &mut decide);
    if let Some(turns) = turns {
        turns.advance(&mut decide);
    }
    decide.add("status = $NAME_OK;");
    decide.add("}");
    decide.add("}");
    decide.add("return status;");
    source.define("$name_status $name_decide($name_state *state, $name_signals *emitted)", &decide);
    Ok(())
}

fn has_varying_costs(spec: &Spec, component: usize, share: &Share) -> bool {
    !priced_cells(spec, spec.components()[component].propositions(), [&share.own.rules]).is_empty()
}

/// A body that declares `result`, and returns that of the node's function for the link `neighbour`, if there is one.
fn for_the_neighbour(node: &NodeFunctions, declaration: &str, verb: &str, arguments: &str) -> Body {
    let mut body = Body::default();
    body.add(declaration);
    for link in 0..node.share.links.len() {
        body.add(format!("if (state->is_deciding && (neighbour == {link}U)) {{"));
        body.add(format!("result = {};", node.call(&format!("{verb}{link}"), arguments)));
        body.add("}");
    }
    body.add("return result;");
    body
}

pub(super) fn all_nodes(source: &mut Source, spec: &Spec, shares: &[Arc<Share>], meter: &Meter) -> Result<()> {
    let names = source.names;
    source.members.push(Member::new("uint64_t step;", 8));
    source.tables.search.has_varying_costs =
        shares.iter().enumerate().any(|(component, share)| has_varying_costs(spec, component, share));
    let mut shapes = Shapes::default();
    let mut nodes = Vec::new();
    for (component, share) in shares.iter().enumerate() {
        // A component with no signal has nothing to do, and C has no empty struct.
        if !spec.components()[component].propositions().is_empty() {
            nodes.push(NodeFunctions::define(source, &mut shapes, spec, component, share, meter)?);
        }
    }
    let turns = TurnCounter::for_orders(spec, nodes.iter().flat_map(|node| &node.orders));

    let mut init = Body::default();
    init.add("state->step = 1U;");
    for node in &nodes {
        init.add(format!("{};", node.call("init", "")));
    }
    if let Some(turns) = turns {
        turns.declare(&mut source.members);
        turns.init(&mut init);
    }
    source.define(INIT, &init);

    let mut step = Body::default();
    for node in &nodes {
        take_proposal(node, names, spec, &mut step);
    }
    for node in &nodes {
        // A value with no meaning is reported before a broken assumption, and its status is the larger.
        let own = format!("status{}", node.number);
        step.add(format!("const $name_status {own} = {};", node.call("propose", ", &state->search")));
        step.add(format!("status = ({own} > status) ? {own} : status;"));
    }
    step.add("bool is_kept = status == $NAME_OK;");
    if source.longest_message > 0 {
        step.add(format!("uint8_t bytes[{}];", source.longest_message));
    }
    for node in &nodes {
        send_messages(node, shares, &mut step);
    }
    for node in &nodes {
        step.add(format!("is_kept = {} && is_kept;", node.call_decide()));
    }
    step.add("if (is_kept) {");
    step.add("state->step++;");
    for node in &nodes {
        emit_and_advance(node, names, spec, &mut step);
    }
    if let Some(turns) = turns {
        turns.advance(&mut step);
    }
    step.add("} else {");
    step.add("status = (status == $NAME_OK) ? $NAME_BROKEN : status;");
    step.add("}");
    source.define(STEP, &if_in_range(&names.cells, step));
    Ok(())
}

/// Where all nodes are exported, each has its component's number.
fn send_messages(sender: &NodeFunctions, shares: &[Arc<Share>], body: &mut Body) {
    for (index, link) in sender.share.links.iter().enumerate() {
        let receiver = link.neighbour;
        let link_back = shares[receiver].link_to(sender.component).expect("neighbours are so both ways");
        let length = sender.call(&format!("write{index}"), ", state->step, bytes");
        body.add(format!(
            "(void)read{link_back}_node{receiver}(&state->node{receiver}, state->step, bytes, {length});"
        ));
    }
}

/// For each of a node's cells, its member in the user's struct.
fn user_members<'a>(node: &NodeFunctions, names: &'a Names, spec: &Spec) -> Vec<&'a Cell> {
    let member = |signal: &usize| &names.cells.members[names.signals.partition_point(|other| other < signal)];
    spec.components()[node.component].propositions().iter().map(member).collect()
}

fn take_proposal(node: &NodeFunctions, names: &Names, spec: &Spec, body: &mut Body) {
    for (cell, member) in user_members(node, names, spec).into_iter().enumerate() {
        body.add(format!("state->node{}.proposed.v{cell} = {};", node.number, member.read("proposed")));
    }
}

fn emit_and_advance(node: &NodeFunctions, names: &Names, spec: &Spec, body: &mut Body) {
    for (cell, member) in user_members(node, names, spec).into_iter().enumerate() {
        body.add(format!("emitted->{} = state->node{}.emitted.v{cell};", member.name, node.number));
    }
    body.add(format!("{};", node.call("advance", ", state->step")));
}
