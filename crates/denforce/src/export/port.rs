//! Statements that move values between a struct `cells` and an array `bits`. The reference is the runtime's [`Port`].

use std::collections::BTreeMap;

use denforce_runtime::codec::{Coding, Port};

use super::cells::Cells;
use super::code::Body;
use super::free::{self, RealMemory};
use super::source::Source;
use super::space::Space;
use super::stepped;
use super::tables::Tables;
use super::types::{CType, constant};
use crate::Type;

#[derive(Clone, Copy)]
pub(super) struct PortWriter<'a> {
    pub port: &'a Port,
    pub cells: &'a Cells,
    pub space: &'a Space,
}

impl PortWriter<'_> {
    /// Defines `name(cells, bits)`, which puts the values into the bits. It takes a [`RealMemory`] too, if there is
    /// any. A [`Load`](free::Load) calls it.
    pub fn define_loader(self, source: &mut Source, name: &str) {
        let mut body = self.load_booleans();
        for field in self.port.codec.fields.iter().filter(|field| field.width > 0) {
            let member = self.cells.member("cells", field.cell);
            let code = match &field.coding {
                _ if let Type::Stepped(steps) = *self.cells.kind(field.cell) => stepped::index(steps, &member),
                Coding::Whole { low: 0, .. } => format!("(uint32_t){member}"),
                Coding::Whole { low, .. } => format!("(uint32_t){member} - UINT32_C({})", *low as u32),
                Coding::Real { cuts, .. } => {
                    format!("class_of({}U, {}U, {member})", source.tables.add_cuts(cuts), cuts.len())
                }
            };
            body.add(format!("put_code(bits, {}U, {}U, {code});", self.space.bit(field.address), field.width));
        }
        body.append(free::evaluate(&self.port.codec.free, self.cells, self.space));

        let memory = if RealMemory::of(&self.port.codec.free).is_empty() { "" } else { ", $name_memory *memory" };
        let result = if self.has_free_comparisons() { "bool" } else { "void" };
        let parameters = format!("const {} *cells, uint8_t *bits{memory}", self.cells.name);
        source.define(&format!("static {result} {name}({parameters})"), &body);
    }

    pub fn has_free_comparisons(self) -> bool {
        !self.port.codec.free.results.is_empty()
    }

    /// One statement for each byte that has any.
    fn load_booleans(self) -> Body {
        let mut by_byte = BTreeMap::<_, Vec<_>>::new();
        for &(cell, address) in &self.port.booleans {
            let bit = self.space.bit(address);
            by_byte.entry(bit / 8).or_default().push((cell, bit % 8));
        }
        let mut body = Body::default();
        for (byte, booleans) in by_byte {
            let mut untouched = u8::MAX;
            let mut digits = String::new();
            for (cell, place) in booleans {
                untouched &= !(1 << place);
                digits += &format!("\n        | (uint8_t)(digit_of({}) << {place}U)", self.cells.member("cells", cell));
            }
            body.add(format!("bits[{byte}] = (uint8_t)((uint8_t)(bits[{byte}] & {untouched:#04x}U){digits});"));
        }
        body
    }

    /// From the bits into some cells, which hold the proposal. `outputs` lists them in rising order.
    pub fn store(self, tables: &mut Tables, outputs: &[u32]) -> Body {
        let is_output = |cell: u32| outputs.binary_search(&cell).is_ok();
        let mut body = Body::default();
        for &(cell, address) in &self.port.booleans {
            if is_output(cell) {
                body.add(format!("{} = bit(bits, {}U);", self.cells.member("cells", cell), self.space.bit(address)));
            }
        }
        for field in self.port.codec.fields.iter().filter(|field| field.width > 0 && is_output(field.cell)) {
            let member = self.cells.member("cells", field.cell);
            let kind = self.cells.kind(field.cell);
            let c_type = CType::of(kind).name;
            let code = format!("code_at(bits, {}U, {}U)", self.space.bit(field.address), field.width);
            let value = match &field.coding {
                _ if let Type::Stepped(steps) = *kind => format!("({c_type}){}", stepped::value(steps, &code)),
                Coding::Whole { low: 0, .. } => format!("({c_type}){code}"),
                Coding::Whole { low: low @ 1.., .. } => format!("({c_type})((uint64_t){code} + {low}U)"),
                Coding::Whole { low, .. } => format!("({c_type})((int64_t){code} + {})", constant(kind, *low as u64)),
                Coding::Real { cuts, .. } => {
                    format!("nearest({}U, {}U, {code}, {member})", tables.add_cuts(cuts), cuts.len())
                }
            };
            body.add(format!("{member} = {value};"));
        }
        body
    }
}
