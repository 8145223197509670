//! Random rules over quantities, each with its meaning in exact fractions, worked out from the whole trace so far.

use std::rc::Rc;

use denforce::{Event, Spec, Value};
use fastrand::Rng;
use num_traits::Signed;

pub type Exact = num_rational::Ratio<i128>;

/// The values of [`SIGNALS`], and then those of the derived signals.
pub type Row = Vec<Exact>;

/// The value at the last step of a trace; none where a lookup reads outside.
pub type Meaning = Rc<dyn Fn(&[Row]) -> Option<Exact>>;

/// Each with its lowest value and its step in hundredths, and its number of values.
pub const SIGNALS: [(&str, i128, i128, i128); 5] =
    [("v", -20, 10, 6), ("w", 25, 25, 3), ("n", -100, 100, 4), ("k", 0, 200, 3), ("on", 0, 100, 2)];
pub const TYPES: &str =
    "v = '-0.2 to 0.3 by 0.1', w = '0.25 to 0.75 by 0.25', n = '-1 to 2', k = '0 to 4 by 2', on = 'bool'";
pub const TABLES: &str = "let = { cap = [0.1, -0.35, 0.3], full = [2, 0, 7, 1], grid = [[1, 0, 3], [0, 2, 5]] }\n";

pub fn hundredths(count: i128) -> Exact {
    Exact::new(count, 100)
}

pub fn values_of(signal: usize) -> impl Iterator<Item = Exact> + Clone {
    let (_, low, step, count) = SIGNALS[signal];
    (0..count).map(move |index| hundredths(low + step * index))
}

pub fn random_row(rng: &mut Rng) -> Row {
    (0..SIGNALS.len()).map(|signal| rng.choice(Vec::from_iter(values_of(signal))).unwrap()).collect()
}

pub fn event(spec: &Spec, row: &Row) -> Event {
    let values = SIGNALS.iter().zip(row).map(|(&(name, ..), number)| match name {
        "on" => (name, Value::Bool(*number.numer() == 1)),
        _ => (name, Value::Real(*number.numer() as f64 / *number.denom() as f64)),
    });
    spec.typed_event(values).unwrap()
}

#[derive(Clone)]
pub struct Term {
    pub text: String,
    pub is_whole: bool,
    pub meaning: Meaning,
}

fn term(text: String, is_whole: bool, meaning: impl Fn(&[Row]) -> Option<Exact> + 'static) -> Term {
    Term { text, is_whole, meaning: Rc::new(meaning) }
}

pub fn signal(name: &str, position: usize, is_whole: bool) -> Term {
    term(name.to_owned(), is_whole, move |trace| Some(trace[trace.len() - 1][position]))
}

fn truth(holds: bool) -> Option<Exact> {
    Some(i128::from(holds).into())
}

pub fn holds(formula: &Term, trace: &[Row]) -> bool {
    (formula.meaning)(trace) == truth(true)
}

/// The signal at the step before. At step 1 that is `at_start`, or else the signal itself.
pub fn previous(of: Term, at_start: Option<Exact>) -> Term {
    term(format!("prev({})", of.text), of.is_whole, move |trace| match trace {
        [_] => at_start.or_else(|| (of.meaning)(trace)),
        _ => (of.meaning)(&trace[..trace.len() - 1]),
    })
}

#[derive(Clone)]
pub struct Generator {
    /// Terms to use beside the plain signals.
    pub leaves: Vec<Term>,
    pub has_previous: bool,
    /// Whether a lookup may read outside its entries.
    pub reads_outside: bool,
    /// The lengths that a window may have. With none there are no windows.
    pub windows: &'static [usize],
}

impl Generator {
    /// A decimal constant only ever meets a decimal signal, so that the meaning is exact.
    pub fn number(&self, rng: &mut Rng, depth: u32) -> Term {
        if depth == 0 {
            let position = rng.usize(..4 + self.leaves.len());
            return self
                .leaves
                .get(position.wrapping_sub(4))
                .cloned()
                .unwrap_or_else(|| signal(SIGNALS[position].0, position, position >= 2));
        }
        let a = self.number(rng, depth - 1);
        match rng.u8(..10) {
            0..=3 => {
                let b = self.number(rng, 0);
                arithmetic(rng, a, b)
            }
            4 | 5 => with_constant(rng, a),
            6 if self.has_previous => previous(a, None),
            7 => self.lookup(rng),
            8 if !self.windows.is_empty() => self.window(rng, depth - 1),
            _ => {
                let (condition, b) = (self.comparison(rng, 0), self.number(rng, 0));
                let text = format!("if({}, {}, {})", condition.text, a.text, b.text);
                term(text, a.is_whole && b.is_whole, move |trace| {
                    (if holds(&condition, trace) { &a } else { &b }.meaning)(trace)
                })
            }
        }
    }

