//! The functions of a component's own rules and its fallback, under `mesh`. Components of one shape share them.

use denforce_runtime::mesh::{Fallback, Own};

use super::cells::{Cell, Cells};
use super::code::{Body, Member, struct_type};
use super::correction::{Corrector, Priorities};
use super::costs::{CostFunctions, Priced, priced_cells};
use super::free::RealMemory;
use super::port::PortWriter;
use super::source::Source;
use super::space::Space;
use super::stepper::StepperWriter;
use super::types::{CType, constant};
use crate::limits::Meter;
use crate::{Result, Spec, Type};

/// The functions are `copy`, `load`, `correct`, `step` and `fallback`, each followed by `_own<number>`.
pub(super) struct OwnFunctions {
    pub number: usize,
    /// The component's signals, whose members are `v0`, `v1` and so on.
    pub cells: Cells,
    pub space: Space,
    pub memory: RealMemory,
    pub costs: Option<CostFunctions>,
    pub corrector: Corrector,
}

impl OwnFunctions {
    /// `signals` are the component's.
    pub fn define(
        source: &mut Source,
        number: usize,
        own: &Own,
        spec: &Spec,
        signals: &[usize],
        meter: &Meter,
    ) -> Result<Self> {
        let cells = declare_cells(source, number, spec, signals);
        let probes = || own.fallbacks.iter().flat_map(|fallback| &fallback.parts).map(|&(literal, _)| literal);
        let tested = own.rules.safe.nodes.iter().map(|node| node.address);
        let probed = probes().map(|probe| probe.address()).filter(|address| address / 32 < own.stepper.zero());
        let space = Space::new(&own.port, [&own.stepper], tested.chain(probed));

        let signature = format!("static void copy_own{number}({0} *to, const {0} *from)", cells.name);
        source.define(&signature, &cells.copy("to", "from"));

        let port = PortWriter { port: &own.port, cells: &cells, space: &space };
        port.define_loader(source, &format!("load_own{number}"));
        let outputs = priced_cells(spec, signals, [&own.rules]);
        let costs = CostFunctions::define(source, number, Priced { spec, cells: &cells, signals, outputs }, meter)?;
        // `rotate` keeps the order of one component's outputs.
        let priorities = Priorities { costs: costs.as_ref(), orders: &[] };
        let corrector = Corrector::define(source, &format!("correct_own{number}"), [&own.rules], port, priorities);

        let stepper = StepperWriter { stepper: &own.stepper, space: &space };
        stepper.define_step(source, &format!("step_own{number}"))?;

        let mut body = stepper.gates(probes())?;
        for fallback in &own.fallbacks {
            set_fallback_value(fallback, &cells, stepper, &mut body);
        }
        source.define(&format!("static void fallback_own{number}({} *cells, const uint8_t *bits)", cells.name), &body);
        Ok(Self { number, memory: RealMemory::of(&own.port.codec.free), cells, space, costs, corrector })
    }
}

fn declare_cells(source: &mut Source, number: usize, spec: &Spec, signals: &[usize]) -> Cells {
    let mut cells = Cells { name: format!("$name_cells{number}"), members: Vec::new() };
    let mut members = Vec::new();
    for (cell, &signal) in signals.iter().enumerate() {
        let signal = &spec.propositions()[signal];
        let c_type = CType::of(signal.kind());
        members.push(Member::new(format!("{} v{cell};", c_type.name), c_type.size));
        cells.members.push(Cell { name: format!("v{cell}"), kind: signal.kind().clone(), is_input: signal.is_input() });
    }
    source.types += &struct_type(&cells.name, &members);
    cells
}

/// A number's parts are its binary digits, and add up. Of any other type's parts at most one holds, and is the value.
fn set_fallback_value(fallback: &Fallback, cells: &Cells, stepper: StepperWriter, body: &mut Body) {
    let kind = cells.kind(fallback.cell);
    let member = cells.member("cells", fallback.cell);
    body.add(format!("{member} = {};", constant(kind, fallback.base)));
    for &(literal, part) in &fallback.parts {
        body.add(format!("if ({} != 0U) {{", stepper.literal(literal)));
        if let Type::Stepped(steps) = *kind {
            let units = part as i64 * steps.step_units();
            body.add(format!("{member} = ({})((int64_t){member} + {units});", CType::of(kind).name));
        } else if let Type::Integer { low, .. } = *kind {
            let part = constant(kind, part);
            let widest = if low < 0 { "int64_t" } else { "uint64_t" };
            body.add(format!("{member} = ({})(({widest}){member} + {part});", CType::of(kind).name));
        } else {
            body.add(format!("{member} = {};", constant(kind, part)));
        }
        body.add("}");
    }
}
