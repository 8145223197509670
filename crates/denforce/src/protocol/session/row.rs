//! One component's values for one step, as a session holds and saves them.

use serde::{Deserialize, Serialize};

use super::action::Decided;
use crate::protocol::local::{truths, values_of};
use crate::role::StepContext;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Row {
    /// One for each of the component's signals. Release 1 saved a `bool` here, which is encoded as a cell of 0 or 1 is.
    pub cells: Vec<u64>,
    /// The driver's own bytes, which it gets back with the decision.
    pub memo: Vec<u8>,
}

impl Row {
    /// Whether a row from a saved state has a value of the right type for each of the component's signals.
    pub fn fits(&self, context: &StepContext) -> bool {
        let kinds = context.signals().iter().map(|&signal| context.spec.propositions()[signal].kind());
        self.cells.len() == kinds.len() && kinds.zip(&self.cells).all(|(kind, &cell)| kind.has_cell(cell))
    }

    /// The row as the decision of a step.
    pub fn decided(&self, context: &StepContext, step: u64) -> Decided {
        let typed_values = values_of(context, &self.cells);
        Decided { step, values: truths(&typed_values), typed_values, memo: self.memo.clone() }
    }
}
