//! Random typed rules, each both as text and as a function of the trace so far.

use std::rc::Rc;

use denforce::{Event, Spec, Type, Value};
use fastrand::Rng;

/// Every value is a float here; an enum's is its position in [`COLOURS`].
pub type Row = Vec<f64>;
pub type Meaning = Rc<dyn Fn(&[Row]) -> f64>;
type Expression = (String, Meaning);

const COLOURS: [&str; 3] = ["red", "G", "green"];
/// The signals are `r[1].n`, `r[1].x`, `r[2].n`, `r[2].x`, `gap`, `v`, `light[0]`, `light[1]`, `speed` and `panic`.
pub const COMPONENTS: &str = r#"
    period = "250ms"
    let = { limits = [0.5, 1.5], "twice(t)" = "2 * t" }
    components.r = { for = "i in 1 to 2", inputs = { n = "0 to 4 + i" }, outputs = { x = "-2 to 3 + i" } }
    components.s = { inputs = { gap = "real", v = "0 to 3" }, outputs = { "light[0 to 1]" = ["red", "G", "green"] } }
    components.t.outputs = { speed = "real", panic = "bool" }
"#;
const WHOLE: [(&str, usize); 5] = [("r[1].n", 0), ("r[1].x", 1), ("r[2].n", 2), ("r[2].x", 3), ("v", 5)];

fn signal(name: &str, index: usize) -> Expression {
    (name.to_owned(), Rc::new(move |trace| trace[trace.len() - 1][index]))
}

fn constant(text: impl ToString, value: f64) -> Expression {
    (text.to_string(), Rc::new(move |_| value))
}

fn map(pattern: &str, (a, f): Expression, apply: impl Fn(f64) -> f64 + 'static) -> Expression {
    (pattern.replace('@', &a), Rc::new(move |trace| apply(f(trace))))
}

fn join(
    pattern: &str,
    (a, f): Expression,
    (b, g): Expression,
    apply: impl Fn(f64, f64) -> f64 + 'static,
) -> Expression {
    (pattern.replace('@', &a).replace('$', &b), Rc::new(move |trace| apply(f(trace), g(trace))))
}

fn previous((text, f): Expression) -> Expression {
    (format!("prev({text})"), Rc::new(move |trace| f(&trace[..(trace.len() - 1).max(1)])))
}

fn choice(rng: &mut Rng, (a, f): Expression, (b, g): Expression) -> Expression {
    let (condition, holds) = truth(rng, 0);
    (format!("if({condition}, {a}, {b})"), Rc::new(move |trace| if holds(trace) != 0.0 { f(trace) } else { g(trace) }))
}

fn number(rng: &mut Rng, depth: u8) -> Expression {
    let inner = |rng: &mut Rng| number(rng, depth - 1);
    let k = f64::from(rng.choice([-3, -2, 2, 3, 4]).unwrap());
    match if depth == 0 { rng.u8(..4) } else { rng.u8(..17) } {
        0..3 => rng.choice(WHOLE).map(|(name, index)| signal(name, index)).unwrap(),
        3 => constant(k, k),
        4 => join("(@ + $)", inner(rng), inner(rng), |a, b| a + b),
        5 => join("(@ - twice($))", inner(rng), inner(rng), |a, b| a - 2.0 * b),
        6 => map(&format!("(@ / {k})"), inner(rng), move |a| (a / k).floor()),
        7 => map(&format!("(@ % {k})"), inner(rng), move |a| a - k * (a / k).floor()),
        8 => map("abs(@)", inner(rng), f64::abs),
        9 => join("min(@, $)", inner(rng), inner(rng), f64::min),
        10 => join("max(@, -$)", inner(rng), inner(rng), |a, b| a.max(-b)),
        11 | 12 => previous(inner(rng)),
        13 => (format!("(step % {})", k.abs()), Rc::new(move |trace| trace.len() as f64 % k.abs())),
        14 => (
            "sum(m in r: m.x * (1 + (m = r[2])))".to_owned(),
            Rc::new(|trace| trace[trace.len() - 1][1] + 2.0 * trace[trace.len() - 1][3]),
        ),
        15 => map("(@)", truth(rng, depth - 1), |a| a),
        _ => {
            let branches = (inner(rng), inner(rng));
            choice(rng, branches.0, branches.1)
        }
    }
}

