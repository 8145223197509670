//! For the error when the budget runs out: what most likely makes some constraints dear to solve, and the way out.

use denforce_runtime::circuit::{Circuit, Constraint, Demand, Keeps, Register};

use crate::cone::Cone;
use crate::translate::LONG_TIMER;

/// The advice for a shared rule.
pub(crate) const PARTIES: &str = "a shared rule is solved with all the own rules of its parties that bear on it: give it fewer parties, or them simpler rules";

pub(crate) fn have_many_deadlines<'a>(registers: impl Iterator<Item = &'a Register>) -> bool {
    let is_deadline =
        |register: &&Register| matches!(register, Register::Timer { keeps: Keeps::Oldest, limit: 4.., .. });
    registers.filter(is_deadline).count() >= 5
}

/// The first of the usual causes that the constraints show signs of.
pub(crate) fn likely(circuit: &Circuit, constraints: &[&Constraint]) -> &'static str {
    let cone = Cone::of_constraints(circuit, constraints);
    let registers = || cone.registers.keys().map(|&register| circuit.register(register));
    let is_long_timer = |register: &&Register| {
        matches!(register, Register::Countdown { .. } | Register::Timer { limit: LONG_TIMER.., .. })
    };

    let is_long_delay = |&register: &u32| matches!(circuit.register(register), Register::Shift { length: 64.., .. });
    let long_delays: Vec<_> = cone.registers.keys().copied().filter(is_long_delay).collect();
    let is_of_a_number = |register: &u32| circuit.digits.iter().any(|&(own, _)| own == *register);

    if have_many_deadlines(registers()) {
        "deadlines probably compete for the same outputs, which is a scheduling problem: give each duty to one member, or fix the order of service in the rules"
    } else if long_delays.iter().any(is_of_a_number) {
        "the total of a long window must be foreseen, as another rule forces what it counts: give that rule an exception for when the total is reached"
    } else if !long_delays.is_empty() {
        "a window that starts late, as in `F[80,90]` or `X[80]`, remembers every step until then: start it at 0, or use a longer `period`"
    } else if registers().filter(is_long_timer).count() >= 4 {
        "many long timers probably run at once on the same signals: use a longer `period`, which shortens them all"
    } else if constraints.iter().any(|constraint| constraint.demand == Demand::Residual) {
        "unbounded future operators are probably nested or joined by `|`: give them bounds, or say it in past operators"
    } else {
        "these rules must be planned for together: let a rule that forces an output give way to the others, or take coarser steps for their numbers"
    }
}
