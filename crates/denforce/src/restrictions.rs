//! Limits on the outputs of one step, besides the rules.

use std::collections::BTreeMap;

use crate::text::clip;
use crate::{Error, Event, Proposition, Result, Spec, Steps, Type, Value};

/// Bounds that leave out some values of a stepped type are kept as a list of the others.
const MOST_LISTED: u32 = 1 << 20;

/// The values that some outputs may take at one step, such as an environment's action mask.
///
/// Restrictions are no part of the rules, so the enforcer does not look ahead to those of later steps.
/// See [`Enforcer::nearest_safe`](crate::Enforcer::nearest_safe).
#[derive(Clone, Debug)]
pub struct Restrictions {
    spec: Spec,
    by_output: BTreeMap<usize, Permitted>,
}

/// The width of the floats that an actuator takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Precision {
    /// 16 bits.
    Half,
    /// 32 bits.
    Single,
    /// 64 bits.
    Double,
}

/// What one output may be.
#[derive(Clone, Debug)]
pub(crate) enum Permitted {
    /// For a Boolean, an enum, an integer or a stepped number: these cells.
    Cells(Vec<u64>),
    Reals(Floats),
}

/// The floats of one precision between two bounds, both included.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Floats {
    low: f64,
    high: f64,
    precision: Precision,
}

impl Restrictions {
    /// With no output restricted.
    pub fn new(spec: &Spec) -> Self {
        Self { spec: spec.clone(), by_output: BTreeMap::new() }
    }

    /// Lets an output take only these values, in place of any earlier restriction on it.
    ///
    /// # Errors
    /// If the signal is no output, a value is not of its type, or a real is not given exactly one value.
    pub fn only(&mut self, output: usize, values: impl IntoIterator<Item = Value>) -> Result<()> {
        let signal = self.output(output)?;
        let cells = values.into_iter().map(|value| signal.cell(&value));
        let cells = cells.collect::<Result<Vec<_>>>()?;
        let permitted = match (signal.kind(), &cells[..]) {
            (Type::Real, &[cell]) => {
                let value = f64::from_bits(cell);
                Permitted::Reals(Floats { low: value, high: value, precision: Precision::Double })
            }
            (Type::Real, _) => {
                let name = clip(signal.name());
                return Err(Error::invalid(format!("`{name}` is a real, which takes one value or two bounds")));
            }
            _ => Permitted::Cells(cells),
        };
        self.by_output.insert(output, permitted);
        Ok(())
    }

    /// Keeps a real output between two bounds, which may be infinite, and on the floats of a precision. This replaces
    /// any earlier restriction on it. Its proposal is read as the nearest such float.
    ///
    /// A stepped output keeps the values whose nearest such float is between the bounds, and is read as that value.
    ///
    /// # Errors
    /// If the signal is no real or stepped output, or a bound is NaN. A limit, if the bounds leave some values of a
    /// stepped output but more than 2^20.
    pub fn between(&mut self, output: usize, low: f64, high: f64, precision: Precision) -> Result<()> {
        let signal = self.output(output)?;
        let name = clip(signal.name());
        if !matches!(signal.kind(), Type::Real | Type::Stepped(_)) {
            return Err(Error::invalid(format!("`{name}` is no real, so it takes a list of values and no bounds")));
        }
        if low.is_nan() || high.is_nan() {
            return Err(Error::invalid(format!("a bound of `{name}` is NaN")));
        }
        let floats = Floats { low, high, precision };
        match *signal.kind() {
            Type::Stepped(steps) if floats.have_all(steps) => self.by_output.remove(&output),
            Type::Stepped(steps) => {
                let too_many =
                    || Error::limit(format!("the bounds of `{name}` leave more than the limit of 2^20 values"));
                self.by_output.insert(output, Permitted::Cells(floats.cells(steps).ok_or_else(too_many)?))
            }
            _ => self.by_output.insert(output, Permitted::Reals(floats)),
        };
        Ok(())
    }

    fn output(&self, index: usize) -> Result<&Proposition> {
        match self.spec.propositions().get(index) {
            None => Err(Error::invalid(format!("the spec has no signal {index}"))),
            Some(signal) if signal.is_input() => {
                Err(Error::invalid(format!("`{}` is an input, so it cannot be restricted", clip(signal.name()))))
            }
            Some(signal) => Ok(signal),
        }
    }

