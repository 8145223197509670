//! Finds the rows that make a side of a comparison NaN.
//!
//! An enforcer refuses such an event too, but does not know where in the trace it is.

use denforce_runtime::free::Memory;

use super::columns::Columns;
use super::row::{Row, Shape};
use crate::{Result, Spec};

pub(super) struct ComparisonCheck {
    spec: Spec,
    /// The signals that each row gives, in order.
    given: Vec<usize>,
    memory: Memory,
    words: Vec<u32>,
}

impl ComparisonCheck {
    /// None if the spec has no comparison that is evaluated in floats.
    pub fn new(columns: &Columns) -> Option<Self> {
        let encoding = columns.spec.encoding();
        if encoding.free.is_empty() {
            return None;
        }
        Some(Self {
            spec: columns.spec.clone(),
            given: columns.needed.clone(),
            memory: Memory::new(&encoding.codec.free),
            words: vec![0; encoding.bits.div_ceil(32)],
        })
    }

    /// Takes the next step. One that fails is not remembered.
    pub fn follow(&mut self, row: &Row) -> Result<()> {
        if row.starts_episode {
            self.memory.reset();
        }
        let event = row.event();
        self.words[..event.words().len()].copy_from_slice(event.words());
        let is_given = |signal| self.given.binary_search(&signal).is_ok();
        if !self.spec.encoding().codec.free.evaluate(&event.cells, &mut self.memory, &mut self.words)
            && let Some((signals, error)) = self.spec.undefined_comparison(event, &self.memory, is_given)
        {
            // A step that was made from timed rows has cells that are not where the trace has them.
            if row.time_position.is_some() || row.shape == Shape::Array {
                return Err(error.on_line(row.line, 1));
            }
            let position = row.cells.iter().position(|cell| cell.proposition.is_some_and(|own| signals.contains(&own)));
            return Err(row.error_at(position.unwrap_or(0), error));
        }
        self.memory.advance();
        Ok(())
    }
}
