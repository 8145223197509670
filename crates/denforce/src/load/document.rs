//! A spec's text and its parsed expressions, with the way back from any error to its place.

use std::ops::Range;

use rustc_hash::FxHashSet;
use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

use crate::syntax::{self, Fault, Id, Names, Start, Tree};
use crate::text::{self, clip};
use crate::{Error, Result};

pub(super) type Key<'i> = Spanned<DeString<'i>>;
pub(super) type Value<'i> = Spanned<DeValue<'i>>;

/// The words that a spec declares. They are gathered first, as they decide how expressions are read.
#[derive(Default)]
pub(super) struct Vocabulary {
    pub names: FxHashSet<String>,
    /// Definitions, which may be tables.
    pub with_fields: FxHashSet<String>,
    pub values: FxHashSet<String>,
}

impl Names for Vocabulary {
    fn is_declared(&self, word: &str) -> bool {
        if word.is_ascii() { self.names.contains(word) } else { self.names.contains(&text::composed(word)) }
    }

    fn has_fields(&self, word: &str) -> bool {
        self.with_fields.contains(&text::composed(word))
    }

    fn is_value(&self, word: &str) -> bool {
        !self.values.is_empty() && self.values.contains(&text::composed(word))
    }
}

/// Where an expression was written.
#[derive(Clone)]
pub(super) enum Place {
    /// In the value or key at this span of the file, from the given byte of its text on.
    File(Range<usize>, usize),
    /// On its own; the label says where.
    Alone(Option<String>),
}

pub(super) struct Document<'t> {
    pub text: &'t str,
    pub words: Vocabulary,
    pub tree: Tree,
    /// For each expression, its span in the tree's text.
    places: Vec<(Range<usize>, Place)>,
}

impl<'t> Document<'t> {
    pub fn new(text: &'t str) -> Self {
        Self { text, words: Vocabulary::default(), tree: Tree::default(), places: Vec::new() }
    }

    pub fn parse(&mut self, source: &str, place: Place, start: Start, bound: &[String]) -> Result<Id> {
        self.places.push((self.tree.text.len()..self.tree.text.len() + source.len(), place));
        syntax::parse(source, start, &self.words, bound.to_vec(), &mut self.tree).map_err(|fault| self.locate(fault))
    }

    /// A string is an expression, and so is a number or a truth value.
    pub fn expression(&mut self, value: &Value, place: Place, bound: &[String]) -> Result<Id> {
        let source = match value.get_ref() {
            DeValue::String(source) => source.to_string(),
            DeValue::Boolean(value) => value.to_string(),
            DeValue::Integer(number) => i128::from_str_radix(number.as_str(), number.radix())
                .map_or(number.to_string(), |number| number.to_string()),
            DeValue::Float(number)
                if let Some(number) = number.as_str().parse().ok().filter(|number: &f64| number.is_finite()) =>
            {
                format!("{number:?}")
            }
            other => {
                let error = Error::invalid(format!(
                    "expected a finite number, a truth value or an expression in quotes, found this {}",
                    other.type_str()
                ));
                return Err(match place {
                    Place::File(span, _) => error.at(self.text, span),
                    Place::Alone(Some(label)) => error.with_context(label),
                    Place::Alone(None) => error,
                });
            }
        };
        // An enum's value such as `slow down` needs no second pair of quotes.
        let is_odd_value = self.words.is_value(&source) && !source.chars().all(syntax::is_word_char);
        self.parse(&if is_odd_value { format!("\"{source}\"") } else { source }, place, Start::Expression, bound)
    }

    pub fn locate(&self, Fault { error, span }: Fault) -> Error {
        let (whole, place) = &self.places[self.places.partition_point(|(whole, _)| whole.start <= span.start) - 1];
        let span = span.start - whole.start..span.end - whole.start;
        match place {
            _ if error.has_position() => error,
            Place::Alone(Some(label)) => error.with_context(label).at(&self.tree.text[whole.clone()], span),
            Place::Alone(None) => error.at(&self.tree.text[whole.clone()], span),
            Place::File(string, skipped) if self.text[string.clone()].starts_with(['"', '\'']) => {
                let [start, end] = [span.start, span.end]
                    .map(|offset| position_in_string(self.text, string.clone(), skipped + offset));
                error.at(self.text, start..end)
            }
            Place::File(value, _) => error.at(self.text, value.clone()),
        }
    }