    /// Fails unless they were made for a spec with the same signals.
    pub(crate) fn check_spec(&self, spec: &Spec) -> Result<()> {
        let is_same = |&output: &usize| {
            let own = &self.spec.propositions()[output];
            spec.propositions().get(output).is_some_and(|other| !other.is_input() && other.kind() == own.kind())
        };
        if self.by_output.keys().all(is_same) {
            Ok(())
        } else {
            Err(Error::invalid("the restrictions are of another spec"))
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (usize, &Permitted)> {
        self.by_output.iter().map(|(&output, permitted)| (output, permitted))
    }

    pub(crate) fn permit(&self, event: &Event) -> bool {
        self.iter().all(|(output, permitted)| permitted.contains(event.cell(output)))
    }
}

impl Permitted {
    pub fn contains(&self, cell: u64) -> bool {
        match self {
            Self::Cells(cells) => cells.contains(&cell),
            Self::Reals(floats) => floats.nearest(f64::from_bits(cell)) == Some(f64::from_bits(cell)),
        }
    }

    /// The cheapest permitted value of an output that no rule constrains, with the contract's tie-break.
    pub fn cheapest(&self, signal: &Proposition, proposed: u64) -> Option<u64> {
        let cells = match self {
            Self::Cells(cells) => cells,
            Self::Reals(floats) => return floats.nearest(f64::from_bits(proposed)).map(f64::to_bits),
        };
        let is_number = signal.kind().cell_range().is_some();
        cells.iter().copied().min_by_key(|&cell| {
            let distance = if is_number { (cell as i64).abs_diff(proposed as i64) } else { 0 };
            (cell != proposed, signal.price(signal.cost(), proposed, cell), distance, cell as i64)
        })
    }
}

impl Floats {
    /// Those that are also between two further bounds.
    pub fn within(self, low: f64, high: f64) -> Self {
        Self { low: self.low.max(low), high: self.high.min(high), ..self }
    }

    /// Whether a stepped value has a float here that is read as it.
    fn have(self, steps: Steps, index: u32) -> bool {
        let float = self.precision.round(steps.float(index), f64::round_ties_even);
        float.abs() <= self.precision.largest()
            && (self.low..=self.high).contains(&float)
            && steps.nearest(float) == index
    }

    /// True only if each value has. The floats are furthest apart at an end, so the ends tell.
    fn have_all(self, steps: Steps) -> bool {
        let step = steps.step_units() as f64 / steps.denominator() as f64;
        let ends = [0, steps.last_index()];
        ends.into_iter().all(|end| self.have(steps, end) && self.precision.gap(steps.float(end)) < step)
    }

    /// The cells of the values that have. None if there may be too many.
    fn cells(self, steps: Steps) -> Option<Vec<u64>> {
        let first = steps.nearest(self.low).saturating_sub(1);
        let last = steps.nearest(self.high).saturating_add(1).min(steps.last_index());
        if last.saturating_sub(first) > MOST_LISTED {
            return None;
        }
        Some((first..=last).filter(|&index| self.have(steps, index)).map(u64::from).collect())
    }

    /// None if there are no such floats.
    pub fn nearest(self, value: f64) -> Option<f64> {
        let largest = self.precision.largest();
        let low = self.precision.round(self.low.max(-largest), f64::ceil);
        let high = self.precision.round(self.high.min(largest), f64::floor);
        let value = self.precision.round(value.clamp(-largest, largest), f64::round_ties_even);
        (low <= high).then(|| value.clamp(low, high))
    }
}

impl Precision {
    fn largest(self) -> f64 {
        match self {
            Self::Half => 65_504.0,
            Self::Single => f32::MAX.into(),
            Self::Double => f64::MAX,
        }
    }

    /// Rounds to a multiple of the gap between the floats around `value`. The gap is a power of two, so this is exact.
    fn round(self, value: f64, to_whole: fn(f64) -> f64) -> f64 {
        if self == Self::Double {
            return value;
        }
        let gap = self.gap(value);
        to_whole(value / gap) * gap
    }

    fn gap(self, value: f64) -> f64 {
        let (fraction_bits, least_exponent) = match self {
            Self::Half => (10, -14),
            Self::Single => (23, -126),
            Self::Double => (52, -1022),
        };
        let exponent = (value.to_bits() >> 52 & 0x7ff) as i32 - 1023;
        2_f64.powi(exponent.max(least_exponent) - fraction_bits)
    }
}
