//! The operators, and all their spellings.

use serde::{Deserialize, Serialize};
use unicode_normalization::char::is_combining_mark;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Connective {
    Implies,
    Iff,
    Xor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Shift {
    Next,
    Yesterday,
    WeakYesterday,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Unary {
    Eventually,
    Always,
    Once,
    Historically,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Binary {
    Until,
    Release,
    WeakUntil,
    StrongRelease,
    Since,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Comparison {
    /// `=`, `<` or `<=`, and whether this is its negation.
    pub fn basic(self) -> (Self, bool) {
        match self {
            Self::Unequal => (Self::Equal, true),
            Self::AtLeast => (Self::Less, true),
            Self::Greater => (Self::AtMost, true),
            _ => (self, false),
        }
    }

    /// The same with its sides exchanged.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::Greater => Self::Less,
            Self::AtLeast => Self::AtMost,
            _ => self,
        }
    }

    pub fn is_equality(self) -> bool {
        self.basic().0 == Self::Equal
    }

    pub fn holds<T: PartialOrd>(self, left: T, right: T) -> bool {
        match self.basic() {
            (Self::Equal, negated) => (left == right) != negated,
            (Self::Less, negated) => (left < right) != negated,
            (_, negated) => (left <= right) != negated,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Product {
    Multiply,
    Divide,
    Modulo,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Token {
    Constant(bool),
    Name,
    Quoted,
    Integer(i128),
    Decimal(f64),
    /// In nanoseconds.
    Duration(i128),
    Open,
    Close,
    OpenBracket,
    CloseBracket,
    Comma,
    Colon,
    Not,
    And,
    Or,
    Connective(Connective),
    Shift(Shift),
    Unary(Unary),
    Binary(Binary),
    Compare(Comparison),
    Plus,
    Minus,
    Product(Product),
    End,
}

impl Token {
    pub(super) fn is_prefix(self) -> bool {
        matches!(self, Self::Not | Self::Shift(_) | Self::Unary(_))
    }

    pub(super) fn is_arithmetic(self) -> bool {
        matches!(self, Self::Plus | Self::Minus | Self::Product(_))
    }
}

/// Every spelling. The first of a token is canonical.
const SPELLINGS: &[(Token, &[&str])] = &[
    (Token::Open, &["("]),
    (Token::Close, &[")"]),
    (Token::Constant(true), &["true", "⊤"]),
    (Token::Constant(false), &["false", "⊥"]),
    (Token::Connective(Connective::Implies), &["->", "=>", "→", "implies"]),
    (Token::Connective(Connective::Iff), &["<->", "<=>", "↔", "iff"]),
    (Token::Connective(Connective::Xor), &["xor", "^"]),
    (Token::Or, &["|", "||", "∨", "or", "\\/"]),
    (Token::And, &["&", "&&", "∧", "and", "/\\"]),
    (Token::Not, &["!", "~", "¬", "not"]),
    (Token::Binary(Binary::Until), &["U", "until"]),
    (Token::Binary(Binary::Release), &["R", "V", "release"]),
    (Token::Binary(Binary::WeakUntil), &["W"]),
    (Token::Binary(Binary::StrongRelease), &["M"]),
    (Token::Binary(Binary::Since), &["S", "since"]),
    (Token::Shift(Shift::Next), &["X", "next", "○", "◯"]),
    (Token::Shift(Shift::Yesterday), &["Y"]),
    (Token::Shift(Shift::WeakYesterday), &["Z"]),
    (Token::Unary(Unary::Eventually), &["F", "<>", "eventually", "◇", "◊", "♢", "⋄"]),
    (Token::Unary(Unary::Always), &["G", "[]", "always", "□", "◻", "☐"]),
    (Token::Unary(Unary::Once), &["O", "once"]),
    (Token::Unary(Unary::Historically), &["H", "historically"]),
    (Token::Compare(Comparison::Equal), &["=", "=="]),
    (Token::Compare(Comparison::Unequal), &["!=", "≠"]),
    (Token::Compare(Comparison::Less), &["<"]),
    (Token::Compare(Comparison::AtMost), &["<=", "≤"]),
    (Token::Compare(Comparison::Greater), &[">"]),
    (Token::Compare(Comparison::AtLeast), &[">=", "≥"]),
    (Token::Plus, &["+"]),
    (Token::Minus, &["-", "−"]),
    (Token::Product(Product::Multiply), &["*"]),
    (Token::Product(Product::Divide), &["/"]),
    (Token::Product(Product::Modulo), &["%"]),
    (Token::OpenBracket, &["["]),
    (Token::CloseBracket, &["]"]),
    (Token::Comma, &[","]),
    (Token::Colon, &[":"]),
];

pub(super) fn spellings() -> impl Iterator<Item = (&'static str, Token)> {
    SPELLINGS.iter().flat_map(|&(token, spellings)| spellings.iter().map(move |&spelling| (spelling, token)))
}

/// The canonical spelling of an operator.
pub(crate) fn spelling(token: Token) -> &'static str {
    spellings().find(|&(_, candidate)| candidate == token).map_or("", |(spelling, _)| spelling)
}

pub(super) fn keyword(word: &str) -> Option<Token> {
    spellings()
        .find(|&(spelling, token)| match token {
            Token::Constant(_) => word.eq_ignore_ascii_case(spelling),
            _ => word == spelling,
        })
        .map(|(_, token)| token)
}

/// Whether a word means something without being declared.
pub(crate) fn is_keyword(word: &str) -> bool {
    keyword(word).is_some() || matches!(word, "0" | "1") || word.chars().all(|c| matches!(c, 'F' | 'G' | 'X'))
}

pub(crate) fn is_word_char(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '.' || is_combining_mark(c)
}
