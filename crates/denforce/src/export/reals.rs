//! Reals in C: exact constants, and the free comparisons.

use denforce_runtime::free::{Comparisons, Operation};

use super::cells::Cells;
use super::space::Space;

/// In hexadecimal, which every compiler reads exactly.
pub(super) fn literal(value: f64) -> String {
    let (sign, bits) = (if value.is_sign_negative() { "-" } else { "" }, value.abs().to_bits());
    let (exponent, fraction) = ((bits >> 52) as i32, bits & ((1 << 52) - 1));
    match exponent {
        0 => format!("{sign}0x0.{fraction:013x}p-1022"),
        2047 => format!("({sign}DBL_MAX * 2.0)"),
        _ => format!("{sign}0x1.{fraction:013x}p{}", exponent - 1023),
    }
}

/// How many values it remembers from one step to the next.
pub(super) fn remembered(free: &Comparisons) -> usize {
    free.operations.iter().filter(|operation| matches!(operation, Operation::Previous(_))).count()
}

/// Each result is `volatile`, so that no two operations are fused or kept in wider registers.
pub(super) fn evaluate(free: &Comparisons, cells: &Cells, space: &Space) -> Vec<String> {
    let (mut lines, mut slots) = (Vec::new(), 0..);
    let truth = |a: u32, operator: &str, b: u32| format!("(r{a} {operator} r{b}) ? 1.0 : 0.0");
    for (index, operation) in free.operations.iter().enumerate() {
        let value = match *operation {
            Operation::SquareRoot(_)
            | Operation::Power(..)
            | Operation::Exponential(_)
            | Operation::Logarithm(_)
            | Operation::Sine(_)
            | Operation::Cosine(_) => todo!(),
            Operation::Constant(value) => literal(value),
            Operation::Whole(cell) | Operation::Real(cell) => format!("(double){}", cells.member("cells", cell)),
            Operation::Bit(address) => format!("bit(bits, {}U) ? 1.0 : 0.0", space.bit(address)),
            Operation::Add(a, b) => format!("r{a} + r{b}"),
            Operation::Subtract(a, b) => format!("r{a} - r{b}"),
            Operation::Multiply(a, b) => format!("r{a} * r{b}"),
            Operation::Divide(a, b) => format!("r{a} / r{b}"),
            Operation::Modulo(a, b) => format!("modulo(r{a}, r{b})"),
            Operation::Floor(a) => format!("rounded_down(r{a})"),
            Operation::Abs(a) => format!("magnitude(r{a})"),
            Operation::Min(a, b) => format!("lesser(r{a}, r{b})"),
            Operation::Max(a, b) => format!("-lesser(-r{a}, -r{b})"),
            Operation::Less(a, b) => truth(a, "<", b),
            Operation::AtMost(a, b) => truth(a, "<=", b),
            Operation::Equal(a, b) => truth(a, "==", b),
            Operation::If(condition, a, b) => format!("either(r{condition}, r{a}, r{b})"),
            Operation::Previous(a) => format!("recall(&memory[{}], r{a})", slots.next().unwrap_or(0)),
        };
        lines.push(format!("const volatile double r{index} = {value};"));
    }
    lines.extend(
        free.results.iter().map(|&(result, address)| format!("put(bits, {}U, r{result} != 0.0);", space.bit(address))),
    );
    lines
}
