//! Systems that need more look-ahead than `compiled` can do at their real sizes.

use denforce::{Result, Spec};

use crate::plants::System;

pub const SMALL: [System; 5] = [
    System::Arbiter { clients: 12 },
    System::Lift { floors: 5, cars: 1 },
    System::Lift { floors: 4, cars: 2 },
    System::Junction { phases: 3, rings: 1, wait: 45 },
    System::Microgrid { batteries: 4, unit: 25 },
];

pub const LARGE: [System; 6] = [
    System::Arbiter { clients: 100 },
    System::Lift { floors: 40, cars: 1 },
    System::Lift { floors: 40, cars: 4 },
    System::Junction { phases: 4, rings: 2, wait: 120 },
    System::Junction { phases: 4, rings: 2, wait: 60 },
    System::Microgrid { batteries: 4, unit: 1 },
];

/// One grant at a time, and the shortest deadline that allows.
const ARBITER: &str = "
    components.client = { for = 'i in 1 to n', inputs = ['asks'], outputs = ['granted'] }
    rules.alone = 'all(a, b in client where a < b: G !(a.granted & b.granted))'
    rules.in_time = 'all(c in client: G(c.asks -> F[0,n - 1] c.granted))'";

/// A car passes a floor in a step, and a door stays open for two. One car has just the time to stop everywhere.
const LIFT: &str = "
    components.landing = { for = 'f in 1 to n', inputs = ['call'] }
    components.car = { for = 'k in 1 to m', inputs.at = '1 to n', outputs.order = ['wait', 'rise', 'sink', 'open'] }
    assumptions.parked = 'all(c in car: c.at = 1)'
    assumptions.obeys = 'all(c in car: G X(c.at = prev(c.at) + prev(c.order = rise) - prev(c.order = sink)))'
    rules.boarding = 'all(c in car: G(rise(c.order = open) -> X c.order = open))'
    rules.in_time = 'all(f in 1 to n: G(landing[f].call -> F[0,4 * n] any(c in car: c.order = open & c.at = f)))'";

/// `m` rings of `n` phases. Phases of different rings may run together if they are in the same half of their rings.
const JUNCTION: &str = "
    let.'half(p)' = '2 * ((p - 1) % n) / n'
    let.'foes(p, q)' = 'p != q & ((p - 1) / n = (q - 1) / n | half(p) != half(q))'
    components.phase = { for = 'p in 1 to m * n', inputs = ['call'], outputs.lamp = ['red', 'amber', 'green'] }
    rules.from_red = 'all(p in phase: G(!Y(p.lamp != red) -> p.lamp != amber))'
    rules.from_green = 'all(p in phase: G(p.lamp = green -> X p.lamp != red))'
    rules.from_amber = 'all(p in phase: G(rise(p.lamp = amber) -> G[0,2] p.lamp = amber & X[3] p.lamp = red))'
    rules.least_green = 'all(p in phase: G(rise(p.lamp = green) -> G[0,4] p.lamp = green))'
    rules.all_red = 'all(p, q in 1 to m * n where foes(p, q): G(phase[p].lamp = green -> H[0,2] phase[q].lamp = red))'
    rules.in_time = 'all(p in phase: G(p.call -> F[0,wait] p.lamp = green))'";

/// In steps of `m` kW. Batteries ramp, and taper when nearly empty or full. The grid takes 100 kW and gives 900.
const MICROGRID: &str = "
    components.site = { inputs = { load = '200 to 800 by m', sun = '0 to 900 by m' }, outputs.solar = '0 to 900 by m' }
    components.battery = { for = 'i in 1 to n', inputs.percent = '0 to 100 by 0.1', outputs.gives = '-250 to 250 by m' }
    assumptions.drifts = 'all(b in battery: G(b.percent - prev(b.percent) in -0.1 to 0.1))'
    rules.ramps = 'all(b in battery: G(b.gives - prev(b.gives) in -25 to 25))'
    rules.not_empty = 'all(b in battery: G(b.gives <= 50 * max(b.percent - 10, 0)))'
    rules.not_full = 'all(b in battery: G(b.gives >= 50 * min(b.percent - 90, 0)))'
    rules.available = 'G(solar <= sun)'
    rules.grid = 'G(load - solar - sum(b in battery: b.gives) in -100 to 900)'";

impl System {
    pub fn spec(self) -> Result<Spec> {
        let (text, [n, m, wait]) = match self {
            Self::Arbiter { clients } => (ARBITER, [clients, 0, 0]),
            Self::Lift { floors, cars } => (LIFT, [floors, cars, 0]),
            Self::Junction { phases, rings, wait } => (JUNCTION, [phases, rings, wait]),
            Self::Microgrid { batteries, unit } => (MICROGRID, [batteries, unit, 0]),
        };
        Spec::parse(&format!("let.n = {n}\nlet.m = {m}\nlet.wait = {wait}{text}"))
    }
}
