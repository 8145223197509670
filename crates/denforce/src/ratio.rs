//! Exact fractions, for the arithmetic of stepped numbers. Every operation is checked, and gives none on overflow.

use num_integer::Integer;
pub(crate) use num_traits::{CheckedAdd, CheckedDiv, CheckedMul, CheckedSub, Signed, Zero};

pub(crate) type Ratio = num_rational::Ratio<i128>;

/// The shortest decimal that reads back as this float, which is what its author wrote.
pub(crate) fn as_written(float: f64) -> Option<Ratio> {
    let text = format!("{float:e}");
    let (mantissa, exponent) = text.split_once('e')?;
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = Ratio::from([whole, fraction].concat().parse::<i128>().ok()?);
    let exponent = exponent.parse::<i32>().ok()? - fraction.len() as i32;
    let power = Ratio::from(10_i128.checked_pow(exponent.unsigned_abs())?);
    if exponent < 0 { digits.checked_div(&power) } else { digits.checked_mul(&power) }
}

/// The largest fraction of which both are whole multiples.
pub(crate) fn gcd(a: Ratio, b: Ratio) -> Option<Ratio> {
    Some(Ratio::new(a.numer().gcd(b.numer()), lcm(*a.denom(), *b.denom())?))
}

pub(crate) fn lcm(a: i128, b: i128) -> Option<i128> {
    i128::checked_mul(a / a.gcd(&b), b)
}

/// How many decimal places it has, if at most `most`.
pub(crate) fn places(number: Ratio, most: u32) -> Option<u32> {
    (0..=most).find(|&places| 10_i128.pow(places) % number.denom() == 0)
}

/// The remainder with the divisor's sign.
pub(crate) fn modulo(number: Ratio, divisor: Ratio) -> Option<Ratio> {
    number.checked_sub(&number.checked_div(&divisor)?.floor().checked_mul(&divisor)?)
}

/// As a decimal if it has a short one, and else as a quotient.
pub(crate) fn show(number: Ratio) -> String {
    let decimal = places(number, 18).and_then(|places| {
        let units = i128::checked_mul(*number.numer(), 10_i128.pow(places) / number.denom())?;
        Some(show_units(units, places))
    });
    decimal.unwrap_or_else(|| format!("({}.0 / {})", number.numer(), number.denom()))
}

/// `units` divided by ten to the power `places`, with all those places.
pub(crate) fn show_units(units: i128, places: u32) -> String {
    let sign = if units < 0 { "-" } else { "" };
    let (whole, fraction) = units.unsigned_abs().div_rem(&10_u128.pow(places));
    match places as usize {
        0 => format!("{sign}{whole}"),
        places => format!("{sign}{whole}.{fraction:0places$}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_float_stands_for_the_decimal_that_was_written() {
        for (float, numerator, denominator) in
            [(0.1, 1, 10), (-2.5, -5, 2), (0.0, 0, 1), (3e5, 300_000, 1), (1.25e-7, 1, 8_000_000)]
        {
            assert_eq!(as_written(float), Some(Ratio::new(numerator, denominator)));
        }
        assert_eq!([as_written(1e300), as_written(1e-300)], [None; 2]);
    }

    #[test]
    fn fractions_are_shown_as_decimals_where_they_can_be() {
        let shown = [(-1, 20), (3, 1), (1, 3)].map(|(numerator, denominator)| show(Ratio::new(numerator, denominator)));
        assert_eq!(shown, ["-0.05", "3", "(1.0 / 3)"]);
    }
}