fn colour(rng: &mut Rng) -> Expression {
    let index = rng.usize(..2);
    let light = signal(&format!("light[{index}]"), 6 + index);
    match rng.u8(..6) {
        0 => previous(light),
        1 => choice(rng, light, constant("green", 2.0)),
        _ => light,
    }
}

fn compare(rng: &mut Rng, a: Expression, b: Expression, operators: usize) -> Expression {
    let all = [
        ("=", f64::eq as fn(&f64, &f64) -> bool),
        ("!=", f64::ne),
        ("<", f64::lt),
        ("<=", f64::le),
        (">", f64::gt),
        (">=", f64::ge),
    ];
    let (operator, holds) = all[rng.usize(..operators)];
    join(&format!("@ {operator} $"), a, b, move |a, b| holds(&a, &b).into())
}

pub fn truth(rng: &mut Rng, depth: u8) -> Expression {
    let (position, limit) = (rng.usize(..3), rng.usize(..2));
    let (a, b, operators) = match rng.u8(..if depth == 0 { 9 } else { 13 }) {
        0..3 => (number(rng, depth), number(rng, depth.min(1)), 6),
        3 => (colour(rng), constant("red", 0.0), 2),
        4 => (
            signal("light[1]", 7),
            if rng.bool() { colour(rng) } else { constant(COLOURS[position], position as f64) },
            2,
        ),
        5 | 6 => (
            if rng.u8(..4) == 0 { previous(signal("speed", 8)) } else { signal("speed", 8) },
            constant(format!("limits[{limit}]"), 0.5 + limit as f64),
            6,
        ),
        7 => (
            join("@ * $", signal("gap", 4), signal("v", 5), |a, b| a * b),
            map("abs(@) / 2", previous(signal("gap", 4)), |a| a.abs() / 2.0),
            6,
        ),
        8 => (map("0.3 * @ - 0.1", number(rng, 0), |a| 0.3 * a - 0.1), constant(0.5, 0.5), 6),
        9 => return join("(@ | $)", truth(rng, depth - 1), truth(rng, depth - 1), f64::max),
        10 => return join("(@ xor $)", truth(rng, depth - 1), truth(rng, depth - 1), |a, b| (a - b).abs()),
        11 => {
            return (
                "any(l in light: l = G)".to_owned(),
                Rc::new(|trace| trace[trace.len() - 1][6..8].contains(&1.0).into()),
            );
        }
        _ => {
            let (text, f) = truth(rng, depth - 1);
            return (
                format!("(O[0,500ms]({text}))"),
                Rc::new(move |trace| {
                    (trace.len().saturating_sub(2).max(1)..=trace.len()).any(|end| f(&trace[..end]) != 0.0).into()
                }),
            );
        }
    };
    compare(rng, a, b, operators)
}

pub fn row(spec: &Spec, event: &Event) -> Row {
    let float = |index| match spec.value(event, index) {
        Value::Bool(value) => value.into(),
        Value::Integer(number) => number as f64,
        Value::Real(number) => number,
        name => COLOURS.iter().position(|colour| Value::from(*colour) == name).unwrap() as f64,
    };
    (0..event.len()).map(float).collect()
}

pub fn random_event(rng: &mut Rng, spec: &Spec) -> Event {
    let value = |kind: &Type, rng: &mut Rng| match kind {
        Type::Bool => Value::Bool(rng.u8(..4) == 0),
        Type::Enum(names) => Value::Name(names[rng.usize(..names.len())].clone()),
        &Type::Integer { low, high } => rng.i64(low..=high).into(),
        _ => (f64::from(rng.i8(-2..20)) / 8.0).into(),
    };
    spec.typed_event(spec.propositions().iter().map(|signal| (signal.name(), value(signal.kind(), rng)))).unwrap()
}
