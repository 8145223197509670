//! The crate's one error type, and how it is shown.

use std::fmt;
use std::io;
use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use crate::text::{CONTEXT, clip, printable};

/// The result of a call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The flags that errors speak of, each with this crate's name for the setting.
const SETTINGS: [(&str, &str); 12] = [
    ("--algorithm", "the algorithm"),
    ("--clamp", "LogOptions::clamp"),
    ("--episode", "LogOptions::episode"),
    ("--inputs", "FormulaSpec::inputs"),
    ("--long", "LogOptions::long"),
    ("--max-memory", "Budget::memory_mib"),
    ("--max-seconds", "Budget::time"),
    ("--missing", "Options::missing"),
    ("--set", "SpecOptions::set"),
    ("--time", "LogOptions::time"),
    ("--time-format", "LogOptions::time_format"),
    ("--time-unit", "LogOptions::time_unit"),
];

/// What sort of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// No enforcer can keep the rules.
    Unenforceable,
    /// The inputs broke an assumption.
    AssumptionBroken,
    /// A spec, trace, message, saved state or argument is wrong.
    Invalid,
    /// Reading or writing failed.
    Io(io::ErrorKind),
    /// A size limit or the budget was reached. This says nothing about the rules.
    Limit,
    /// A peer is missing, lost or running something else.
    Peer,
}

impl ErrorKind {
    /// The status that the command-line tools exit with.
    pub fn exit_status(self) -> u8 {
        match self {
            Self::Unenforceable | Self::AssumptionBroken => 1,
            Self::Invalid | Self::Io(_) => 2,
            Self::Limit => 3,
            Self::Peer => 4,
        }
    }
}

/// An error with, where known, its place in a file and a suggested fix.
///
/// Its `Display` form is safe to write to a terminal: control characters are escaped.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    file: Option<String>,
    position: Option<(u64, usize)>,
    excerpt: Option<Excerpt>,
    help: Option<String>,
}

/// The offending text and its surroundings on one line.
#[derive(Clone)]
struct Excerpt {
    before: String,
    marked: String,
    after: String,
}

impl Error {
    /// An error of the given kind.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, message: message.into(), file: None, position: None, excerpt: None, help: None }))
    }

    /// A failed read or write; `action` is, for example, `cannot open x.csv`.
    pub fn io(action: impl fmt::Display, cause: &io::Error) -> Self {
        Self::new(ErrorKind::Io(cause.kind()), format!("{action}: {cause}"))
    }

    /// An error of kind [`ErrorKind::Invalid`].
    pub fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn limit(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Limit, message)
    }

    /// What sort of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// What is wrong, without its place or the fix. Unlike the `Display` form, it does not escape control characters.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The suggested fix, if there is one.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// The file that the error is in, if that is known.
    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    /// The line that the error is on, counted from 1.
    pub fn line(&self) -> Option<u64> {
        self.0.position.map(|(line, _)| line)
    }

    /// The column in that line, in characters and counted from 1.
    pub fn column(&self) -> Option<usize> {
        self.0.position.map(|(_, column)| column)
    }

    /// A fix names settings as the command line does. This names them as this crate does, as in `Budget::time` for
    /// `--max-seconds`.
    #[must_use]
    pub fn without_flags(self) -> Self {
        self.with_flags_renamed(&SETTINGS)
    }

    /// Replaces each flag, given with its dashes, by what the caller's own users know that setting as.
    #[must_use]
    pub fn with_flags_renamed(mut self, names: &[(&str, &str)]) -> Self {
        for text in self.0.help.iter_mut().chain([&mut self.0.message]) {
            *text = rename_flags(text, names);
        }
        self
    }

    /// Adds a suggested fix.
    #[must_use]
    pub fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Names the file that the error is in.
    #[must_use]
    pub fn in_file(mut self, file: impl fmt::Display) -> Self {
        self.0.file.get_or_insert_with(|| file.to_string());
        self
    }

    /// Points at the bytes `span` of `text`.
    #[must_use]
    pub fn at(mut self, text: &str, span: Range<usize>) -> Self {
        let start = text.floor_char_boundary(span.start);
        let line_start = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
        let line_end = text[start..].find(['\n', '\r']).map_or(text.len(), |length| start + length);
        let end = text.floor_char_boundary(span.end.clamp(start, line_end));
        let before = &text[line_start..start];
        let column = before.chars().count() + 1;
        let line = text[..start].matches('\n').count() as u64 + 1;
        self.0.position = Some((line, column));
        let before = match before.char_indices().nth_back(CONTEXT) {
            Some((cut, _)) => format!("…{}", &before[cut..]),
            None => before.to_owned(),
        };
        self.0.excerpt = Some(Excerpt { before, marked: clip(&text[start..end]), after: clip(&text[end..line_end]) });
        self
    }

    /// Points at a line and column, both counted from 1.
    #[must_use]
    pub(crate) fn on_line(mut self, line: u64, column: usize) -> Self {
        self.0.position = Some((line, column));
        self
    }

    /// Adds to the message, in parentheses.
    pub(crate) fn with_context(mut self, context: impl fmt::Display) -> Self {
        self.0.message += &format!(" ({context})");
        self
    }

    pub(crate) fn has_position(&self) -> bool {
        self.0.position.is_some()
    }

    pub(crate) fn or_help(self, help: Option<String>) -> Self {
        match help {
            Some(help) => self.with_help(help),
            None => self,
        }
    }
}

fn rename_flags(text: &str, names: &[(&str, &str)]) -> String {
    let (mut renamed, mut rest) = (String::new(), text);
    while let Some(start) = rest.find("--") {
        let (before, from_flag) = rest.split_at(start);
        let length = from_flag.find(|c: char| c != '-' && !c.is_ascii_lowercase()).unwrap_or(from_flag.len());
        let (flag, after) = from_flag.split_at(length);
        renamed += before;
        renamed += names.iter().find(|(known, _)| *known == flag).map_or(flag, |(_, name)| name);
        rest = after;
    }
    renamed + rest
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let details = &*self.0;
        if let Some(file) = &details.file {
            write!(f, "{}: ", printable(file))?;
        }
        if let Some((line, column)) = details.position {
            write!(f, "line {line}, column {column}: ")?;
        }
        write!(f, "{}", printable(&details.message))?;
        if let Some(Excerpt { before, marked, after }) = &details.excerpt {
            let [before, marked, after] = [before, marked, after].map(|part| printable(&part.replace('\t', " ")));
            write!(f, "\n  | {before}{marked}{after}")?;
            write!(f, "\n  | {}{}", " ".repeat(before.width()), "^".repeat(marked.width().max(1)))?;
        }
        match &details.help {
            Some(help) => write!(f, "\n  help: {}", printable(help)),
            None => Ok(()),
        }
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.0.kind)
    }
}

impl std::error::Error for Error {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn its_parts_can_be_read_and_its_flags_renamed() {
        let error = Error::invalid("--time needs --time-unit").with_help("raise --max-seconds, or a--b");
        let error = error.at("one\ntwo", 5..6).in_file("x.csv").without_flags();
        assert_eq!(error.message(), "LogOptions::time needs LogOptions::time_unit");
        assert_eq!(error.help(), Some("raise Budget::time, or a--b"));
        assert_eq!((error.file(), error.line(), error.column()), (Some("x.csv"), Some(2), Some(2)));
    }
}
