//! Splits an expression's text into tokens. Which words are names is up to [`Names`].

use super::hints;
use super::token::{Token, Unary, is_word_char, keyword, spellings};
use super::tree::{Fault, Span};
use crate::limits::MAX_NESTING;
use crate::text::{self, clip};
use crate::{Error, Result};

/// The words that a spec gives a meaning.
pub(crate) trait Names {
    /// A signal, a family, an array or a definition. These win over operators.
    fn is_declared(&self, word: &str) -> bool;

    /// What a dot and a field may follow.
    fn has_fields(&self, _word: &str) -> bool {
        false
    }

    /// An enum's value. It wins over an operator only where no operator can stand.
    fn is_value(&self, _word: &str) -> bool {
        false
    }
}

/// Every run of name characters in a text.
pub(crate) fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c| !is_word_char(c)).filter(|word| !word.is_empty())
}

pub(super) struct Lexer<'a> {
    text: &'a str,
    /// Where the text starts in the tree's.
    offset: usize,
    position: usize,
    /// Up to here, letters are the leading `F`, `G` and `X` of a word that was split.
    operators_end: usize,
    names: &'a dyn Names,
    /// The names that binders and parameters have bound here.
    pub bound: Vec<String>,
    last: Token,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, offset: usize, names: &'a dyn Names, bound: Vec<String>) -> Self {
        Self { text, offset, position: 0, operators_end: 0, names, bound, last: Token::End }
    }

    pub fn source(&self, span: &Span) -> &'a str {
        &self.text[span.start - self.offset..span.end - self.offset]
    }

    pub fn next(&mut self) -> Result<(Token, Span), Fault> {
        let rest = self.text[self.position..].trim_start();
        let start = self.text.len() - rest.len();
        let (length, token) = self.scan(rest, start);
        self.position = start + length;
        let span = self.offset + start..self.offset + self.position;
        self.last = token.map_err(|error| Fault { error, span: span.clone() })?;
        Ok((self.last, span))
    }

    /// Reads the token at `span` again as one plain word, which may be empty.
    pub fn whole_word(&mut self, span: &Span) -> Span {
        let start = span.start - self.offset;
        self.position = start + word_at(&self.text[start..]).len();
        self.operators_end = 0;
        span.start..self.offset + self.position
    }

    /// Whether the text from `span` on reads `a in` or `a, b in`.
    pub fn binds_at(&self, span: &Span) -> bool {
        let mut rest = &self.text[span.start - self.offset..];
        loop {
            rest = rest[word_at(rest).len()..].trim_start();
            match rest.strip_prefix(',') {
                Some(more) => rest = more.trim_start(),
                None => return word_at(rest) == "in",
            }
        }
    }

    /// Whether the text after the last token reads `[…](`.
    pub fn is_at_bounds_and_call(&self) -> bool {
        let rest = self.text[self.position..].trim_start();
        let mut depth = 0_usize;
        for (at, c) in rest.char_indices() {
            match (c, depth) {
                ('[', _) => depth += 1,
                (_, 0) => break,
                (']', 1) => return rest[at + 1..].trim_start().starts_with('(') && !rest[1..at].trim().is_empty(),
                (']', _) => depth -= 1,
                _ => {}
            }
        }
        false
    }

    /// The length of the token that `rest` starts with, and the token. `start` is where `rest` is in the text.
    fn scan(&mut self, rest: &str, start: usize) -> (usize, Result<Token>) {
        let Some(first) = rest.chars().next() else { return (0, Ok(Token::End)) };
        if start < self.operators_end {
            return (1, Ok(keyword(&rest[..1]).expect("only F, G and X are split off")));
        }
        if is_word_char(first) {
            return self.word(rest, start);
        }
        if let Some(after) = rest.strip_prefix('[').and_then(|inside| inside.trim_start().strip_prefix(']')) {
            return (rest.len() - after.len(), Ok(Token::Unary(Unary::Always)));
        }
        let symbols = spellings().filter(|(symbol, _)| rest.starts_with(symbol));
        match (symbols.max_by_key(|(symbol, _)| symbol.len()), first) {
            (Some((symbol, token)), _) => (symbol.len(), Ok(token)),
            (None, '"') => match rest[1..].find('"') {
                Some(length) => (length + 2, Ok(Token::Quoted)),
                None => (1, Err(Error::invalid("this quote is never closed"))),
            },
            (None, _) => (first.len_utf8(), Err(hints::unexpected(first))),
        }
    }

    fn is_bound(&self, word: &str) -> bool {
        !self.bound.is_empty() && self.bound.contains(&text::composed(word))
    }

    fn is_name(&self, word: &str) -> bool {
        let head = word.split_once('.').map(|(head, _)| head);
        self.names.is_declared(word)
            || self.is_bound(head.unwrap_or(word))
            || head.is_some_and(|head| self.names.has_fields(head))
    }

    fn stands_as_value(&self, word: &str, after: &str) -> bool {
        let after = after.trim_start();
        let is_compared = matches!(self.last, Token::Compare(comparison) if comparison.is_equality())
            || after.starts_with(['=', '≠']) && !after.starts_with("=>")
            || after.starts_with("!=");
        (is_compared || after.is_empty() || after.starts_with([')', ',', ']'])) && self.names.is_value(word)
    }

    fn word(&mut self, rest: &str, start: usize) -> (usize, Result<Token>) {
        let word = word_at(rest);
        let starts_with_digit = |word: &str| word.starts_with(|c: char| c.is_ascii_digit());
        if starts_with_digit(word) || word.strip_prefix('.').is_some_and(starts_with_digit) && !self.is_name(word) {
            return match number(rest) {
                // An enum's value such as `2nd`.
                (length, Err(_)) if self.names.is_value(word) => (length, Ok(Token::Name)),
                number => number,
            };
        }
        if self.is_name(word) {
            return (word.len(), Ok(Token::Name));
        }
        let operator = keyword(word);
        if !matches!(operator, Some(Token::Constant(_))) && self.stands_as_value(word, &rest[word.len()..]) {
            return (word.len(), Ok(Token::Name));
        }
        if let Some(operator) = operator {
            return (word.len(), Ok(operator));
        }
        // A word such as `GFp0` is some operators and then a name. More than may nest are refused, and need no
        // look-ups.
        let leading = word.len() - word.trim_start_matches(['F', 'G', 'X']).len();
        let mut splits = (1..=leading.min(MAX_NESTING)).chain((leading > 0).then_some(leading));
        match splits.find(|&at| at == word.len() || self.is_name(&word[at..])) {
            Some(split) => {
                self.operators_end = start + split;
                self.scan(word, start)
            }
            None => (word.len(), Ok(Token::Name)),
        }
    }
}

