//! A struct with a member for each of some signals, and the statements that move values between it and bits.

use denforce_runtime::codec::{Coding, Port};

use super::source::Source;
use super::space::Space;
use crate::Type;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Cells {
    pub name: String,
    /// By cell.
    pub members: Vec<(String, Type)>,
}

/// The smallest unsigned type that holds a number, and its size.
pub(super) fn unsigned(largest: u128) -> (&'static str, usize) {
    [("uint8_t", 1), ("uint16_t", 2), ("uint32_t", 4)]
        .into_iter()
        .find(|&(_, bytes)| largest >> (8 * bytes) == 0)
        .unwrap_or(("uint64_t", 8))
}

pub(super) fn c_type(kind: &Type) -> (&'static str, usize) {
    match *kind {
        Type::Stepped(_) => todo!(),
        Type::Bool => ("bool", 1),
        Type::Real => ("double", 8),
        Type::Enum(ref names) => unsigned(names.len() as u128 - 1),
        Type::Integer { low: 0.., high } => unsigned(high as u128),
        Type::Integer { low, high } => {
            let (name, bytes) = unsigned(2 * (!low).max(high).max(0) as u128 + 1);
            (&name[1..], bytes)
        }
    }
}

/// A constant that can stand beside a member of this type.
pub(super) fn constant(kind: &Type, cell: u64) -> String {
    match *kind {
        Type::Bool => (cell != 0).to_string(),
        Type::Real => super::reals::literal(f64::from_bits(cell)),
        Type::Integer { low: ..0, .. } if cell as i64 == i64::MIN => "INT64_MIN".to_owned(),
        Type::Integer { low: ..0, .. } => (cell as i64).to_string(),
        _ => format!("{cell}U"),
    }
}

impl Cells {
    pub fn member(&self, pointer: &str, cell: u32) -> String {
        format!("{pointer}->{}", self.members[cell as usize].0)
    }

    pub fn kind(&self, cell: u32) -> &Type {
        &self.members[cell as usize].1
    }

    /// At most, with padding.
    pub fn size(&self) -> usize {
        let sizes = || self.members.iter().map(|member| c_type(&member.1).1);
        sizes()
            .fold(0, |end: usize, size| end.next_multiple_of(size) + size)
            .next_multiple_of(sizes().max().unwrap_or(1))
    }

    /// Member by member, as a compiler may call `memcpy` for a whole struct.
    pub fn copy(&self, to: &str, from: &str) -> Vec<String> {
        (0..self.members.len() as u32)
            .map(|cell| format!("{} = {};", self.member(to, cell), self.member(from, cell)))
            .collect()
    }

    /// Conditions that hold for values in their types. What a C type ensures already is left out.
    pub fn in_range(&self, pointer: &str) -> Vec<String> {
        let conditions = |cell: u32| {
            let (kind, member) = (self.kind(cell), self.member(pointer, cell));
            let (low, high) = match *kind {
                Type::Stepped(_) => todo!(),
                Type::Bool => return Vec::new(),
                Type::Real => return vec![format!("{member} >= -DBL_MAX"), format!("{member} <= DBL_MAX")],
                Type::Enum(ref names) => (0, names.len() as i64 - 1),
                Type::Integer { low, high } => (low, high),
            };
            let (size, is_signed) = (1_i128 << (8 * c_type(kind).1), low < 0);
            let least = if is_signed { -size / 2 } else { 0 };
            let ends = [(low, least, ">="), (high, least + size - 1, "<=")]
                .into_iter()
                .filter(|end| i128::from(end.0) != end.1);
            ends.map(|(end, _, operator)| format!("{member} {operator} {}", constant(kind, end as u64))).collect()
        };
        (0..self.members.len() as u32).flat_map(conditions).collect()
    }

    /// From `cells` into `bits`. Free comparisons use `memory`.
    pub fn load(&self, source: &mut Source, port: &Port, space: &Space) -> Vec<String> {
        let mut bytes = std::collections::BTreeMap::<_, (u8, String)>::new();
        for (member, bit) in
            port.booleans.iter().map(|&(cell, address)| (self.member("cells", cell), space.bit(address)))
        {
            let (mask, digits) = bytes.entry(bit / 8).or_default();
            *mask |= 1 << (bit % 8);
            *digits += &format!("\n        | (uint8_t)(digit_of({member}) << {}U)", bit % 8);
        }
        let mut lines: Vec<_> = bytes
            .iter()
            .map(|(byte, (mask, digits))| {
                format!("bits[{byte}] = (uint8_t)((uint8_t)(bits[{byte}] & {:#04x}U){digits});", !mask)
            })
            .collect();
        for field in port.codec.fields.iter().filter(|field| field.width > 0) {
            let member = self.member("cells", field.cell);
            let code = match &field.coding {
                Coding::Whole { low: 0, .. } => format!("(uint32_t){member}"),
                Coding::Whole { low, .. } => format!("(uint32_t){member} - UINT32_C({})", *low as u32),
                Coding::Real { cuts, .. } => {
                    format!("class_of({}U, {}U, {member})", source.tables.cuts(cuts), cuts.len())
                }
            };
            lines.push(format!("put_code(bits, {}U, {}U, {code});", space.bit(field.address), field.width));
        }
        lines.extend(super::reals::evaluate(&port.codec.free, self, space));
        lines
    }

    /// From `bits` into the `outputs` among `cells`, which hold the proposal.
    pub fn store(
        &self,
        source: &mut Source,
        port: &Port,
        space: &Space,
        is_output: impl Fn(u32) -> bool,
    ) -> Vec<String> {
        let booleans = port.booleans.iter().filter(|boolean| is_output(boolean.0));
        let mut lines: Vec<_> = booleans
            .map(|&(cell, address)| format!("{} = bit(bits, {}U);", self.member("cells", cell), space.bit(address)))
            .collect();
        for field in port.codec.fields.iter().filter(|field| field.width > 0 && is_output(field.cell)) {
            let (member, code, name) = (
                self.member("cells", field.cell),
                format!("code_at(bits, {}U, {}U)", space.bit(field.address), field.width),
                c_type(self.kind(field.cell)).0,
            );
            lines.push(match &field.coding {
                Coding::Whole { low: 0, .. } => format!("{member} = ({name}){code};"),
                Coding::Whole { low: low @ 0.., .. } => format!("{member} = ({name})((uint64_t){code} + {low}U);"),
                Coding::Whole { low, .. } => {
                    format!("{member} = ({name})((int64_t){code} + {});", constant(self.kind(field.cell), *low as u64))
                }
                Coding::Real { cuts, .. } => {
                    format!("{member} = nearest({}U, {}U, {code}, {member});", source.tables.cuts(cuts), cuts.len())
                }
            });
        }
        lines
    }
}
