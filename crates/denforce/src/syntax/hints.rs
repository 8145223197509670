//! Errors for text that is not ours, but is plainly some other tool's.

use super::token::{is_keyword, spellings};
use crate::Error;
use crate::text::clip;

pub(crate) const PREVIOUS: &str = "write `Y f`, which is false at step 1, or `prev(f)`, which is `f` itself there";
pub(crate) const BOUNDS: &str = "bounds look like `[0,5]`; `[3,]` has no upper limit";

pub(super) fn unexpected(c: char) -> Error {
    let help = match c {
        '{' | '}' => "names need no braces: write `a` for `{a}`, and group with `(` and `)`",
        ';' => "join formulas with `&`",
        '\'' | '′' => "for the next step write `X a`; a name with such a character goes in double quotes",
        '∞' => BOUNDS,
        _ => "a name with such a character goes in double quotes",
    };
    Error::invalid(format!("unexpected `{c}`")).with_help(help)
}

pub(super) fn no_number(word: &str) -> Error {
    if let Some((low, high)) = word.split_once("..") {
        let [low, high] = [low, high].map(clip);
        return Error::invalid(format!("`{}` is not a number", clip(word)))
            .with_help(format!("bounds are written `[{low},{high}]`, and a range `{low} to {high}`"));
    }
    Error::invalid(format!("`{}` is not a name: it starts with a digit", clip(word)))
        .with_help("put such a name in double quotes; the units of time are `ms`, `s`, `min` and `h`")
}

/// The operator that a word is, but for its letter case or a slip of the finger.
pub(crate) fn near_operator(word: &str) -> Option<&'static str> {
    spellings().map(|(spelling, _)| spelling).filter(|&spelling| spelling.len() > 1 && spelling != word).find(
        |operator| {
            word.eq_ignore_ascii_case(operator) || operator.len() > 4 && strsim::osa_distance(&clip(word), operator) < 2
        },
    )
}

/// For two things in a row with no operator between them.
pub(super) fn missing_operator(before: &str, found: &str) -> Error {
    let is_letter_operator = |word: &&str| word.len() == 1 && word.starts_with(char::is_alphabetic) && is_keyword(word);
    let help = if ["prev", "pre", "previous", "previously", "yesterday"].contains(&&*before.to_lowercase()) {
        PREVIOUS.to_owned()
    } else if let Some(operator) = near_operator(found).or(near_operator(before)) {
        format!("did you mean `{operator}`? The operators in words are in lower case: `and`, `or`, `not`")
    } else if let Some(word) = [before, found].into_iter().find(is_letter_operator) {
        format!("if `{word}` is declared as a proposition, it is not an operator")
    } else {
        match found {
            "<>" => "for unequal, write `!=`",
            "," => "join formulas with `&`; bounds go in square brackets, as in `F[0,5]`",
            "ms" | "s" | "min" | "h" => "a duration has no space in it, as in `500ms`",
            _ => "join formulas with an operator such as `&` or `->`",
        }
        .to_owned()
    };
    Error::invalid(format!("unexpected `{}` after a complete formula", clip(found))).with_help(help)
}

/// For `Y(a) != a`, which would be read as `Y(a != a)`.
pub(super) fn operand_goes_on(operator: &str, found: &str) -> Error {
    let help = match operator {
        "X" | "next" => "a term cannot look ahead: write `X(x <= prev(x) + 1)` for `X(x) <= x + 1`".to_owned(),
        "Y" | "Z" => {
            format!("for the value at the step before write `prev(…)`; or add parentheses: `({operator}(…)) {found} …`")
        }
        _ => format!("add parentheses: `{operator}((…) {found} …)` or `({operator}(…)) {found} …`"),
    };
    Error::invalid(format!("it is unclear whether `{operator}` ends before this `{found}`")).with_help(help)
}
