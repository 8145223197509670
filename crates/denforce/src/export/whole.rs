//! A whole system under `compiled`.

use super::logic::Logic;
use super::reals;
use super::source::Source;
use super::space::Space;
use crate::program::Diagrams;
use crate::{Result, Spec};
use denforce_runtime::stepper::Stepper;

pub(super) const STEP: &str =
    "$name_status $name_step($name_state *state, const $name_signals *proposed, $name_signals *emitted)";
pub(super) const INIT: &str = "void $name_init($name_state *state)";

pub(super) fn generate(source: &mut Source, spec: &Spec, diagrams: &Diagrams) -> Result<()> {
    let (circuit, cells) = (&diagrams.tracker.circuit, &source.names.cells.clone());
    let read = || diagrams.groups.iter().flat_map(|group| group.safe.levels().map(|level| level[0].address));
    let stepper = Stepper::new(circuit, circuit.registers_behind(read()), |word| word, circuit.state.end);
    let needed =
        Vec::from_iter((0..spec.propositions().len()).filter(|&signal| {
            spec.propositions()[signal].is_mentioned || spec.propositions()[signal].is_read_by_fallback
        }));
    let port = spec.port(
        &needed,
        |signal| signal as u32,
        &Vec::from_iter(spec.encoding().free.iter().map(|(&free, &address)| (free, address))),
        |word| word,
    );
    let (space, remembered) = (Space::new([&port], [&stepper], read()), reals::remembered(&port.codec.free));

    source.members.push((format!("uint8_t bits[{}];", space.bytes()), space.bytes()));
    source.members.extend(memory("memory", remembered));
    source.loader("load", cells, &port, &space);
    let corrector = source.corrector("make_safe", &*diagrams.groups, cells, &port, &space);
    source.count(corrector.paths);
    let body = Logic { stepper: &stepper, space: &space }.step(source)?;
    source.define("static void advance(uint8_t *bits)", &body);

    let forget = (remembered > 0).then(|| format!("forget(state->memory, {remembered}U);"));
    source
        .define(INIT, &Vec::from_iter([format!("clear(state->bits, {}U);", space.bytes())].into_iter().chain(forget)));
    let mut body = checked(source);
    body.extend(cells.copy("emitted", "proposed"));
    body.push(format!("load(emitted, state->bits{});", if remembered > 0 { ", state->memory" } else { "" }));
    body.extend(["if (make_safe(emitted, state->bits, &state->search)) {", "advance(state->bits);"].map(str::to_owned));
    body.extend((remembered > 0).then(|| format!("remember(state->memory, {remembered}U);")));
    body.extend(["} else {", "status = $NAME_BROKEN;", "}", "}", "return status;"].map(str::to_owned));
    source.define(STEP, &body);
    Ok(())
}

/// The member that remembers so many reals, with its size.
pub(super) fn memory(name: &str, remembered: usize) -> Option<(String, usize)> {
    (remembered > 0).then(|| (format!("$name_memory {name}[{remembered}];"), 24 * remembered + 7))
}

/// Declares `status`, and opens a block that runs if `proposed` is in range.
pub(super) fn checked(source: &Source) -> Vec<String> {
    let conditions = source.names.cells.in_range("proposed");
    let mut lines = vec!["$name_status status = $NAME_OK;".to_owned()];
    lines.extend(conditions.iter().map(|condition| format!("status = ({condition}) ? status : $NAME_RANGE;")));
    lines.push(if conditions.is_empty() { "{" } else { "if (status == $NAME_OK) {" }.to_owned());
    lines
}
