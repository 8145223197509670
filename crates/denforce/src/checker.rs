//! A state of a solved spec, on any engine, and which events are acceptable there.
//!
//! This answers questions outside the path of an ordinary step, so its methods may allocate.

use std::sync::Arc;

use denforce_runtime::correction::Priorities;
use denforce_runtime::diagram::BoundDiagram;
use denforce_runtime::free::Memory;
use denforce_runtime::tracker::Tracker;

use crate::limits::Meter;
use crate::safe_set::SafeSet;
use crate::search::{Goal, Repaired};
use crate::word_checks::{PermittedCodes, WordChecks, WordRepair};
use crate::words::WordTracker;
use crate::{Event, Result, Spec};

#[derive(Clone)]
pub(crate) enum Checker {
    Bits { tracker: Tracker, safe_set: SafeSet },
    Words { tracker: WordTracker, checks: Arc<WordChecks> },
}

impl Checker {
    /// Takes an event of the spec's shape. False if a value is outside its type, or a free comparison is NaN.
    pub fn load(&mut self, event: &Event) -> bool {
        match self {
            Self::Bits { tracker, .. } => tracker.load(event.words(), &event.cells),
            Self::Words { tracker, .. } => tracker.load(event),
        }
    }

    /// Loads the event of a step, in which NaN is an error.
    pub fn load_step(&mut self, spec: &Spec, event: &Event) -> Result<()> {
        spec.check_event(event)?;
        if self.load(event) { Ok(()) } else { spec.check_refused(event, self.memory()) }
    }

    pub fn memory(&self) -> &Memory {
        match self {
            Self::Bits { tracker, .. } => &tracker.memory,
            Self::Words { tracker, .. } => &tracker.state.memory,
        }
    }

    /// The event that is loaded, at the addresses of the spec's encoding.
    pub fn event(&self) -> &[u32] {
        match self {
            Self::Bits { tracker, .. } => &tracker.words,
            Self::Words { tracker, .. } => &tracker.event,
        }
    }

    /// About the words that a step works on.
    pub fn size(&self) -> usize {
        match self {
            Self::Bits { tracker, .. } => tracker.words.len(),
            Self::Words { tracker, .. } => tracker.machine.graph.len(),
        }
    }

    pub fn accepts(&self) -> bool {
        match self {
            Self::Bits { tracker, safe_set } => safe_set.accepts(&tracker.words),
            Self::Words { tracker, checks } => checks.accepts(tracker),
        }
    }

    /// Steps the registers on the event that is loaded.
    pub fn advance(&mut self) {
        match self {
            Self::Bits { tracker, .. } => tracker.advance(),
            Self::Words { tracker, .. } => tracker.advance(),
        }
    }

    /// Goes back to the start of a trace.
    pub fn reset(&mut self) {
        match self {
            Self::Bits { tracker, .. } => tracker.reset(),
            Self::Words { tracker, .. } => tracker.reset(),
        }
    }

    /// The rules and assumptions that still wait for something.
    pub fn waiting_rules(&self) -> Vec<usize> {
        match self {
            Self::Bits { tracker, .. } => tracker.circuit.waiting_rules(&tracker.words),
            Self::Words { tracker, checks } => checks.waiting_rules(tracker),
        }
    }

    /// Makes the best correction of the event that is acceptable and has permitted codes. False if there is none.
    pub fn correct_within(
        &mut self,
        spec: &Spec,
        permitted: &[PermittedCodes],
        priorities: &Priorities,
        meter: &Meter,
    ) -> Result<bool> {
        match self {
            Self::Bits { tracker, safe_set } => {
                safe_set.correct_within(spec, as_diagrams(permitted), priorities, &mut tracker.words, meter)
            }
            Self::Words { tracker, checks } => {
                Ok(WordRepair::new(checks, Goal::Cheapest(priorities), permitted, meter).run(tracker)? == Repaired::Yes)
            }
        }
    }

    /// Asks of many events whether they can be completed to acceptable ones with permitted codes.
    pub fn completions<'a>(mut self, spec: &Spec, permitted: &'a [PermittedCodes]) -> Completions<'a> {
        if let Self::Bits { safe_set, .. } = &mut self {
            *safe_set = safe_set.with_checks(spec, as_diagrams(permitted));
        }
        Completions { checker: self, permitted }
    }
}

pub(crate) struct Completions<'a> {
    pub checker: Checker,
    permitted: &'a [PermittedCodes],
}

impl Completions<'_> {
    /// Whether some values at the free addresses make the event that is loaded acceptable. It may change those.
    pub fn exist(&mut self, is_free: &dyn Fn(u32) -> bool, meter: &Meter) -> Result<bool> {
        match &mut self.checker {
            Checker::Bits { tracker, safe_set } => safe_set.can_accept(&mut tracker.words, is_free, meter),
            Checker::Words { tracker, checks } => {
                Ok(WordRepair::new(checks, Goal::Any(is_free), self.permitted, meter).run(tracker)? == Repaired::Yes)
            }
        }
    }

    /// The codes of a signal with which there is a completion, in rising order, if the engine has a quicker way to
    /// find them than to try each.
    pub fn codes(&mut self, address: u32, is_free: &dyn Fn(u32) -> bool, meter: &Meter) -> Result<Option<Vec<u32>>> {
        let Checker::Words { tracker, checks } = &mut self.checker else { return Ok(None) };
        crate::word_checks::possible_codes(checks, tracker, address, is_free, self.permitted, meter).map(Some)
    }
}

fn as_diagrams(permitted: &[PermittedCodes]) -> Vec<BoundDiagram> {
    let as_diagram = |own: &PermittedCodes| {
        let codes: Vec<_> = own.runs.iter().cloned().flatten().collect();
        BoundDiagram::code_is_one_of(own.address, own.width, &codes)
    };
    permitted.iter().map(as_diagram).collect()
}
