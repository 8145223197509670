//! A struct with a member for each of some signals.

use super::code::Body;
use super::types::{CType, constant, struct_size};
use crate::Type;

#[derive(Clone)]
pub(super) struct Cells {
    /// Of the struct's type.
    pub name: String,
    /// By cell.
    pub members: Vec<Cell>,
}

#[derive(Clone)]
pub(super) struct Cell {
    pub name: String,
    pub kind: Type,
}

impl Cells {
    /// The expression for one cell of the struct that `pointer` points to.
    pub fn member(&self, pointer: &str, cell: u32) -> String {
        format!("{pointer}->{}", self.members[cell as usize].name)
    }

    pub fn kind(&self, cell: u32) -> &Type {
        &self.members[cell as usize].kind
    }

    /// At most, with padding.
    pub fn size(&self) -> usize {
        struct_size(self.members.iter().map(|member| (CType::of(&member.kind), 1)))
    }

    /// Member by member, as a compiler may call `memcpy` for a whole struct.
    pub fn copy(&self, to: &str, from: &str) -> Body {
        let mut body = Body::default();
        for Cell { name, .. } in &self.members {
            body.add(format!("{to}->{name} = {from}->{name};"));
        }
        body
    }

    /// Conditions that hold if every value is in its type. What a C type ensures already is left out.
    pub fn in_range(&self, pointer: &str) -> Vec<String> {
        let mut conditions = Vec::new();
        for Cell { name, kind } in &self.members {
            let (low, high) = match *kind {
                Type::Stepped(_) => todo!(),
                Type::Bool => continue,
                Type::Real => {
                    conditions.push(format!("{pointer}->{name} >= -DBL_MAX"));
                    conditions.push(format!("{pointer}->{name} <= DBL_MAX"));
                    continue;
                }
                Type::Enum(ref names) => (0, names.len() as i64 - 1),
                Type::Integer { low, high } => (low, high),
            };
            let values_in_c = 1_i128 << (8 * CType::of(kind).size);
            let least_in_c = if low < 0 { -values_in_c / 2 } else { 0 };
            if i128::from(low) != least_in_c {
                conditions.push(format!("{pointer}->{name} >= {}", constant(kind, low as u64)));
            }
            if i128::from(high) != least_in_c + values_in_c - 1 {
                conditions.push(format!("{pointer}->{name} <= {}", constant(kind, high as u64)));
            }
        }
        conditions
    }
}
