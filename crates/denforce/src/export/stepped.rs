//! Stepped numbers in C. A member holds whole units of the last decimal place, where the runtime's cell holds the
//! value's index. The reference is [`Steps`].

use crate::{Steps, Type};

/// The integer type of a member.
pub(super) fn units(steps: Steps) -> Type {
    Type::Integer { low: steps.units(0), high: steps.units(steps.last_index()) }
}

/// An expression of type `uint32_t` for the index of the value nearest to a member, or of two the larger. The member
/// must be in its range.
pub(super) fn index(steps: Steps, member: &str) -> String {
    let step = steps.step_units();
    // Unsigned arithmetic wraps, so the distance from the lowest value comes out right whatever the signs are.
    let offset = step / 2 - steps.units(0);
    if step == 1 {
        format!("((uint32_t){member} + UINT32_C({}))", offset as u32)
    } else if u32::try_from(steps.units(steps.last_index()) + step - steps.units(0)).is_ok() {
        format!("(((uint32_t){member} + UINT32_C({})) / UINT32_C({step}))", offset as u32)
    } else {
        format!("(uint32_t)(((uint64_t){member} + UINT64_C({})) / UINT64_C({step}))", offset as u64)
    }
}

/// An expression of type `int64_t` for the units of the value with an index.
pub(super) fn value(steps: Steps, index: &str) -> String {
    format!("(((int64_t){index} * {}) + ({}))", steps.step_units(), steps.units(0))
}

/// What the header says of a member, as in `-6 to 1.5 by 0.1, in units of 0.1: -60 to 15 by 1`.
pub(super) fn describe(steps: Steps) -> String {
    match steps.places() as usize {
        0 => steps.to_string(),
        places => {
            format!("{steps}, in units of 0.{:0>places$}: {} by {}", 1, units(steps), steps.step_units())
        }
    }
}
