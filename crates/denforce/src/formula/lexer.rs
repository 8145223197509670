//! Splits a formula's text into tokens. Which words are names is up to [`Names`].

use std::ops::Range;

use unicode_normalization::char::is_combining_mark;

use super::parser::SyntaxError;
use super::{Binary, Bounds, Connective, Shift, Unary};
use crate::error::clip;
use crate::limits::MAX_BOUND;
use crate::{Error, Result, text};

/// The propositions that a formula may mention.
pub(crate) trait Names {
    fn is_declared(&self, name: &str) -> bool;

    /// The index of a name. One that is not declared is either an error or declared on the spot.
    fn resolve(&mut self, name: &str) -> Result<u32>;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token {
    Constant(bool),
    Proposition(u32),
    Open,
    Close,
    Not,
    And,
    Or,
    Connective(Connective),
    Shift(Shift),
    Unary(Unary),
    Binary(Binary),
    /// `[n]`
    Count(u32),
    /// `[a,b]`
    Bounds(Bounds),
    End,
}

/// Every spelling. The first of a token is canonical, and no symbol follows one that is its prefix.
const SPELLINGS: &[(Token, &[&str])] = &[
    (Token::Open, &["("]),
    (Token::Close, &[")"]),
    (Token::Constant(true), &["true", "1", "⊤"]),
    (Token::Constant(false), &["false", "0", "⊥"]),
    (Token::Connective(Connective::Implies), &["->", "=>", "→", "implies"]),
    (Token::Connective(Connective::Iff), &["<->", "<=>", "↔", "iff"]),
    (Token::Connective(Connective::Xor), &["xor", "^"]),
    (Token::Or, &["||", "|", "∨", "or"]),
    (Token::And, &["&&", "&", "∧", "and"]),
    (Token::Not, &["!", "~", "¬", "not"]),
    (Token::Binary(Binary::Until), &["U", "until"]),
    (Token::Binary(Binary::Release), &["R", "V", "release"]),
    (Token::Binary(Binary::WeakUntil), &["W"]),
    (Token::Binary(Binary::StrongRelease), &["M"]),
    (Token::Binary(Binary::Since), &["S", "since"]),
    (Token::Shift(Shift::Next), &["X", "next"]),
    (Token::Shift(Shift::Yesterday), &["Y"]),
    (Token::Shift(Shift::WeakYesterday), &["Z"]),
    (Token::Unary(Unary::Eventually), &["F", "<>", "eventually"]),
    (Token::Unary(Unary::Always), &["G", "[]", "always"]),
    (Token::Unary(Unary::Once), &["O", "once"]),
    (Token::Unary(Unary::Historically), &["H", "historically"]),
];

fn spellings() -> impl Iterator<Item = (&'static str, Token)> {
    SPELLINGS.iter().flat_map(|&(token, spellings)| spellings.iter().map(move |&spelling| (spelling, token)))
}

/// The canonical spelling of a temporal operator or connective.
pub(super) fn spelling(token: Token) -> &'static str {
    spellings().find(|&(_, candidate)| candidate == token).map_or("", |(spelling, _)| spelling)
}

fn keyword(word: &str) -> Option<Token> {
    spellings()
        .find(|&(spelling, token)| match token {
            Token::Constant(_) => word.eq_ignore_ascii_case(spelling),
            _ => word == spelling,
        })
        .map(|(_, token)| token)
}

/// Whether a word means something without being declared.
pub(crate) fn is_keyword(word: &str) -> bool {
    keyword(word).is_some() || word.chars().all(|c| matches!(c, 'F' | 'G' | 'X'))
}

pub(super) fn is_word_char(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '.' || is_combining_mark(c)
}

/// Every run of name characters in a text.
pub(crate) fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c| !is_word_char(c)).filter(|word| !word.is_empty())
}

