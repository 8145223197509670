//! What each system's sensors do, and a sensible controller for it.

use std::fmt;

use denforce::{Event, Spec, Type, Value};
use fastrand::Rng;

#[derive(Clone, Copy)]
pub enum System {
    Arbiter { clients: usize },
    Lift { floors: usize, cars: usize },
    Junction { phases: usize, rings: usize, wait: usize },
    Microgrid { batteries: usize, unit: usize },
}

#[derive(Clone, Copy)]
pub enum Controller {
    /// It proposes the defaults.
    Idle,
    Random,
    Sensible,
}

impl Controller {
    pub const ALL: [Self; 3] = [Self::Sensible, Self::Idle, Self::Random];
}

impl fmt::Display for Controller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Idle => "idle",
            Self::Random => "random",
            Self::Sensible => "sensible",
        })
    }
}

impl fmt::Display for System {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Arbiter { clients } => write!(f, "arbiter, {clients} clients"),
            Self::Lift { floors, cars } => write!(f, "lift, {floors} floors × {cars}"),
            Self::Junction { phases, rings, wait } => write!(f, "junction, {phases} phases × {rings}, {wait} s"),
            Self::Microgrid { batteries, unit } => write!(f, "microgrid, {batteries} batteries, by {unit} kW"),
        }
    }
}

pub struct Row<'a> {
    pub spec: &'a Spec,
    pub event: Event,
}

impl Row<'_> {
    fn set(&mut self, name: &str, value: impl Into<Value>) {
        let signal = self.spec.index_of(name).expect("the spec has the signal");
        self.spec.set_value(&mut self.event, signal, value).expect("the value is of its type");
    }

    fn is(&self, name: &str, value: impl Into<Value>) -> bool {
        self.spec.value_of(&self.event, name).expect("the spec has the signal") == value.into()
    }

    pub fn number(&self, name: &str) -> i64 {
        match self.spec.value_of(&self.event, name) {
            Ok(Value::Integer(number)) => number,
            other => panic!("`{name}` is {other:?}"),
        }
    }

    pub fn draw_outputs(&mut self, rng: &mut Rng) {
        for signal in self.spec.propositions().iter().filter(|signal| !signal.is_input()) {
            let value = match signal.kind() {
                Type::Enum(names) => Value::Name(names[rng.usize(..names.len())].clone()),
                Type::Integer { low, high } => Value::Integer(rng.i64(*low..=*high)),
                Type::Stepped(steps) => steps.value(rng.u32(..=steps.last_index())),
                _ => Value::Bool(rng.bool()),
            };
            self.set(signal.name(), value);
        }
    }
}

pub trait Plant {
    /// Sets the inputs.
    fn sense(&mut self, row: &mut Row, rng: &mut Rng);
    /// Sets the outputs.
    fn control(&mut self, row: &mut Row);
    /// Takes the emitted event.
    fn follow(&mut self, row: &Row);
}

impl System {
    pub fn plant(self) -> Box<dyn Plant> {
        match self {
            Self::Arbiter { clients } => Box::new(Arbiter(Calls::new(clients, clients))),
            Self::Lift { floors, cars } => Box::new(Lift {
                calls: Calls::new(floors, 4 * floors),
                cars: vec![Car { at: 1, open_for: 0, way: 1 }; cars],
            }),
            Self::Junction { phases, rings, wait } => Box::new(Junction {
                calls: Calls::new(phases * rings, wait),
                phases,
                lamps: vec![("red", 3); phases * rings],
            }),
            Self::Microgrid { batteries, unit } => Box::new(Microgrid {
                unit: unit as i64,
                load: 400,
                sun: 600,
                batteries: (0..batteries).map(|number| (30.0 + 15.0 * number as f64, 0)).collect(),
            }),
        }
    }
}

/// Each member calls twice within its deadline, on average.
struct Calls {
    members: usize,
    deadline: usize,
    /// Numbered from 1, the oldest first.
    waiting: Vec<usize>,
}

impl Calls {
    fn new(members: usize, deadline: usize) -> Self {
        Self { members, deadline, waiting: Vec::new() }
    }

    fn draw(&mut self, row: &mut Row, rng: &mut Rng, name: impl Fn(usize) -> String) {
        for member in (1..=self.members).filter(|_| rng.usize(..self.deadline) < 2) {
            row.set(&name(member), true);
            if !self.waiting.contains(&member) {
                self.waiting.push(member);
            }
        }
    }
}

/// First come, first served.
struct Arbiter(Calls);

impl Plant for Arbiter {
    fn sense(&mut self, row: &mut Row, rng: &mut Rng) {
        self.0.draw(row, rng, |client| format!("client[{client}].asks"));
    }

    fn control(&mut self, row: &mut Row) {
        if let Some(client) = self.0.waiting.first() {
            row.set(&format!("client[{client}].granted"), true);
        }
    }

    fn follow(&mut self, row: &Row) {
        self.0.waiting.retain(|client| !row.is(&format!("client[{client}].granted"), true));
    }
}

#[derive(Clone)]
struct Car {
    at: i64,
    open_for: u32,
    /// 1 is up.
    way: i64,
}

/// Collective control: a car keeps its way while any of its calls lie ahead. Each call is the nearest car's.
struct Lift {
    calls: Calls,
    cars: Vec<Car>,
}

