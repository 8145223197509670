//! The functions of a component's own rules and its fallback, under `mesh`. Components of one shape share them.

use denforce_runtime::mesh::{Fallback, Own};

use super::cells::{Cells, c_type, constant};
use super::logic::Logic;
use super::reals;
use super::source::{Corrector, Source};
use super::space::Space;
use crate::{Result, Type};

/// Its functions end in `_own<number>`.
pub(super) struct OwnShape {
    pub number: usize,
    pub cells: Cells,
    pub space: Space,
    pub remembered: usize,
    pub corrector: Corrector,
}

/// `kinds` are the types of the component's signals.
pub(super) fn generate(source: &mut Source, number: usize, own: &Own, kinds: Vec<Type>) -> Result<OwnShape> {
    let cells = Cells {
        name: format!("$name_cells{number}"),
        members: kinds.into_iter().enumerate().map(|(cell, kind)| (format!("v{cell}"), kind)).collect(),
    };
    let members: String =
        cells.members.iter().map(|(name, kind)| format!("    {} {name};\n", c_type(kind).0)).collect();
    source.types += &format!("typedef struct {{\n{members}}} {};\n\n", cells.name);

    let probes = || own.fallbacks.iter().flat_map(|fallback| &fallback.parts).map(|part| part.0);
    let read = own
        .rules
        .safe
        .nodes
        .iter()
        .map(|node| node.address)
        .chain(probes().map(|probe| probe.address()).filter(|address| address / 32 < own.stepper.zero()));
    let space = Space::new([&own.port], [&own.stepper], read);
    let logic = Logic { stepper: &own.stepper, space: &space };
    source.define(
        &format!("static void copy_own{number}({0} *to, const {0} *from)", cells.name),
        &cells.copy("to", "from"),
    );
    source.loader(&format!("load_own{number}"), &cells, &own.port, &space);
    let corrector = source.corrector(&format!("correct_own{number}"), [&own.rules], &cells, &own.port, &space);
    let body = logic.step(source)?;
    source.define(&format!("static void step_own{number}(uint8_t *bits)"), &body);
    let mut body = logic.gates(probes())?;
    body.extend(own.fallbacks.iter().flat_map(|fallback| wish(fallback, &cells, &logic)));
    source.define(&format!("static void wish_own{number}({} *cells, const uint8_t *bits)", cells.name), &body);
    Ok(OwnShape { number, remembered: reals::remembered(&own.port.codec.free), cells, space, corrector })
}

fn wish(fallback: &Fallback, cells: &Cells, logic: &Logic) -> Vec<String> {
    let (kind, member) = (cells.kind(fallback.cell), cells.member("cells", fallback.cell));
    let part = |&(probe, part): &(_, u64)| {
        let value = match *kind {
            Type::Integer { low, .. } => format!(
                "({})(({}int64_t){member} + {})",
                c_type(kind).0,
                if low < 0 { "" } else { "u" },
                constant(kind, part)
            ),
            _ => constant(kind, part),
        };
        [format!("if ({} != 0U) {{", logic.literal(probe)), format!("{member} = {value};"), "}".to_owned()]
    };
    [format!("{member} = {};", constant(kind, fallback.base))]
        .into_iter()
        .chain(fallback.parts.iter().flat_map(part))
        .collect()
}
