//! Free comparisons that meet NaN, which is an error of the event.

use denforce_runtime::free::Memory;

use super::Spec;
use crate::text::{self, clip};
use crate::{Error, Event, Result};

impl Spec {
    /// Says why the codec has refused an event. NaN from signals that no rule reads is let through, as an event need
    /// not give those.
    #[cold]
    pub(crate) fn check_refused(&self, event: &Event, memory: &Memory) -> Result<()> {
        self.check_values(event)?;
        self.check_comparisons(event, memory, |signal| self.propositions()[signal].is_mentioned)
    }

    /// Fails if a comparison of given signals was NaN when the event was evaluated into `memory`.
    pub(crate) fn check_comparisons(
        &self,
        event: &Event,
        memory: &Memory,
        is_given: impl Fn(usize) -> bool,
    ) -> Result<()> {
        match self.undefined_comparison(event, memory, is_given) {
            Some((_, error)) => Err(error),
            None => Ok(()),
        }
    }

    /// The first such comparison: the signals that it reads, and its error.
    pub(crate) fn undefined_comparison(
        &self,
        event: &Event,
        memory: &Memory,
        is_given: impl Fn(usize) -> bool,
    ) -> Option<(Vec<usize>, Error)> {
        let encoding = self.encoding();
        let results = &encoding.codec.free.results;
        // The truths come last, and before them the tests for NaN at a later step.
        let first_truth = results.len() - encoding.free.len();
        for position in (first_truth..results.len()).chain(0..first_truth) {
            let (operation, address) = results[position];
            if !memory.is_nan(operation) {
                continue;
            }
            let (&free, _) = encoding.free.iter().find(|&(_, &own)| own == address).expect("a result has a comparison");
            let (_, left, right) = free;
            let nodes = self.formulas().within(vec![left, right]);
            let mut signals: Vec<_> = nodes.filter_map(|node| Some(node.signal()? as usize)).collect();
            signals.sort_unstable();
            signals.dedup();
            if !signals.iter().all(|&signal| is_given(signal)) {
                continue;
            }
            let show =
                |&signal: &usize| format!("{} = {}", self.propositions()[signal].name(), self.value(event, signal));
            let values: Vec<_> = signals.iter().map(show).collect();
            let fault = if position < first_truth {
                "would not be a number (NaN) at a later step"
            } else {
                "is not a number (NaN)"
            };
            let error = Error::invalid(format!(
                "a side of `{}` {fault}, with {}",
                clip(&self.show_free(free)),
                text::quoted_list(values.iter().map(String::as_str))
            ));
            return Some((signals, error.with_help("give that case a value, as in `if(b > 0, a / b, 0)`")));
        }
        None
    }
}
