//! The values of a stepped type, as in `"-6 to 1.5 by 0.1"`.

use std::fmt;

use super::scalar::Value;
use crate::ratio::{self, CheckedDiv, CheckedSub, Ratio, Signed};
use crate::{Error, Result};

/// With no more digits than this, each value has a float of its own, which prints as that value.
const MOST_DIGITS: u32 = 15;
/// So much of a step beyond an end is the noise of a float, and is read as that end.
const NOISE: f64 = 1e-4;

/// Evenly spaced numbers, which are numbered from 0.
///
/// Each is a whole number of *units* of one decimal place. A value is a [`Value::Integer`] if the type has no places,
/// and else the [`Value::Real`] that is nearest to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Steps {
    first: i64,
    step: i64,
    places: u32,
    last_index: u32,
}

impl Steps {
    pub(crate) fn new(low: Ratio, high: Ratio, step: Ratio) -> Result<Self> {
        let [shown_low, shown_high, shown_step] = [low, high, step].map(ratio::show);
        if !step.is_positive() {
            return Err(Error::invalid(format!("the step is {shown_step}, and must be positive")));
        }
        if low > high {
            return Err(Error::invalid(format!("the range {shown_low} to {shown_high} is empty")));
        }
        let (Some(low_places), Some(step_places)) = (ratio::places(low, MOST_DIGITS), ratio::places(step, MOST_DIGITS))
        else {
            let error = Error::invalid("the lowest value and the step must be decimals of at most 15 places");
            return Err(error.with_help("round them, or count in a smaller unit"));
        };
        let too_large = || Error::limit("a stepped type has a limit of 2^32 values, each of at most 15 digits");
        let count = high.checked_sub(&low).and_then(|length| length.checked_div(&step)).ok_or_else(too_large)?;
        let last_index = u32::try_from(count.to_integer()).map_err(|_| too_large())?;
        let places = low_places.max(step_places);
        let units = |number: Ratio| {
            let units = i128::checked_mul(*number.numer(), 10_i128.pow(places) / number.denom());
            units.filter(|units| units.abs() < 10_i128.pow(MOST_DIGITS)).ok_or_else(too_large)
        };
        let steps = Self { first: units(low)? as i64, step: units(step)? as i64, places, last_index };
        let last = low + step * Ratio::from(i128::from(last_index));
        units(last)?;
        if last != high {
            let error = Error::invalid(format!("{shown_high} is not on the steps of {shown_step} from {shown_low}"));
            return Err(error.with_help(format!("end at {} or at {}", ratio::show(last), ratio::show(last + step))));
        }
        Ok(steps)
    }

    /// The number of the highest value.
    pub fn last_index(&self) -> u32 {
        self.last_index
    }

    /// The decimal places that its values need.
    pub fn places(&self) -> u32 {
        self.places
    }

    /// The distance between two values, in units.
    pub fn step_units(&self) -> i64 {
        self.step
    }

    /// The value with this number, in units. A number past the last counts as the last.
    pub fn units(&self, index: u32) -> i64 {
        self.first + self.step * i64::from(index.min(self.last_index))
    }

    /// The value with this number. A number past the last counts as the last.
    pub fn value(&self, index: u32) -> Value {
        if self.places == 0 { Value::Integer(self.units(index)) } else { Value::Real(self.float(index)) }
    }

    /// The number of the value that is nearest to `number`, or of two the larger. Beyond either end, that is the end.
    pub fn nearest(&self, number: f64) -> u32 {
        let position = (number * self.scale() - self.first as f64) / self.step as f64;
        // Rounding may have put that in the wrong gap, but only beside a value, where either gap gives that value.
        let below = (position.floor() as u32).min(self.last_index);
        // One correctly rounded division gives the float that the midpoint, written out, is read as.
        let midpoint = (2 * self.units(below) + self.step) as f64 / (2.0 * self.scale());
        if number >= midpoint { below.saturating_add(1).min(self.last_index) } else { below }
    }

    /// As [`nearest`](Self::nearest), but none for NaN or a number beyond either end.
    pub fn index_of(&self, number: f64) -> Option<u32> {
        let noise = NOISE * self.step as f64 / self.scale();
        let is_within = self.float(0) - noise <= number && number <= self.float(self.last_index) + noise;
        is_within.then(|| self.nearest(number))
    }

    /// The value with this number as text, with all of the type's places.
    pub(crate) fn show(&self, index: u32) -> String {
        ratio::show_units(self.units(index).into(), self.places)
    }

    pub(crate) fn exact(&self, index: u32) -> Ratio {
        Ratio::new(self.units(index).into(), self.denominator())
    }

    pub(crate) fn exact_step(&self) -> Ratio {
        Ratio::new(self.step.into(), self.denominator())
    }

    /// How many units make 1.
    pub(crate) fn denominator(&self) -> i128 {
        10_i128.pow(self.places)
    }

    fn scale(&self) -> f64 {
        10_i64.pow(self.places) as f64
    }

    pub(crate) fn float(&self, index: u32) -> f64 {
        self.units(index) as f64 / self.scale()
    }
}

impl fmt::Display for Steps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [low, high, step] = [self.exact(0), self.exact(self.last_index), self.exact_step()].map(ratio::show);
        write!(f, "{low} to {high} by {step}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn steps(low: f64, high: f64, step: f64) -> Result<Steps> {
        let [low, high, step] = [low, high, step].map(|number| ratio::as_written(number).unwrap());
        Steps::new(low, high, step)
    }

    #[test]
    fn a_number_is_read_as_the_nearer_value_or_else_the_larger() {
        let steps = steps(-6.0, 1.5, 0.1).unwrap();
        for thousandths in -6_000_i64..=1_500 {
            let number = ratio::show_units(thousandths.into(), 3).parse().unwrap();
            assert_eq!(steps.index_of(number), Some(((thousandths + 6_050) / 100) as u32), "{number}");
        }
        assert_eq!(steps.index_of(1.5000001), Some(75));
        assert_eq!([1.51, -6.01, f64::NAN, f64::INFINITY].map(|number| steps.index_of(number)), [None; 4]);
        assert_eq!([f64::NEG_INFINITY, 0.0, 1e300].map(|number| steps.nearest(number)), [0, 60, 75]);
        assert_eq!((steps.value(63), steps.show(59)), (Value::Real(0.3), "-0.1".to_owned()));
    }

    #[test]
    fn an_end_off_the_steps_is_refused_with_its_neighbours() {
        assert!(steps(0.0, 1.0, 0.3).unwrap_err().to_string().contains("end at 0.9 or at 1.2"));
        assert!(steps(0.0, 1.0, 0.0).is_err() && steps(1.0, 0.0, 0.5).is_err() && steps(0.0, 1e9, 0.001).is_err());
    }
}