impl Plant for Lift {
    fn sense(&mut self, row: &mut Row, rng: &mut Rng) {
        self.calls.draw(row, rng, |floor| format!("landing[{floor}].call"));
        for (car, number) in self.cars.iter().zip(1..) {
            row.set(&format!("car[{number}].at"), car.at);
        }
    }

    fn control(&mut self, row: &mut Row) {
        let positions: Vec<_> = self.cars.iter().map(|car| car.at).collect();
        for (number, car) in self.cars.iter_mut().enumerate() {
            let nearest = |floor: i64| (0..positions.len()).min_by_key(|&car| positions[car].abs_diff(floor));
            let calls = self.calls.waiting.iter().map(|&floor| floor as i64);
            let offsets: Vec<_> =
                calls.filter(|&floor| nearest(floor) == Some(number)).map(|floor| floor - car.at).collect();
            if !offsets.iter().any(|offset| offset * car.way >= 0) {
                car.way = -car.way;
            }
            let order = match car.way {
                _ if car.open_for == 1 || offsets.contains(&0) => "open",
                _ if offsets.is_empty() => "wait",
                1 => "rise",
                _ => "sink",
            };
            row.set(&format!("car[{}].order", number + 1), order);
        }
    }

    fn follow(&mut self, row: &Row) {
        for (car, number) in self.cars.iter_mut().zip(1..) {
            let is = |order: &str| row.is(&format!("car[{number}].order"), order);
            car.open_for = if is("open") { car.open_for + 1 } else { 0 };
            self.calls.waiting.retain(|&floor| !is("open") || floor as i64 != car.at);
            car.at += i64::from(is("rise")) - i64::from(is("sink"));
        }
    }
}

/// The oldest call gets a green of 8 s, and with it the oldest that can run beside it.
struct Junction {
    calls: Calls,
    phases: usize,
    /// Each with the steps for which it has shown that.
    lamps: Vec<(&'static str, u32)>,
}

impl Plant for Junction {
    fn sense(&mut self, row: &mut Row, rng: &mut Rng) {
        self.calls.draw(row, rng, |phase| format!("phase[{phase}].call"));
    }

    fn control(&mut self, row: &mut Row) {
        let mut chosen = Vec::<usize>::new();
        if self.lamps.iter().all(|&(lamp, age)| lamp == "red" && age >= 2) {
            let place = |phase: usize| ((phase - 1) / self.phases, 2 * ((phase - 1) % self.phases) / self.phases);
            for &phase in &self.calls.waiting {
                if chosen.iter().all(|&other| place(other).0 != place(phase).0 && place(other).1 == place(phase).1) {
                    chosen.push(phase);
                }
            }
        }
        for (&shown, phase) in self.lamps.iter().zip(1..) {
            let lamp = match shown {
                ("green", ..8) => "green",
                ("green", _) | ("amber", ..3) => "amber",
                _ if chosen.contains(&phase) => "green",
                _ => "red",
            };
            row.set(&format!("phase[{phase}].lamp"), lamp);
        }
    }

    fn follow(&mut self, row: &Row) {
        for (shown, phase) in self.lamps.iter_mut().zip(1..) {
            let is_shown = |lamp: &&str| row.is(&format!("phase[{phase}].lamp"), *lamp);
            let lamp = ["red", "amber", "green"].into_iter().find(is_shown).expect("it shows one");
            *shown = (lamp, if lamp == shown.0 { shown.1 + 1 } else { 1 });
            self.calls.waiting.retain(|&waiting| waiting != phase || lamp != "green");
        }
    }
}

/// The controller takes all the sun, and ramps the batteries towards an even share of what is then lacking or left over.
struct Microgrid {
    unit: i64,
    load: i64,
    sun: i64,
    /// The charge in per cent, and the last power. Each holds 100 kWh.
    batteries: Vec<(f64, i64)>,
}

impl Plant for Microgrid {
    fn sense(&mut self, row: &mut Row, rng: &mut Rng) {
        self.load = (self.load + 25 * rng.i64(-4..=4).signum() * i64::from(rng.u8(..4) == 0)).clamp(200, 800);
        let is_cloud_edge = rng.u8(..100) == 0;
        self.sun = if is_cloud_edge { 25 * rng.i64(8..=36) } else { self.sun };
        row.set("load", self.load);
        row.set("sun", self.sun);
        for (&(percent, _), number) in self.batteries.iter().zip(1..) {
            row.set(&format!("battery[{number}].percent"), percent);
        }
    }

    fn control(&mut self, row: &mut Row) {
        let mut total = 0;
        // They were numbered by their first charge, so the fullest comes first, and the others make up for it.
        for (index, &(percent, last)) in self.batteries.iter().enumerate().rev() {
            let number = index + 1;
            let share = (self.load - self.sun - total) / number as i64;
            let [least, most] = [(percent - 89.8).min(0.0), (percent - 10.2).max(0.0)].map(|room| (50.0 * room) as i64);
            let power = share.clamp(least.max(-250), most.min(250)).clamp(last - 25, last + 25) / self.unit * self.unit;
            row.set(&format!("battery[{number}].gives"), power);
            total += power;
        }
        row.set("solar", (self.load + 100 - total).clamp(0, self.sun));
    }

    fn follow(&mut self, row: &Row) {
        for ((percent, last), number) in self.batteries.iter_mut().zip(1..) {
            *last = row.number(&format!("battery[{number}].gives"));
            *percent -= *last as f64 / 3_600.0;
        }
    }
}