pub(super) struct Lexer<'a> {
    text: &'a str,
    position: usize,
    /// Up to here, letters are the leading `F`, `G` and `X` of a word that was split.
    operators_end: usize,
    names: &'a mut dyn Names,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, names: &'a mut dyn Names) -> Self {
        Self { text, position: 0, operators_end: 0, names }
    }

    pub fn next(&mut self) -> Result<(Token, Range<usize>), SyntaxError> {
        let rest = self.text[self.position..].trim_start();
        let start = self.text.len() - rest.len();
        let (length, token) = self.scan(rest, start);
        self.position = start + length;
        let span = start..self.position;
        match token {
            Ok(token) => Ok((token, span)),
            Err(error) => Err(SyntaxError { error, span }),
        }
    }

    fn scan(&mut self, rest: &str, start: usize) -> (usize, Result<Token>) {
        let Some(first) = rest.chars().next() else { return (0, Ok(Token::End)) };
        if start < self.operators_end {
            return (1, Ok(keyword(&rest[..1]).expect("only F, G and X are split off")));
        }
        if is_word_char(first) {
            return self.word(&rest[..rest.find(|c| !is_word_char(c)).unwrap_or(rest.len())], start);
        }
        if let Some((symbol, token)) = spellings().find(|(symbol, _)| rest.starts_with(symbol)) {
            return (symbol.len(), Ok(token));
        }
        match first {
            '"' => match rest[1..].find('"') {
                Some(length) => (length + 2, self.names.resolve(&rest[1..=length]).map(Token::Proposition)),
                None => (1, Err(Error::invalid("this quote is never closed"))),
            },
            '[' => match rest.find(']') {
                Some(end) => (end + 1, bracket(&rest[1..end])),
                None => (1, Err(Error::invalid("this `[` is never closed").with_help("bounds look like `[0,5]`"))),
            },
            _ => (first.len_utf8(), Err(unexpected(first))),
        }
    }

    fn word(&mut self, word: &str, start: usize) -> (usize, Result<Token>) {
        let numeric = word.starts_with(|c: char| c.is_ascii_digit());
        if numeric || !self.names.is_declared(word) {
            if let Some(token) = keyword(word) {
                return (word.len(), Ok(token));
            }
            if numeric {
                let error = Error::invalid(format!("`{}` is not a name: it starts with a digit", clip(word)));
                return (word.len(), Err(error.with_help("put such a name in double quotes, and a bound in `[0,5]`")));
            }
            // More operators than may nest are refused anyway, so they need no look-ups.
            let leading = word.len() - word.trim_start_matches(['F', 'G', 'X']).len();
            let mut splits = (1..=leading.min(crate::limits::MAX_NESTING)).chain((leading > 0).then_some(leading));
            if let Some(split) = splits.find(|&at| at == word.len() || self.names.is_declared(&word[at..])) {
                self.operators_end = start + split;
                return self.scan(word, start);
            }
        }
        let token = self.names.resolve(word).map(Token::Proposition).map_err(|error| {
            let operators = spellings().map(|(spelling, _)| spelling).filter(|spelling| spelling.len() > 1);
            let mut near = operators.filter(|operator| {
                word.eq_ignore_ascii_case(operator)
                    || operator.len() > 4 && strsim::osa_distance(&clip(word), operator) < 2
            });
            error.or_help(near.next().and_then(|operator| text::suggest(word, [operator])))
        });
        (word.len(), token)
    }
}

fn unexpected(c: char) -> Error {
    let help = match c {
        '=' => "signals are true or false: write `a` for `a == 1`, `!a` for `a == 0`, and `a <-> b` for `a == b`",
        '-' | '>' | '<' => {
            "arrows are `->` and `<->`, bounds look like `F[0,5]`, and any other name goes in double quotes"
        }
        ',' | ';' => "join formulas with `&`; bounds go in square brackets, as in `F[0,5]`",
        _ => "a name with such a character goes in double quotes",
    };
    Error::invalid(format!("unexpected `{c}`")).with_help(help)
}

fn bracket(inside: &str) -> Result<Token> {
    let Some((low, high)) = inside.split_once([',', ':']) else {
        return Ok(bound(inside)?.map_or(Token::Unary(Unary::Always), Token::Count));
    };
    let bounds = Bounds { low: bound(low)?.unwrap_or(0), high: bound(high)? };
    match bounds.high {
        Some(high) if high < bounds.low => Err(Error::invalid("the lower bound is above the upper one")
            .with_help(format!("did you mean `[{high},{}]`?", bounds.low))),
        _ => Ok(Token::Bounds(bounds)),
    }
}

fn bound(text: &str) -> Result<Option<u32>> {
    let text = text.trim();
    if text.is_empty() {
        return Ok(None);
    }
    if !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(Error::invalid(format!("`{}` is not a number of steps", clip(text)))
            .with_help("bounds are whole numbers, as in `[0,5]`; `[3,]` has no upper limit"));
    }
    match text.parse() {
        Ok(bound) if bound <= MAX_BOUND => Ok(Some(bound)),
        _ => Err(Error::limit(format!("the bound {} is above the limit of 1,000,000", clip(text)))),
    }
}
