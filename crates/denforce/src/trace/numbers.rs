//! Decimal numbers as text: their exact value, and their decimal marks and thousands separators.

/// What may stand between a number's digits: a point, a comma, apostrophes, and spaces of several widths.
const MARKS: [char; 8] = ['.', ',', '\'', '’', ' ', '\u{a0}', '\u{2009}', '\u{202f}'];

/// The marks between a number's digits.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Marks {
    pub decimal: Option<char>,
    pub thousands: Option<char>,
}

pub(super) enum Punctuation {
    Clear(Marks),
    /// As in `1.200`, where the mark may be either.
    Ambiguous(char),
}

/// None if the word is no number, or its digits are grouped wrongly.
pub(super) fn punctuation(word: &str) -> Option<Punctuation> {
    let unsigned = word.strip_prefix(['-', '+', '−']).unwrap_or(word);
    let mantissa = unsigned.split(['e', 'E']).next().unwrap_or_default();
    if !mantissa.chars().all(|c| c.is_ascii_digit() || MARKS.contains(&c)) {
        return None;
    }
    let mut marks = mantissa.chars().filter(|c| !c.is_ascii_digit());
    let Some(first) = marks.next() else { return Some(Punctuation::Clear(Marks::default())) };
    let is_decimal_mark = |mark: char| mark == '.' || mark == ',';
    let (whole, decimal) = match marks.next_back() {
        None if is_decimal_mark(first) => {
            if mantissa == unsigned && is_grouped(mantissa, first) {
                return Some(Punctuation::Ambiguous(first));
            }
            return Some(Punctuation::Clear(Marks { decimal: Some(first), thousands: None }));
        }
        Some(last) if last != first && is_decimal_mark(last) => (mantissa.rsplit_once(last)?.0, Some(last)),
        _ => (mantissa, None),
    };
    is_grouped(whole, first).then_some(Punctuation::Clear(Marks { decimal, thousands: Some(first) }))
}

/// Whether the digits are in threes, or grouped as in India's `12,34,567`.
fn is_grouped(digits: &str, separator: char) -> bool {
    let Some((first, rest)) = digits.split_once(separator) else { return false };
    let (middle, last) = rest.rsplit_once(separator).unwrap_or(("000", rest));
    let in_groups_of =
        |size: usize| (1..=size).contains(&first.len()) && middle.split(separator).all(|group| group.len() == size);
    last.len() == 3
        && !first.starts_with('0')
        && digits.chars().all(|c| c.is_ascii_digit() || c == separator)
        && (in_groups_of(3) || separator == ',' && in_groups_of(2))
}

/// A number times a power of ten, rounded to a whole number.
pub(super) struct Scaled {
    pub value: i128,
    /// Whether rounding lost nothing.
    pub is_exact: bool,
}

/// Reads a decimal number, and moves its point `places` to the right. No float is involved, so no digit is lost.
pub(super) fn scaled(word: &str, places: i32) -> Option<Scaled> {
    let (mantissa, exponent) = match word.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => (mantissa, exponent.parse::<i16>().ok()?),
        None => (word, 0),
    };
    let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
    let (before, after) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let digits = || before.bytes().chain(after.bytes());
    if digits().next().is_none() || !digits().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let point = before.len() as i64 + i64::from(exponent) + i64::from(places);
    let kept = point.max(0) as usize;
    let mut value = 0_i128;
    for digit in digits().chain(std::iter::repeat(b'0')).take(kept) {
        value = value * 10 + i128::from(digit - b'0');
        if value >= 1 << 100 {
            return None;
        }
    }
    let drops_digits = kept < before.len() + after.len();
    if drops_digits && point >= 0 && digits().nth(kept).is_some_and(|digit| digit >= b'5') {
        value += 1;
    }
    let is_exact = !drops_digits || digits().skip(kept).all(|digit| digit == b'0');
    Some(Scaled { value: if mantissa.starts_with('-') { -value } else { value }, is_exact })
}

/// Reads a float, and also the spellings of infinity that Rust does not know.
#[inline]
pub(super) fn float(word: &str) -> Option<f64> {
    word.parse().ok().or_else(|| infinity(word))
}

#[cold]
fn infinity(word: &str) -> Option<f64> {
    let unsigned = word.strip_prefix(['-', '+', '−']).unwrap_or(word).to_lowercase();
    // Older C libraries of Windows pad `1.#INF` with zeros.
    let is_infinity =
        ["inf", "infinity", "∞", ".inf"].contains(&&*unsigned) || unsigned.trim_end_matches('0') == "1.#inf";
    is_infinity.then_some(if word.starts_with(['-', '−']) { f64::NEG_INFINITY } else { f64::INFINITY })
}

/// The value of `3`, `3.0` or `3e0`.
pub(super) fn whole(word: &str) -> Option<i64> {
    let number = scaled(word, 0)?;
    if number.is_exact { number.value.try_into().ok() } else { None }
}
