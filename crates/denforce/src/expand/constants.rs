//! Arithmetic on constants. A decimal is worked out both in floats and exactly, as only the comparison around it
//! decides which of the two counts.

use denforce_runtime::free::modulo;

use super::meaning::Meaning;
use crate::formula::{Decimal, Function};
use crate::ratio::{self, CheckedAdd, CheckedDiv, CheckedMul, Ratio, Signed};
use crate::{Error, Result};

const LARGEST: u128 = 10_u128.pow(30);

pub(super) fn too_many_digits() -> Error {
    Error::limit("this has a constant with too many digits for exact arithmetic").with_help("round it")
}

impl Meaning<'_> {
    /// Any constant number or truth value.
    pub(super) fn as_decimal(&self) -> Option<Decimal> {
        match self {
            &Self::Bool(value) => Some(Decimal::as_written(value.into())),
            &Self::Integer(number) => Some(Decimal::new(number as f64, Some(number.into()))),
            Self::Decimal(decimal) => Some(decimal.clone()),
            _ => None,
        }
    }
}

/// A function of one or two numbers, if they are constant. A divisor is not zero.
pub(super) fn fold<'a>(function: Function, operands: &[Meaning]) -> Result<Option<Meaning<'a>>> {
    let (first, last) = (&operands[0], &operands[operands.len() - 1]);
    let result = match (first, last) {
        (&Meaning::Integer(a), &Meaning::Integer(b)) if function.float_name().is_none() => {
            whole(function, a, b).filter(|number| number.unsigned_abs() <= LARGEST).map(Meaning::Integer)
        }
        _ => {
            let (Some(a), Some(b)) = (first.as_decimal(), last.as_decimal()) else { return Ok(None) };
            let float = in_floats(function, a.float(), b.float());
            if float.is_nan() {
                return Err(Error::invalid("this has no value: it is not a number"));
            }
            let has_remainder = function == Function::Modulo || a.has_remainder || b.has_remainder;
            let exact = match function.float_name() {
                Some(_) => ratio::as_written(float),
                None => a.exact().zip(b.exact()).and_then(|(a, b)| exactly(function, a, b)),
            };
            let mut decimal = Decimal::new(float, exact);
            decimal.has_remainder = has_remainder;
            float.is_finite().then_some(Meaning::Decimal(decimal))
        }
    };
    result.map(Some).ok_or_else(|| Error::limit("this number is past the limit of 10^30, or of a float"))
}

fn whole(function: Function, a: i128, b: i128) -> Option<i128> {
    let exact = exactly(function, a.into(), b.into())?;
    // Between whole numbers, `/` rounds down.
    Some(exact.floor().to_integer())
}

fn exactly(function: Function, a: Ratio, b: Ratio) -> Option<Ratio> {
    match function {
        Function::Add => a.checked_add(&b),
        Function::Multiply => a.checked_mul(&b),
        Function::Divide => a.checked_div(&b),
        Function::Modulo => ratio::modulo(a, b),
        Function::Min => Some(a.min(b)),
        Function::Max => Some(a.max(b)),
        Function::Negate => Some(-a),
        Function::Abs => Some(a.abs()),
        _ => unreachable!("the rest are not worked out exactly"),
    }
}

/// A function of one number ignores `b`.
pub(super) fn in_floats(function: Function, a: f64, b: f64) -> f64 {
    match function {
        Function::Add => a + b,
        Function::Multiply => a * b,
        Function::Divide => a / b,
        Function::Modulo => modulo(a, b),
        Function::Min => a.min(b),
        Function::Max => a.max(b),
        Function::Negate => -a,
        Function::Abs => a.abs(),
        Function::SquareRoot => libm::sqrt(a),
        Function::Power => libm::pow(a, b),
        Function::Exponential => libm::exp(a),
        Function::Logarithm => libm::log(a),
        Function::Sine => libm::sin(a),
        Function::Cosine => libm::cos(a),
        Function::If | Function::Previous => unreachable!("these are no arithmetic"),
    }
}
