//! The entries of one line of JSON, with their places in the text.

use std::fmt;
use std::ops::Range;

use serde::de::{Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::Shape;

/// An object's keys, each with the span of its value; or an array's names, each with its own span.
pub(super) type Entries = Vec<(String, Range<usize>)>;

pub(super) fn parse(line: &[u8]) -> serde_json::Result<(Shape, Entries)> {
    let mut deserializer = serde_json::Deserializer::from_slice(line);
    let parsed = deserializer.deserialize_any(Line(line))?;
    deserializer.end().map(|()| parsed)
}

struct Line<'a>(&'a [u8]);

impl Line<'_> {
    fn span(&self, value: &RawValue) -> Range<usize> {
        let start = value.get().as_ptr().addr() - self.0.as_ptr().addr();
        start..start + value.get().len()
    }
}

impl<'de> Visitor<'de> for Line<'de> {
    type Value = (Shape, Entries);

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object of values, or an array of the true names")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut entries = Vec::new();
        while let Some((key, value)) = map.next_entry::<String, &RawValue>()? {
            entries.push((key, self.span(value)));
        }
        Ok((Shape::Object, entries))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let mut entries = Vec::new();
        while let Some(item) = items.next_element::<&RawValue>()? {
            let name = serde_json::from_str(item.get())
                .map_err(|_| A::Error::custom("an array holds the true names, in quotes"))?;
            entries.push((name, self.span(item)));
        }
        Ok((Shape::Array, entries))
    }
}

pub(super) fn push_string(text: &str, out: &mut Vec<u8>) {
    serde_json::to_writer(out, text).expect("a string can be written to memory");
}
