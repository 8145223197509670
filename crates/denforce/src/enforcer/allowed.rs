//! Which values the next step can have.
//!
//! Each value of the signal is tried in turn, by asking the safe set whether the bits that are not fixed can be
//! completed to a safe event.

use rustc_hash::FxHashSet;

use super::{Enforcer, restricted};
use crate::checker::Completions;
use crate::text::clip;
use crate::{Error, Event, Restrictions, Result, Spec, Type, Value};

const MOST_VALUES: u64 = 1 << 16;

impl Enforcer {
    /// The values of the signal `name` with which some safe event agrees, if that also has the `given` values. No step
    /// is taken.
    ///
    /// They are in the order of the type. Signals that are not given may be anything, inputs too. Safe is
    /// as `compiled` has it: `mesh` may still change such an event, and solves the whole spec for this on first use.
    /// Under `cautious` it is what that would pass unchanged.
    ///
    /// ```
    /// use denforce::{FormulaSpec, Program, Value};
    ///
    /// let spec = FormulaSpec::new("G(train -> !open)").inputs(["train"]).build()?;
    /// let enforcer = Program::compile(&spec)?.enforcer();
    /// assert_eq!(enforcer.allowed("open", [("train", true)])?, [Value::Bool(false)]);
    /// # Ok::<(), denforce::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a name is unknown, a value is not of its type, or the signal is a real or has more than 65,536 values; or at
    /// a limit.
    pub fn allowed<'a>(
        &self,
        name: &str,
        given: impl IntoIterator<Item = (&'a str, impl Into<Value>)>,
    ) -> Result<Vec<Value>> {
        self.allowed_within(name, given, &Restrictions::new(self.program.spec()))
    }

    /// Like [`allowed`](Self::allowed), but the safe event must also keep the restrictions.
    ///
    /// # Errors
    /// As `allowed`; or if the restrictions are of another spec.
    pub fn allowed_within<'a>(
        &self,
        name: &str,
        given: impl IntoIterator<Item = (&'a str, impl Into<Value>)>,
        restrictions: &Restrictions,
    ) -> Result<Vec<Value>> {
        let spec = self.program.spec();
        let index = spec.index_of(name)?;
        let kind = spec.propositions()[index].kind();
        let Some(cells) = all_cells(kind) else {
            return Err(Error::invalid(format!("`{}` has too many values to list: it is `{kind}`", clip(name))));
        };

        let mut event = spec.default_event();
        let mut fixed = FxHashSet::from_iter([index]);
        // The signal that is asked about may be among the given ones.
        let mut given_cell = None;
        for (name, value) in given {
            let signal = spec.index_of(name)?;
            spec.set_value(&mut event, signal, value)?;
            fixed.insert(signal);
            if signal == index && given_cell.is_none() {
                given_cell = Some(event.cell(index));
            }
        }
        let open_comparisons = open_comparisons(spec, &fixed);
        let is_free = |address: u32| {
            let is_of_event = (address as usize) < spec.encoding().bits;
            is_of_event && (open_comparisons.contains(&address) || !fixed.contains(&spec.encoding().signal_at(address)))
        };

        restrictions.check_spec(spec)?;
        if restricted::settle_outside_the_search(spec, &event, restrictions).is_none() {
            return Ok(Vec::new());
        }
        let permitted = restricted::permitted_codes(spec, restrictions);
        let mut completions = self.checker()?.completions(spec, &permitted);
        let meter = self.program.meter();
        meter.enter(format!("finding the values that `{}` may have", clip(name)));
        let load = |completions: &mut Completions, event: &Event| {
            let is_valid = completions.checker.load(event);
            if is_valid {
                Ok(())
            } else {
                spec.check_comparisons(event, completions.checker.memory(), |signal| fixed.contains(&signal))
            }
        };
        // An input that a free comparison may read has each of its values loaded in turn.
        let (address, width) = spec.code_of(index);
        let mut codes = None;
        let is_only_its_code = !spec.propositions()[index].is_input() || spec.encoding().free.is_empty();
        if is_only_its_code && width > 0 && given_cell.is_none() {
            load(&mut completions, &event)?;
            codes = completions.codes(address, &is_free, &meter)?;
        }
        let mut allowed = Vec::new();
        for (cell, code) in cells.zip(0..) {
            spec.set_cell(&mut event, index, cell);
            let is_permitted = restrictions
                .iter()
                .all(|(output, permitted)| !fixed.contains(&output) || permitted.contains(event.cell(output)));
            if !is_permitted || given_cell.is_some_and(|given| given != cell) {
                continue;
            }
            let is_allowed = match &codes {
                Some(codes) => codes.binary_search(&code).is_ok(),
                None => load(&mut completions, &event).and_then(|()| completions.exist(&is_free, &meter))?,
            };
            if is_allowed {
                allowed.push(kind.value(cell));
            }
        }
        Ok(allowed)
    }
}

/// The cell of each value of a type, in order. None if there are too many.
fn all_cells(kind: &Type) -> Option<impl Iterator<Item = u64>> {
    let values = match *kind {
        Type::Bool => 0..=1,
        Type::Enum(ref names) => 0..=names.len() as i64 - 1,
        _ if let Some((low, high)) = kind.cell_range()
            && high.abs_diff(low) < MOST_VALUES =>
        {
            low..=high
        }
        _ => return None,
    };
    Some(values.map(|value| value as u64))
}

/// The addresses of the free comparisons that read a signal which is not fixed. Each may come out either way.
fn open_comparisons(spec: &Spec, fixed: &FxHashSet<usize>) -> FxHashSet<u32> {
    let is_fixed = |term| spec.formulas().signals(term).into_iter().all(|signal| fixed.contains(&(signal as usize)));
    let mut open = FxHashSet::default();
    for (&(_, left, right), &address) in &spec.encoding().free {
        if !is_fixed(left) || !is_fixed(right) {
            open.insert(address);
        }
    }
    open
}