    fn lookup(&self, rng: &mut Rng) -> Term {
        let entry = |table: &[i128], index: Exact| {
            table.get(usize::try_from(index.to_integer()).ok()?).map(|&entry| hundredths(entry))
        };
        let now = |trace: &[Row], position: usize| trace[trace.len() - 1][position];
        match rng.u8(..if self.reads_outside { 4 } else { 2 }) {
            0 => term("full[n + 1]".into(), true, move |trace| entry(&[200, 0, 700, 100], now(trace, 2) + 1)),
            1 => term("cap[k / 2]".into(), false, move |trace| entry(&[10, -35, 30], now(trace, 3) / 2)),
            2 => term("cap[n]".into(), false, move |trace| entry(&[10, -35, 30], now(trace, 2))),
            _ => term("grid[n][k]".into(), true, move |trace| {
                let row =
                    [[100, 0, 300], [0, 200, 500]].get(usize::try_from(now(trace, 2).to_integer()).ok()?).copied()?;
                entry(&row, now(trace, 3))
            }),
        }
    }

    pub fn window(&self, rng: &mut Rng, depth: u32) -> Term {
        let inner = Self { reads_outside: false, windows: &[], ..self.clone() };
        let (name, of) =
            if rng.bool() { ("count", inner.comparison(rng, 0)) } else { ("sum", inner.number(rng, depth)) };
        let newest = rng.choice([0, 0, 1, 3, self.windows[0]]).unwrap();
        let oldest = newest + rng.choice(self.windows).unwrap() - 1;
        term(format!("{name}[{newest},{oldest}]({})", of.text), of.is_whole, move |trace| {
            (newest..=oldest)
                .filter(|&ago| ago < trace.len())
                .map(|ago| (of.meaning)(&trace[..trace.len() - ago]))
                .sum()
        })
    }

    pub fn comparison(&self, rng: &mut Rng, depth: u32) -> Term {
        let left = self.number(rng, depth);
        if rng.u8(..6) == 0 {
            let (text, limits) = (format!("({} in 0 to 1)", left.text), Exact::from(0)..=Exact::from(1));
            return term(text, true, move |trace| {
                truth((left.meaning)(trace).is_some_and(|value| limits.contains(&value)))
            });
        }
        let right = if rng.bool() { self.number(rng, 0) } else { constant(rng, left.is_whole) };
        compared(rng, left, right)
    }
}

pub fn compared(rng: &mut Rng, left: Term, right: Term) -> Term {
    type Test = fn(&Exact, &Exact) -> bool;
    let tests: [(&str, Test); 6] =
        [("=", Exact::eq), ("!=", Exact::ne), ("<", Exact::lt), ("<=", Exact::le), (">", Exact::gt), (">=", Exact::ge)];
    let (operator, test) = rng.choice(tests).unwrap();
    term(format!("({} {operator} {})", left.text, right.text), true, move |trace| {
        truth((left.meaning)(trace).zip((right.meaning)(trace)).is_some_and(|(a, b)| test(&a, &b)))
    })
}

pub fn exactly(value: Exact) -> Term {
    let text =
        if value.is_integer() { format!("({value})") } else { format!("({}.0 / {})", value.numer(), value.denom()) };
    term(text, value.is_integer(), move |_| Some(value))
}

/// Never 0.
fn constant(rng: &mut Rng, is_whole: bool) -> Term {
    let constants =
        [("2", 200), ("(-3)", -300), ("1", 100), ("0.3", 30), ("(0.1 * 3)", 30), ("(-0.25)", -25), ("0.1", 10)];
    let position = rng.usize(..if is_whole { 3 } else { constants.len() });
    let (text, value) = constants[position];
    term(text.to_owned(), position < 3, move |_| Some(hundredths(value)))
}

fn with_constant(rng: &mut Rng, a: Term) -> Term {
    let b = constant(rng, a.is_whole);
    let is_whole = a.is_whole;
    match rng.u8(..4) {
        0 if is_whole => combined("(# / #)", a, b, |a, b| (a / b).floor()),
        0 => combined("(# / #)", a, b, |a, b| a / b),
        1 if is_whole => combined("(# % #)", a, b, |a, b| a - (a / b).floor() * b),
        _ => arithmetic(rng, a, b),
    }
}

fn arithmetic(rng: &mut Rng, a: Term, b: Term) -> Term {
    match rng.u8(..7) {
        0 => combined("(# + #)", a, b, |a, b| a + b),
        1 => combined("(# - #)", a, b, |a, b| a - b),
        2 => combined("abs(# - #)", a, b, |a, b| (a - b).abs()),
        3 => combined("min(#, #)", a, b, Exact::min),
        4 => combined("max(#, #)", a, b, Exact::max),
        _ => combined("(# * #)", a, b, |a, b| a * b),
    }
}

/// `form` has a `#` for each operand.
pub fn combined(form: &str, a: Term, b: Term, operation: fn(Exact, Exact) -> Exact) -> Term {
    let text = form.replacen('#', &a.text, 1).replacen('#', &b.text, 1);
    term(text, a.is_whole && b.is_whole, move |trace| Some(operation((a.meaning)(trace)?, (b.meaning)(trace)?)))
}
