//! For the error when the budget runs out: what most likely makes some constraints dear to solve, and the way out.

use denforce_runtime::circuit::{Circuit, Constraint, Demand, Keeps, Register};
use rustc_hash::FxHashSet;

use crate::Spec;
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
pub(crate) fn likely(spec: &Spec, circuit: &Circuit, constraints: &[&Constraint]) -> &'static str {
    let cone = Cone::of_constraints(circuit, constraints);
    let registers = || cone.registers.keys().map(|&register| circuit.register(register));
    let is_long_timer = |register: &&Register| {
        matches!(register, Register::Countdown { .. } | Register::Timer { limit: LONG_TIMER.., .. })
    };
    let components: FxHashSet<_> = cone.addresses.iter().map(|&address| spec.signal_at(address).component()).collect();

    if have_many_deadlines(registers()) {
        "deadlines probably compete for the same outputs, which is a scheduling problem: fix the order of service in the rules, or give a schedule as `fallback` and use `--algorithm mesh`"
    } else if registers().any(|register| matches!(register, Register::Shift { length: 64.., .. })) {
        "a window that starts late, as in `F[80,90]` or `X[80]`, remembers every step until then: start it at 0, or use a longer `period`"
    } else if components.len() >= 4 {
        "the rules probably couple the components too widely for one diagram: use `--algorithm mesh`"
    } else if registers().filter(is_long_timer).count() >= 4 {
        "many long timers probably run at once on the same signals: use a longer `period`, which shortens them all"
    } else if constraints.iter().any(|constraint| constraint.demand == Demand::Residual) {
        "unbounded future operators are probably nested or joined by `|`: give them bounds, or say it in past operators"
    } else {
        "wide numbers or many signals probably meet in one rule: narrow their ranges, or split the rule"
    }
}
