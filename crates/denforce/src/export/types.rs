//! C's types and constants for the spec's.

use crate::Type;

#[derive(Clone, Copy)]
pub(super) struct CType {
    pub name: &'static str,
    /// In bytes. Its alignment is at most that.
    pub size: usize,
}

impl CType {
    /// The smallest type that holds every value.
    pub fn of(kind: &Type) -> Self {
        match *kind {
            Type::Stepped(_) => todo!(),
            Type::Bool => Self { name: "bool", size: 1 },
            Type::Real => Self { name: "double", size: 8 },
            Type::Enum(ref names) => Self::unsigned(names.len() as u128 - 1),
            Type::Integer { low: 0.., high } => Self::unsigned(high as u128),
            Type::Integer { low, high } => {
                // In two's complement a negative `low` needs the bits of `!low`, and the sign needs one more.
                let magnitude = (!low).max(high) as u128;
                let unsigned = Self::unsigned(2 * magnitude + 1);
                Self { name: unsigned.name.trim_start_matches('u'), ..unsigned }
            }
        }
    }

    /// The smallest unsigned type that holds a number, or else the largest that there is.
    pub fn unsigned(largest: u128) -> Self {
        match largest {
            0..=0xff => Self { name: "uint8_t", size: 1 },
            0x100..=0xffff => Self { name: "uint16_t", size: 2 },
            0x1_0000..=0xffff_ffff => Self { name: "uint32_t", size: 4 },
            _ => Self { name: "uint64_t", size: 8 },
        }
    }
}

/// The size of a struct at most, given the type and the array length of each member.
pub(super) fn struct_size(members: impl IntoIterator<Item = (CType, usize)>) -> usize {
    let mut end: usize = 0;
    let mut alignment = 1;
    for (kind, length) in members {
        end = end.next_multiple_of(kind.size) + kind.size * length;
        alignment = alignment.max(kind.size);
    }
    end.next_multiple_of(alignment)
}

/// A constant that can stand beside a member of this type.
pub(super) fn constant(kind: &Type, cell: u64) -> String {
    match *kind {
        Type::Bool => (cell != 0).to_string(),
        Type::Real => real_constant(f64::from_bits(cell)),
        Type::Integer { low: ..0, .. } if cell as i64 == i64::MIN => "INT64_MIN".to_owned(),
        Type::Integer { low: ..0, .. } => (cell as i64).to_string(),
        _ => format!("{cell}U"),
    }
}

/// In hexadecimal, which every compiler reads exactly.
pub(super) fn real_constant(value: f64) -> String {
    let sign = if value.is_sign_negative() { "-" } else { "" };
    let bits = value.abs().to_bits();
    let fraction = bits & ((1 << 52) - 1);
    match (bits >> 52) as i32 {
        0 => format!("{sign}0x0.{fraction:013x}p-1022"),
        2047 => format!("({sign}DBL_MAX * 2.0)"),
        exponent => format!("{sign}0x1.{fraction:013x}p{}", exponent - 1023),
    }
}
