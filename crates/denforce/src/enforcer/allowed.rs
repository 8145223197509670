//! Which values the next step can have.

use rustc_hash::FxHashSet;

use super::{Enforcer, restricted};
use crate::text::clip;
use crate::{Error, Restrictions, Result, Type, Value};

const MOST_VALUES: u64 = 1 << 16;

impl Enforcer {
    /// The values of the signal `name` with which some safe event agrees, if that also has the `given` values. No step is taken.
    ///
    /// They are in the order of the type. Signals that are not given may be anything, inputs too. Safe is
    /// as `compiled` has it: `mesh` may still change such an event, and solves the whole spec for this on first use.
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
    /// If a name is unknown, a value is not of its type, or the signal is a real or has more than 65,536 values; or at a limit.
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
        let (spec, index) = (self.program.spec(), self.program.spec().index_of(name)?);
        let (kind, mut event, mut fixed) =
            (spec.propositions()[index].kind(), spec.default_event(), FxHashSet::from_iter([index]));
        let (first, count) = match *kind {
            Type::Bool => (0, 2),
            Type::Enum(ref names) => (0, names.len() as u64),
            Type::Integer { low, high } if high.abs_diff(low) < MOST_VALUES => (low as u64, high.abs_diff(low) + 1),
            _ => return Err(Error::invalid(format!("`{}` has too many values to list: it is `{kind}`", clip(name)))),
        };
        let mut own = None;
        for (name, value) in given {
            let signal = spec.index_of(name)?;
            spec.set_value(&mut event, signal, value)?;
            own = own.or((signal == index).then(|| event.cell(index)));
            fixed.insert(signal);
        }
        let is_known = |&(_, left, right): &_| {
            [left, right]
                .into_iter()
                .flat_map(|side| spec.formulas().signals(side))
                .all(|signal| fixed.contains(&(signal as usize)))
        };
        let unknown: FxHashSet<_> =
            spec.encoding().free.iter().filter(|free| !is_known(free.0)).map(|free| *free.1).collect();
        let is_free = |address: u32| {
            (address as usize) < spec.encoding().bits
                && (unknown.contains(&address) || !fixed.contains(&spec.encoding().signal_at(address)))
        };

        restrictions.check_spec(spec)?;
        if restricted::settle_outside_the_search(spec, &event, restrictions).is_none() {
            return Ok(Vec::new());
        }
        let safe_set = self.program.safe_set()?.with_checks(spec, restricted::checks(spec, restrictions));
        let meter = self.program.meter();
        let mut tracker = self.tracker()?;
        let mut allowed = Vec::new();
        for cell in (0..count).map(|offset| first.wrapping_add(offset)) {
            spec.set_cell(&mut event, index, cell);
            let is_permitted = restrictions
                .iter()
                .all(|(output, permitted)| !fixed.contains(&output) || permitted.contains(event.cell(output)));
            if !is_permitted || own.is_some_and(|own| own != cell) {
                continue;
            }
            spec.put(&event, &mut tracker)?;
            if safe_set.can_accept(&mut tracker.words, &is_free, &meter)? {
                allowed.push(kind.value(cell));
            }
        }
        Ok(allowed)
    }
}
