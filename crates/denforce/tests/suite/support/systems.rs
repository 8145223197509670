//! Random typed systems whose rules remember one step, each rule both as text and as a function.

use std::rc::Rc;

use denforce::{Event, Spec, Value};
use fastrand::Rng;

/// A component has an input from 0 to 2, and two outputs. Every value is a float here.
pub type Row = Vec<f64>;
pub const SIGNALS: usize = 3;
/// Of the row before, if there is one, and of this one.
pub type Test = Rc<dyn Fn(Option<&Row>, &Row) -> bool>;
/// Also of whether the step's number is odd.
pub type Wish = Rc<dyn Fn(Option<&Row>, &Row, bool) -> f64>;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Input,
    Bool,
    Integer,
    Enum,
    Real,
}

impl Kind {
    /// For a real, those that are proposed and those that a correction can reach.
    pub fn values(self) -> Vec<f64> {
        match self {
            Self::Bool => vec![0.0, 1.0],
            Self::Input | Self::Enum => vec![0.0, 1.0, 2.0],
            Self::Integer => vec![-1.0, 0.0, 1.0, 2.0, 3.0],
            Self::Real => vec![0.0, 2.0, 0.5, 0.5_f64.next_up(), 1.25, 1.25_f64.next_up()],
        }
    }
}

pub struct System {
    pub text: String,
    pub spec: Spec,
    pub kinds: Vec<Kind>,
    pub wishes: Vec<Wish>,
    /// Each with the components that it mentions.
    pub rules: Vec<(Vec<usize>, Test)>,
}

fn atom(rng: &mut Rng, kinds: &[Kind], a: usize, b: usize) -> (String, Test) {
    let (k, before) = (f64::from(rng.u8(..3)), move |last: Option<&Row>, row: &Row| last.unwrap_or(row)[a]);
    let is_number = |signal: usize| matches!(kinds[signal], Kind::Input | Kind::Integer);
    match (kinds[a], rng.u8(..4)) {
        (Kind::Bool, 0) => (format!("prev(s{a}) = s{a}"), Rc::new(move |last, row| before(last, row) == row[a])),
        (Kind::Bool, 1) => (format!("Y s{a}"), Rc::new(move |last, _| last.is_some_and(|last| last[a] == 1.0))),
        (Kind::Bool, _) => (format!("!s{a}"), Rc::new(move |_, row| row[a] == 0.0)),
        (Kind::Enum, 0) => (format!("s{a} = prev(s{a})"), Rc::new(move |last, row| before(last, row) == row[a])),
        (Kind::Enum, 1) => (format!("s{a} = v{k}"), Rc::new(move |_, row| row[a] == k)),
        (Kind::Enum, _) => (format!("s{a} != v{k}"), Rc::new(move |_, row| row[a] != k)),
        (Kind::Real, 0) => (format!("prev(s{a}) > 1.25"), Rc::new(move |last, row| before(last, row) > 1.25)),
        (Kind::Real, 1) => (format!("s{a} > 1.25"), Rc::new(move |_, row| row[a] > 1.25)),
        (Kind::Real, _) => (format!("s{a} <= 0.5"), Rc::new(move |_, row| row[a] <= 0.5)),
        (_, 0) => (
            format!("abs(s{a} - prev(s{a})) <= 1"),
            Rc::new(move |last, row| (row[a] - before(last, row)).abs() <= 1.0),
        ),
        (_, 1) if is_number(b) && a != b => {
            (format!("s{a} + s{b} <= {k} + 1"), Rc::new(move |_, row| row[a] + row[b] <= k + 1.0))
        }
        (_, 2) => (format!("s{a} != {k}"), Rc::new(move |_, row| row[a] != k)),
        _ => (format!("s{a} <= {k}"), Rc::new(move |_, row| row[a] <= k)),
    }
}

fn wish(rng: &mut Rng, kind: Kind, output: usize) -> (String, Wish) {
    let (input, last) = (output / SIGNALS * SIGNALS, move |last: Option<&Row>| last.map_or(0.0, |last| last[output]));
    match (kind, rng.u8(..7)) {
        (Kind::Bool, 0) => (
            format!("step % 2 = 1 & s{input} > 0"),
            Rc::new(move |_, row, is_odd| f64::from(is_odd && row[input] > 0.0)),
        ),
        (Kind::Integer, 0) => {
            (format!("3 * s{input} - 2"), Rc::new(move |_, row, _| (3.0 * row[input] - 2.0).clamp(-1.0, 3.0)))
        }
        (Kind::Integer, 2) => {
            (format!("prev(s{output}) - 1"), Rc::new(move |before, _, _| (last(before) - 1.0).max(-1.0)))
        }
        (Kind::Enum, 0) => (format!("if(s{input} = 2, v2, v1)"), Rc::new(move |_, row, _| row[input].max(1.0))),
        (Kind::Real, 0 | 1) => ("if(step % 2 = 1, 2, 0)".to_owned(), Rc::new(|_, _, is_odd| 2.0 * f64::from(is_odd))),
        (_, 1) => (format!("prev(s{output})"), Rc::new(move |before, _, _| last(before))),
        _ => (String::new(), Rc::new(|_, _, _| 0.0)),
    }
}

