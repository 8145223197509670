//! The entries of one JSON row, with their places in the text.

use std::fmt;
use std::ops::Range;

use serde::de::{Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

/// Deeper than this, a value is passed through whole.
const DEEPEST: usize = 32;

/// Which nested values hold signals.
pub(super) trait Nesting {
    /// Whether some signal's name goes on from this one, as `lift.door` does from `lift`.
    fn is_parent(&self, name: &str) -> bool;

    /// The name of an array's element. `is_array` says whether that is an array itself.
    fn element(&self, array: &str, position: usize, is_array: bool) -> Option<String>;
}

#[derive(Default)]
pub(super) struct Entries {
    /// Whether the row is an array of the true names.
    pub is_list: bool,
    /// An object's dotted keys, each with the span of its value; or an array's names, each with its own span.
    pub names: Vec<String>,
    pub spans: Vec<Range<usize>>,
    pub containers: Vec<Container>,
}

/// A nested object or array that may hold signals.
#[derive(Clone)]
pub(super) struct Container {
    pub name: String,
    pub span: Range<usize>,
    /// The positions of the entries inside it, at any depth.
    pub entries: Range<usize>,
    pub is_array: bool,
}

pub(super) fn parse(line: &[u8], nesting: &dyn Nesting) -> serde_json::Result<Entries> {
    let read = |line: &[u8]| {
        let mut entries = Entries::default();
        Level { line, nesting, entries: &mut entries, name: None, depth: 0 }.read(line).map(|()| entries)
    };
    read(line).or_else(|error| match as_strict_json(line) {
        Some(line) => read(&line),
        None => Err(error),
    })
}

/// Python writes a bare `NaN` or `Infinity`. A number of the same length in its place keeps every span right.
fn as_strict_json(line: &[u8]) -> Option<Vec<u8>> {
    let mut copy = line.to_vec();
    let mut scanner = Scanner::default();
    for at in 0..line.len() {
        scanner.pass(line[at]);
        for (word, number) in [("NaN", "0.0"), ("Infinity", "0.000000")] {
            if !scanner.is_in_string && line[at..].starts_with(word.as_bytes()) {
                copy[at..at + word.len()].copy_from_slice(number.as_bytes());
            }
        }
    }
    (copy != line).then_some(copy)
}

/// Follows strings and brackets, to find where a value ends.
#[derive(Default)]
pub(super) struct Scanner {
    pub depth: usize,
    is_in_string: bool,
    is_escaped: bool,
}

impl Scanner {
    /// Passes bytes up to the one that closes the outermost bracket, and returns its place.
    pub fn find_end(&mut self, text: &[u8]) -> Option<usize> {
        for (at, &byte) in text.iter().enumerate() {
            self.pass(byte);
            if self.depth == 0 {
                return Some(at);
            }
        }
        None
    }

    pub fn pass(&mut self, byte: u8) {
        match byte {
            _ if self.is_escaped => self.is_escaped = false,
            b'"' => self.is_in_string ^= true,
            _ if self.is_in_string => self.is_escaped = byte == b'\\',
            b'{' | b'[' => self.depth += 1,
            b'}' | b']' => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
    }
}

/// Reads one object or array of a row.
struct Level<'a, 'de> {
    line: &'de [u8],
    nesting: &'a dyn Nesting,
    entries: &'a mut Entries,
    /// None for the row itself.
    name: Option<&'a str>,
    depth: usize,
}

impl<'de> Level<'_, 'de> {
    fn read(self, text: &'de [u8]) -> serde_json::Result<()> {
        let mut deserializer = serde_json::Deserializer::from_slice(text);
        deserializer.deserialize_any(self).and_then(|()| deserializer.end())
    }

    fn add(&mut self, name: String, value: &'de RawValue) -> serde_json::Result<()> {
        let text = value.get();
        let start = text.as_ptr().addr() - self.line.as_ptr().addr();
        let span = start..start + text.len();
        let is_nested = match text.as_bytes()[0] {
            b'{' => self.nesting.is_parent(&name),
            b'[' => self.nesting.element(&name, 0, false).is_some(),
            _ => false,
        };
        if is_nested && self.depth < DEEPEST {
            let first_entry = self.entries.names.len();
            let Self { line, nesting, depth, .. } = *self;
            Level { line, nesting, entries: self.entries, name: Some(&name), depth: depth + 1 }
                .read(text.as_bytes())?;
            let entries = first_entry..self.entries.names.len();
            self.entries.containers.push(Container { name, span, entries, is_array: text.starts_with('[') });
        } else {
            self.entries.names.push(name);
            self.entries.spans.push(span);
        }
        Ok(())
    }
}

impl<'de> Visitor<'de> for Level<'_, 'de> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object of values, or an array of the true names")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<(), A::Error> {
        while let Some((key, value)) = map.next_entry::<String, &RawValue>()? {
            let name = if let Some(outer) = self.name { format!("{outer}.{key}") } else { key };
            self.add(name, value).map_err(A::Error::custom)?;
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
        self.entries.is_list |= self.name.is_none();
        for position in 0.. {
            let Some(item) = items.next_element::<&RawValue>()? else { break };
            let name = match self.name {
                Some(array) => self
                    .nesting
                    .element(array, position, item.get().starts_with('['))
                    .unwrap_or_else(|| format!("{array}[element {}]", position + 1)),
                None => serde_json::from_str(item.get())
                    .map_err(|_| A::Error::custom("an array holds the true names, in quotes"))?,
            };
            self.add(name, item).map_err(A::Error::custom)?;
        }
        Ok(())
    }
}

/// The elements of an array, as they are written.
pub(super) fn elements(array: &[u8]) -> Vec<Box<RawValue>> {
    let array = as_strict_json(array).unwrap_or_else(|| array.to_vec());
    serde_json::from_slice(&array).unwrap_or_default()
}

/// What a string says, or any other value as it is written.
pub(super) fn text(value: &[u8]) -> String {
    serde_json::from_slice(value).unwrap_or_else(|_| String::from_utf8_lossy(value).into_owned())
}

pub(super) fn push_string(text: &str, out: &mut Vec<u8>) {
    serde_json::to_writer(out, text).expect("a string can be written to memory");
}

/// Opens every object, for when no spec is known yet.
pub(super) struct AllObjects;

impl Nesting for AllObjects {
    fn is_parent(&self, _: &str) -> bool {
        true
    }

    fn element(&self, _: &str, _: usize, _: bool) -> Option<String> {
        None
    }
}
