//! Why `mesh` does not accept a spec.

use crate::conflict;
use crate::limits::Meter;
use crate::symbolic::backing::Run;
use crate::{Error, ErrorKind, Spec, Value, text};

/// A run on one line shows at most this many stretches of equal steps.
const MOST_STRETCHES: usize = 8;

pub(crate) enum Refusal {
    /// A component's own rules cannot be enforced. They are given as a spec, and by their indices in the whole.
    Own(Spec, Vec<usize>),
    Unbacked(Breach),
}

/// A shared rule that the plans do not keep.
pub(crate) struct Breach {
    pub rule: usize,
    /// A shortest run of the plans that shows it. Empty if it fails at the very start, or only after too long to
    /// follow.
    pub run: Run,
    /// The outputs that bear on it.
    pub outputs: Vec<usize>,
}

impl Refusal {
    pub fn error(&self, spec: &Spec, meter: &Meter) -> Error {
        match self {
            Self::Own(own, _) => conflict::refusal(own, None, meter),
            Self::Unbacked(breach) => breach.error(spec),
        }
    }
}

impl Breach {
    fn error(&self, spec: &Spec) -> Error {
        let fate = if spec.rules()[self.rule].is_assumption() { "make the assumption impossible" } else { "break it" };
        let mut message = format!("{} is not backed: its parties' plans {fate}", spec.rule_list([self.rule]));
        if !self.run.is_empty() {
            message += &format!(" in this run: {}", self.run_on_one_line());
        }
        Error::new(ErrorKind::Unenforceable, message).with_help(self.advice(spec))
    }

    /// What the user could change.
    pub fn advice(&self, spec: &Spec) -> String {
        let names =
            |outputs: &[usize]| text::quoted_list(outputs.iter().map(|&output| spec.propositions()[output].name()));
        let has_no_fallback = |&output: &usize| !spec.fallbacks().contains_key(&(output as u32));
        let without_fallback = Vec::from_iter(self.outputs.iter().copied().filter(has_no_fallback));
        let change = if self.outputs.is_empty() {
            "it bears on no output, so make it an assumption".to_owned()
        } else if without_fallback.is_empty() {
            format!("change the `fallback` of {}, so that it is kept without hearing anyone", names(&self.outputs))
        } else {
            format!(
                "give {} a `fallback` that keeps it without hearing anyone: the last value, as in `prev(x)`, or turns, as in `step % 2 = 0`",
                names(&without_fallback)
            )
        };
        format!(
            "{change}; or say under [assumptions] that such inputs cannot happen; or use `--algorithm compiled`, which needs no plan"
        )
    }

    /// Equal steps are folded, and the middle of a long run is left out.
    fn run_on_one_line(&self) -> String {
        let mut stretches = Vec::new();
        let mut first = 1;
        for equal_steps in self.run.chunk_by(|a, b| a == b) {
            let last = first + equal_steps.len() - 1;
            let steps = if first == last { format!("step {first}") } else { format!("steps {first}-{last}") };
            let values = Vec::from_iter(equal_steps[0].iter().flatten().map(|(name, value)| assignment(name, value)));
            stretches.push(format!("{steps}: {}", values.join(" ")));
            first = last + 1;
        }
        if stretches.len() > MOST_STRETCHES {
            let middle = MOST_STRETCHES / 2..stretches.len() - MOST_STRETCHES / 2;
            stretches.splice(middle, ["(`denforce check` shows the rest)".to_owned()]);
        }
        stretches.join("; ")
    }
}

fn assignment(name: &str, value: &Value) -> String {
    match value {
        Value::Bool(holds) => format!("{name}={}", u8::from(*holds)),
        _ => format!("{name}={value}"),
    }
}