impl System {
    pub fn new(rng: &mut Rng, components: usize) -> Self {
        let kinds: Vec<_> = (0..components * SIGNALS)
            .map(|signal| {
                if signal % SIGNALS == 0 {
                    Kind::Input
                } else {
                    [Kind::Bool, Kind::Integer, Kind::Enum, Kind::Real][rng.usize(..4)]
                }
            })
            .collect();
        let (mut text, mut costs, mut wishes) = (String::new(), "[costs]\n".to_owned(), Vec::<Wish>::new());
        for (signal, &kind) in kinds.iter().enumerate() {
            if kind == Kind::Input {
                text += &format!("[components.c{}]\ninputs.s{signal} = '0 to 2'\n", signal / SIGNALS);
                wishes.push(Rc::new(move |_, row, _| row[signal]));
                continue;
            }
            text += &format!(
                "outputs.s{signal} = {}\n",
                ["", "'bool'", "'-1 to 3'", "['v0', 'v1', 'v2']", "'real'"][kind as usize]
            );
            costs += &if kind == Kind::Enum && rng.bool() {
                format!("s{signal} = {{ v0 = 3, v1 = {} }}\n", rng.u8(1..3))
            } else {
                format!("s{signal} = {}\n", rng.u8(1..4))
            };
            let (written, meaning) = wish(rng, kind, signal);
            text += &if written.is_empty() { written } else { format!("fallback.s{signal} = '{written}'\n") };
            wishes.push(meaning);
        }
        let (mut rules, mut written) = (Vec::<(_, Test)>::new(), "[rules]\n".to_owned());
        for index in 0..rng.usize(components..=2 * components) {
            let first = rng.usize(..components);
            let among = [
                first,
                (first + rng.usize(..2)) % components,
                (first + 2 * usize::from(rng.u8(..8) == 0)) % components,
            ];
            let signals: Vec<_> = among[..rng.usize(2..=3)]
                .iter()
                .map(|party| party * SIGNALS + [0, 1, 1, 2, 2][rng.usize(..5)])
                .collect();
            let (texts, atoms): (Vec<_>, Vec<_>) =
                signals.iter().map(|&signal| atom(rng, &kinds, signal, signals[0])).unzip();
            written += &format!("r{index} = 'G(({}))'\n", texts.join(") | ("));
            let parties = std::collections::BTreeSet::from_iter(signals.iter().map(|signal| signal / SIGNALS));
            rules.push((
                parties.into_iter().collect(),
                Rc::new(move |last, row| atoms.iter().any(|atom| atom(last, row))),
            ));
        }
        let text = text + &written + &costs;
        Self { spec: Spec::parse(&text).unwrap_or_else(|error| panic!("{error}\n{text}")), text, kinds, wishes, rules }
    }

    pub fn random_event(&self, rng: &mut Rng) -> Event {
        let mut event = self.spec.default_event();
        for (signal, &kind) in self.kinds.iter().enumerate() {
            let value = kind.values()[rng.usize(..if kind == Kind::Real { 2 } else { kind.values().len() })];
            self.spec
                .set_value(
                    &mut event,
                    signal,
                    if kind == Kind::Enum { Value::from(&*format!("v{value}")) } else { value.into() },
                )
                .unwrap();
        }
        event
    }

    pub fn row(&self, event: &Event) -> Row {
        let float = |signal| match self.spec.value(event, signal) {
            Value::Bool(value) => value.into(),
            value => value.to_string().trim_start_matches('v').parse().unwrap(),
        };
        (0..event.len()).map(float).collect()
    }
}

/// Many like components in a ring, with a few rules of each shape that needs a register.
pub fn regular(rng: &mut Rng) -> String {
    const OWN: [&str; 9] = [
        "G(rise(c[i].a) -> G[0,2] c[i].a)",
        "G(c[i].r -> F[0,5] c[i].b)",
        "G(c[i].b -> O[0,13] c[i].r | Y c[i].b)",
        "G(c[i].a -> X[3] !c[i].b)",
        "G(c[i].a & step % 3 = 0 -> !c[i].r)",
        "G(c[i].b -> Y true)",
        "G((c[i].a W c[i].b) | (!c[i].r W X !c[i].a))",
        "G(c[i].a + c[i].b + (Y c[i].a) + c[i].r <= 2)",
        "G(c[i].n <= prev(c[i].n) + 1)",
    ];
    const SHARED: [&str; 5] = [
        "G !(c[i].a & c[j].a)",
        "G(rise(c[i].a) -> H[0,2] !c[j].a)",
        "G(c[i].a -> !(c[j].r S (c[i].r & c[j].a)))",
        "G(rise(c[i].a) & c[j].r -> c[j].b)",
        "G(c[i].n + c[j].n <= 3 | !c[i].a)",
    ];
    let (size, is_typed) = (rng.usize(32..80), rng.u8(..3) == 0);
    let mut text = format!(
        "components.c = {{ for = 'i in 0 to {size}', inputs = ['r'], outputs = {{ a = 'bool', b = 'bool'{} }} }}\n",
        if is_typed { ", n = '0 to 2'" } else { "" }
    );
    for (index, shapes) in [&OWN[..], &OWN, &OWN, &SHARED, &SHARED].into_iter().enumerate() {
        let shape = shapes[rng.usize(..shapes.len() - usize::from(!is_typed))]
            .replace("c[j]", &format!("c[(i + 1) % {}]", size + 1));
        text += &format!("rules.r{index} = 'all(i in 0 to {size}: {shape})'\n");
    }
    text
}

/// Spells in which nearly nothing is asked for, and spells with faults everywhere.
pub fn spells(rng: &mut Rng, spec: &Spec, steps: usize) -> Vec<Event> {
    let event = |step: usize| {
        let density = [0.004, 0.0, 0.3, 0.02][step / 40 % 4];
        let values = spec.propositions().iter().map(|signal| {
            (
                signal.name(),
                if rng.f64() >= density {
                    0
                } else if signal.name().ends_with('n') {
                    2
                } else {
                    1
                },
            )
        });
        spec.typed_event(values).unwrap()
    };
    (0..steps).map(event).collect()
}
