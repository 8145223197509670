//! A whole system under `compiled`. A step loads the event, corrects each group, and steps the registers.

use denforce_runtime::codec::Port;
use denforce_runtime::stepper::Stepper;

use super::code::{Body, Member};
use super::correction::Corrector;
use super::free::RealMemory;
use super::interface::{INIT, STEP, if_in_range};
use super::port::PortWriter;
use super::source::Source;
use super::space::Space;
use super::stepper::StepperWriter;
use crate::program::Diagrams;
use crate::{Result, Spec};

pub(super) fn generate(source: &mut Source, spec: &Spec, diagrams: &Diagrams) -> Result<()> {
    let cells = &source.names.cells;
    let circuit = &diagrams.tracker.circuit;
    let tested = || diagrams.groups.iter().flat_map(|group| group.safe.levels().map(|level| level[0].address));
    let stepper = Stepper::new(circuit, circuit.registers_behind(tested()), |word| word, circuit.state.end);
    let port = &whole_port(spec);
    let space = &Space::new(port, [&stepper], tested());
    let memory = RealMemory::of(&port.codec.free);
    source.members.push(Member::bytes("bits", space.bytes()));
    memory.declare(&mut source.members);

    let port = PortWriter { port, cells, space };
    port.define_loader(source, "load");
    let corrector = Corrector::define(source, "make_safe", &*diagrams.groups, port);
    source.paths.add(corrector.paths);
    StepperWriter { stepper: &stepper, space }.define_step(source, "advance")?;

    let mut init = Body::default();
    init.add(format!("clear(state->bits, {}U);", space.bytes()));
    memory.reset("state", &mut init);
    source.define(INIT, &init);

    let mut step = cells.copy("emitted", "proposed");
    step.add(format!("load(emitted, state->bits{});", memory.argument("state")));
    step.add("if (make_safe(emitted, state->bits, &state->search)) {");
    step.add("advance(state->bits);");
    memory.advance("state", &mut step);
    step.add("} else {");
    step.add("status = $NAME_BROKEN;");
    step.add("}");
    source.define(STEP, &if_in_range(cells, step));
    Ok(())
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
