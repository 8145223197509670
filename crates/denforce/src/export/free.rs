//! Free comparisons as statements. The reference is the runtime's [`Comparisons`].

use denforce_runtime::free::{Comparisons, Operation};

use super::cells::Cells;
use super::code::{Body, Member};
use super::space::Space;
use super::types::real_constant;

/// The reals that some free comparisons remember from one step to the next. If there are any, they are in a struct's
/// member `memory`. Each method takes a pointer to that struct, and writes nothing if there are none.
#[derive(Clone, Copy)]
pub(super) struct RealMemory {
    count: usize,
}

impl RealMemory {
    pub fn of(free: &Comparisons) -> Self {
        Self { count: free.operations.iter().filter(|operation| matches!(operation, Operation::Previous(_))).count() }
    }

    pub fn is_empty(self) -> bool {
        self.count == 0
    }

    pub fn declare(self, members: &mut Vec<Member>) {
        if !self.is_empty() {
            members.push(Member::new(format!("$name_memory memory[{}];", self.count), 24 * self.count + 7));
        }
    }

    /// The last argument of a function that loads cells, with its comma.
    pub fn argument(self, pointer: &str) -> String {
        if self.is_empty() { String::new() } else { format!(", {pointer}->memory") }
    }

    pub fn reset(self, pointer: &str, body: &mut Body) {
        if !self.is_empty() {
            body.add(format!("forget({pointer}->memory, {}U);", self.count));
        }
    }

    pub fn advance(self, pointer: &str, body: &mut Body) {
        if !self.is_empty() {
            body.add(format!("remember({pointer}->memory, {}U);", self.count));
        }
    }
}

/// Reads `cells` and `memory`, and sets the results in `bits`. Each intermediate value is `volatile`, so that no two
/// operations are fused or kept in wider registers.
pub(super) fn evaluate(free: &Comparisons, cells: &Cells, space: &Space) -> Body {
    let truth = |a: u32, operator: &str, b: u32| format!("(r{a} {operator} r{b}) ? 1.0 : 0.0");
    let mut body = Body::default();
    let mut slots_used = 0;
    for (index, operation) in free.operations.iter().enumerate() {
        let value = match *operation {
            Operation::SquareRoot(_)
            | Operation::Power(..)
            | Operation::Exponential(_)
            | Operation::Logarithm(_)
            | Operation::Sine(_)
            | Operation::Cosine(_) => todo!(),
            Operation::Constant(value) => real_constant(value),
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
            Operation::Previous(a) => {
                slots_used += 1;
                format!("recall(&memory[{}], r{a})", slots_used - 1)
            }
        };
        body.add(format!("const volatile double r{index} = {value};"));
    }
    for &(result, address) in &free.results {
        body.add(format!("put(bits, {}U, r{result} != 0.0);", space.bit(address)));
    }
    body
}