    pub fn expected(&self, what: &str, value: &Value) -> Error {
        Error::invalid(format!("expected {what}, found this {}", value.get_ref().type_str()))
            .at(self.text, value.span())
    }

    pub fn table<'v, 'i>(&self, value: &'v Value<'i>, what: &str) -> Result<&'v DeTable<'i>> {
        value.get_ref().as_table().ok_or_else(|| self.expected(what, value))
    }

    pub fn string<'v>(&self, value: &'v Value, what: &str) -> Result<&'v str> {
        value.get_ref().as_str().ok_or_else(|| self.expected(what, value))
    }

    pub fn check_key(&self, key: &Key, known: &[&str]) -> Result<()> {
        let name: &str = key.get_ref();
        if known.contains(&name) {
            return Ok(());
        }
        let known = known.iter().copied();
        let help = text::suggest(name, known.clone())
            .unwrap_or_else(|| format!("the keys here are {}", text::quoted_list(known)));
        Err(Error::invalid(format!("unknown key `{}`", clip(name))).with_help(help).at(self.text, key.span()))
    }
}

pub(super) fn syntax_error(text: &str, cause: &toml::de::Error) -> Error {
    let error = Error::invalid(format!("this is not TOML: {}", cause.message()));
    let Some(span) = cause.span() else { return error };
    let start = text.floor_char_boundary(span.start);
    let line = text[text[..start].rfind('\n').map_or(0, |end| end + 1)..].lines().next().unwrap_or_default();
    let help = if line.contains(['“', '”', '‘', '’']) {
        Some("use straight quotes (\"), not curly ones")
    } else if line.contains('\u{a0}') {
        Some("this line has a no-break space, as text from a web page may; type an ordinary one")
    } else if line.starts_with("```") {
        Some("remove the code fence")
    } else if cause.message().contains("duplicate") {
        Some("each name may appear once in its table")
    } else if !text.contains("components") && text.contains(['!', '&', '|', '(', '>']) {
        Some(
            "a spec is a TOML file: declare the signals under `[components.name]`, and put each formula under `[rules]` as `name = \"G !(a & b)\"`; one formula alone goes after -f",
        )
    } else if line.contains('=') && !line.contains(['"', '\'']) {
        Some("formulas and names go in quotes: `rule = \"G !(a & b)\"`, `outputs = [\"a\"]`")
    } else if !text.contains('=') {
        Some("if this is the trace, name the spec first and the trace second")
    } else {
        None
    };
    error.at(text, span).or_help(help.map(str::to_owned))
}

/// Where in the file the byte at `offset` of a TOML string's value is written, escapes and all.
fn position_in_string(text: &str, string: Range<usize>, offset: usize) -> usize {
    let raw = &text[string.clone()];
    let has_escapes = raw.starts_with('"');
    let mut rest = match raw.strip_prefix("\"\"\"").or(raw.strip_prefix("'''")) {
        Some(lines) => lines.strip_prefix('\n').unwrap_or(lines),
        None => &raw[1..],
    };
    let mut decoded = 0;
    while let Some(c) = rest.chars().next() {
        let escape = rest.strip_prefix('\\').filter(|_| has_escapes);
        if let Some(after) = escape.filter(|after| after.starts_with(char::is_whitespace)) {
            rest = after.trim_start();
            continue;
        }
        if decoded >= offset {
            break;
        }
        let (written, value) = match escape.and_then(|after| after.bytes().next()) {
            None => (c.len_utf8(), c),
            Some(kind) => {
                let digits = [(b'x', 2), (b'u', 4), (b'U', 8)].iter().find(|hex| hex.0 == kind).map_or(0, |hex| hex.1);
                let code = u32::from_str_radix(&rest[2..2 + digits], 16).ok().and_then(char::from_u32);
                (2 + digits, code.unwrap_or(' '))
            }
        };
        rest = &rest[written..];
        decoded += value.len_utf8();
    }
    string.end - rest.len()
}
