//! Turns free comparisons into the float operations that evaluate them on each row.
//!
//! A free comparison reads real inputs in a way that the solver cannot reason about, so it takes the result for a
//! Boolean input of its own.

use denforce_runtime::free::Comparisons;

use super::declarations::Proposition;
use super::later_nan::LaterNan;
use super::operations::Builder;
use crate::formula::{Comparison, Formula, Formulas};

/// `=`, `<` or `<=`, and its two sides.
pub(crate) type Free = (Comparison, Formula, Formula);

/// The operations that evaluate some free comparisons, each into its address. `cell` gives a
/// signal's cell, and `address` a Boolean's address.
///
/// The last results are the comparisons' truths, in order. Any before them only test for NaN at a later step. Each of
/// those has its comparison's address, where the truth then overwrites it.
pub(super) fn comparisons(
    signals: &[Proposition],
    formulas: &Formulas,
    wanted: impl Iterator<Item = (Free, u32)>,
    cell: impl Fn(u32) -> u32,
    address: impl Fn(u32) -> u32,
) -> Comparisons {
    let mut builder = Builder::new(signals, formulas, &cell, &address);
    let mut later_nan = LaterNan::new(formulas);
    let mut results = Vec::new();
    let mut truths = Vec::new();
    for ((comparison, left, right), address) in wanted {
        truths.push((builder.compare(comparison, [left, right], 0), address));
        if let Some(test) = later_nan.test(&mut builder, [left, right]) {
            results.push((test, address));
        }
    }
    results.extend(truths);
    Comparisons { operations: builder.operations, results }
}
