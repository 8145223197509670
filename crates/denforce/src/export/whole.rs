//! A whole system under `compiled`. A step loads the event, corrects each group, and steps the registers.

use std::collections::BTreeSet;

use denforce_runtime::codec::Port;
use denforce_runtime::group::Group;
use denforce_runtime::stepper::Stepper;

use super::code::{Body, Member};
use super::correction::{Corrector, Priorities};
use super::costs::{CostFunctions, Priced, priced_cells};
use super::free::RealMemory;
use super::interface::{INIT, STEP, if_in_range};
use super::port::PortWriter;
use super::source::Source;
use super::space::Space;
use super::stepper::StepperWriter;
use super::turns::{FIRST_MEMBERS, Order, TurnCounter};
use crate::limits::Meter;
use crate::program::Diagrams;
use crate::{Result, Spec};

pub(super) fn generate(source: &mut Source, spec: &Spec, diagrams: &Diagrams, meter: &Meter) -> Result<()> {
    let cells = &source.names.cells;
    let circuit = &diagrams.tracker.circuit;
    let tested = || diagrams.groups.iter().flat_map(|group| group.safe.levels().map(|level| level[0].address));
    let stepper = Stepper::new(circuit, circuit.registers_behind(tested()), |word| word, circuit.state.end);
    let port = &whole_port(spec);
    let space = &Space::new(port, [&stepper], tested());
    let memory = RealMemory::of(&port.codec.free);
    source.members.push(Member::bytes("bits", space.bytes()));
    memory.declare(&mut source.members);

    let signals = &source.names.signals;
    let outputs = priced_cells(spec, signals, &*diagrams.groups);
    let costs = CostFunctions::define(source, 0, Priced { spec, cells, signals, outputs }, meter)?;
    source.members.extend(costs.as_ref().map(CostFunctions::member));
    source.tables.search.has_varying_costs = costs.is_some();

    let mut orders = Vec::from_iter(diagrams.groups.iter().map(|group| order_of_outputs(spec, group)));
    let turns = TurnCounter::for_orders(spec, &orders);
    match turns {
        Some(turns) => turns.declare(&mut source.members),
        None => orders.clear(),
    }
    source.tables.search.has_varying_order = turns.is_some();

    let port = PortWriter { port, cells, space };
    port.define_loader(source, "load");
    let priorities = Priorities { costs: costs.as_ref(), orders: &orders };
    let corrector = Corrector::define(source, "make_safe", &*diagrams.groups, port, priorities);
    source.paths.add(corrector.paths);
    StepperWriter { stepper: &stepper, space }.define_step(source, "advance")?;

    let mut init = Body::default();
    init.add(format!("clear(state->bits, {}U);", space.bytes()));
    memory.reset("state", &mut init);
    if let Some(costs) = &costs {
        init.add(costs.init("state"));
    }
    if let Some(turns) = turns {
        turns.init(&mut init);
    }
    source.define(INIT, &init);

    let mut step = Body::default();
    for member in &cells.members {
        step.add(format!("emitted->{} = {};", member.name, member.read("proposed")));
    }
    let load = format!("load(emitted, state->bits{})", memory.argument("state"));
    let mut arguments = "emitted, state->bits, &state->search".to_owned();
    if let Some(costs) = &costs {
        step.add(costs.evaluate("state", "emitted"));
        arguments += ", &state->costs";
    }
    if turns.is_some() {
        arguments += &format!(", {FIRST_MEMBERS}");
    }
    let correct = format!("make_safe({arguments})");
    if port.has_free_comparisons() {
        step.add(format!("if (!{load}) {{"));
        step.add("status = $NAME_RANGE;");
        step.add(format!("}} else if ({correct}) {{"));
    } else {
        step.add(format!("{load};"));
        step.add(format!("if ({correct}) {{"));
    }
    step.add("advance(state->bits);");
    memory.advance("state", &mut step);
    if let Some(costs) = &costs {
        step.add(costs.advance("state", "emitted"));
    }
    if let Some(turns) = turns {
        turns.advance(&mut step);
    }
    step.add("} else {");
    step.add("status = $NAME_BROKEN;");
    step.add("}");
    source.define(STEP, &if_in_range(cells, step));
    Ok(())
}

fn order_of_outputs(spec: &Spec, group: &Group) -> Order {
    let outputs = BTreeSet::from_iter(group.outputs.iter().map(|output| output.signal as usize));
    Order::of(spec, &Vec::from_iter(outputs.into_iter().map(|output| spec.propositions()[output].component())))
}

/// For the signals that anything reads.
fn whole_port(spec: &Spec) -> Port {
    let mut signals = Vec::new();
    for (index, signal) in spec.propositions().iter().enumerate() {
        if signal.is_mentioned || signal.is_read_by_fallback {
            signals.push(index);
        }
    }
    let comparisons = Vec::from_iter(spec.encoding().free.iter().map(|(&comparison, &address)| (comparison, address)));
    spec.port(&signals, |signal| signal as u32, &comparisons, |word| word)
}
