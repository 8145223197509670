//! Why `mesh` does not accept a spec.

use crate::conflict;
use crate::limits::Meter;
use crate::symbolic::backing::Run;
use crate::{Error, ErrorKind, Spec, Value, text};

pub(crate) enum Refusal {
    /// A component's own rules cannot be enforced: as a spec, and by index in the whole.
    Own(Spec, Vec<usize>),
    Unbacked(Breach),
}

/// A shared rule that the plans do not keep.
pub(crate) struct Breach {
    pub rule: usize,
    /// Empty if it fails at the very start, or only after too long to follow.
    pub run: Run,
    /// The outputs that bear on it.
    pub outputs: Vec<usize>,
}

impl Breach {
    pub fn advice(&self, spec: &Spec) -> String {
        let names = |has_fallback| {
            let some =
                self.outputs.iter().filter(|&&output| spec.fallbacks().contains_key(&(output as u32)) == has_fallback);
            Some(text::quoted_list(some.clone().map(|&output| spec.propositions()[output].name())))
                .filter(|_| some.count() > 0)
        };
        let change = match (names(false), names(true)) {
            (Some(plain), _) => format!(
                "give {plain} a `fallback` that keeps it without hearing anyone: the last value, as in `prev(x)`, or turns, as in `step % 2 = 0`"
            ),
            (None, Some(given)) => {
                format!("change the `fallback` of {given}, so that it is kept without hearing anyone")
            }
            (None, None) => "it bears on no output, so make it an assumption".to_owned(),
        };
        format!(
            "{change}; or say under [assumptions] that such inputs cannot happen; or use `--algorithm compiled`, which needs no plan"
        )
    }

    /// The run on one line, with equal steps folded.
    fn story(&self) -> String {
        const MOST_SPELLS: usize = 8;
        let (mut spells, mut first) = (Vec::new(), 1);
        for same in self.run.chunk_by(|a, b| a == b) {
            let show = |(name, value): &(String, Value)| {
                if let Value::Bool(holds) = value {
                    format!("{name}={}", u8::from(*holds))
                } else {
                    format!("{name}={value}")
                }
            };
            let steps = if same.len() == 1 {
                format!("step {first}")
            } else {
                format!("steps {first}-{}", first + same.len() - 1)
            };
            spells.push(format!("{steps}: {}", same[0].iter().flatten().map(show).collect::<Vec<_>>().join(" ")));
            first += same.len();
        }
        if spells.len() > MOST_SPELLS {
            spells.splice(
                MOST_SPELLS / 2..spells.len() - MOST_SPELLS / 2,
                ["(`denforce check` shows the rest)".to_owned()],
            );
        }
        spells.join("; ")
    }
}

impl Refusal {
    pub fn error(&self, spec: &Spec, meter: &Meter) -> Error {
        match self {
            Self::Own(own, _) => conflict::refusal(own, None, meter),
            Self::Unbacked(breach) => {
                let fate = if spec.rules()[breach.rule].is_assumption() {
                    "make the assumption impossible"
                } else {
                    "break it"
                };
                let story =
                    if breach.run.is_empty() { String::new() } else { format!(" in this run: {}", breach.story()) };
                let message =
                    format!("{} is not backed: its parties' plans {fate}{story}", spec.rule_list([breach.rule]));
                Error::new(ErrorKind::Unenforceable, message).with_help(breach.advice(spec))
            }
        }
    }
}