fn word_at(text: &str) -> &str {
    &text[..text.find(|c| !is_word_char(c)).unwrap_or(text.len())]
}

/// The number or duration that a text starts with.
fn number(text: &str) -> (usize, Result<Token>) {
    let mut word = word_at(text);
    if let (true, [b'+' | b'-', b'0'..=b'9', ..]) = (word.ends_with(['e', 'E']), &text.as_bytes()[word.len()..]) {
        word = &text[..word.len() + 1 + word_at(&text[word.len() + 1..]).len()];
    }
    let digits = word.replace('_', "");
    let too_large = || {
        Error::limit(format!("{} is too large: a bound has a limit of 1,000,000, and a number of 10^30", clip(word)))
    };
    let token = if digits.bytes().all(|byte| byte.is_ascii_digit()) {
        digits.parse().ok().filter(|&number| number <= 10_i128.pow(30)).map(Token::Integer).ok_or_else(too_large)
    } else if let Ok(number) = digits.parse::<f64>() {
        number.is_finite().then_some(Token::Decimal(number)).ok_or_else(too_large)
    } else {
        nanoseconds(&digits).map(Token::Duration).ok_or_else(|| hints::no_number(word))
    };
    (word.len(), token)
}

/// A duration such as `1.5s`, if it is a whole number of nanoseconds.
pub(crate) fn nanoseconds(text: &str) -> Option<i128> {
    let units = [("ms", 1_000_000), ("min", 60_000_000_000), ("s", 1_000_000_000), ("h", 3_600_000_000_000)];
    let (number, unit) = units.into_iter().find_map(|(name, unit)| Some((text.strip_suffix(name)?.trim(), unit)))?;
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let digits = [whole, fraction].concat();
    if digits.starts_with('+') {
        return None;
    }
    let scaled = i128::from(digits.parse::<u64>().ok()?) * unit;
    let divisor = 10_i128.checked_pow(fraction.len() as u32)?;
    (scaled % divisor == 0).then_some(scaled / divisor)
}
