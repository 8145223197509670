//! Cuts JSON into rows: one on each line, objects that are printed over many, or the elements of one array.

use std::io::Read;

use super::comments;
use super::input::{BeforeWaiting, Input};
use super::json::Scanner;
use crate::limits::MAX_TEXT_BYTES;
use crate::{Error, Result};

/// What may come next.
#[derive(Clone, Copy, PartialEq)]
enum Expected {
    /// A row of JSON Lines. All the others are places in a trace that is one array.
    Line,
    Opening,
    FirstElement,
    Element,
    Separator,
    Nothing,
}

pub(super) struct Framing {
    expected: Expected,
    line: Vec<u8>,
    at: usize,
}

impl Framing {
    pub fn new(is_one_array: bool) -> Self {
        Self { expected: if is_one_array { Expected::Opening } else { Expected::Line }, line: Vec::new(), at: 0 }
    }

    /// Puts the next row into `text`, and returns its line and the bytes before it there.
    pub fn next<R: Read>(
        &mut self,
        input: &mut Input<R>,
        text: &mut Vec<u8>,
        before_waiting: BeforeWaiting,
    ) -> Result<Option<(u64, usize)>> {
        loop {
            self.at += self.line[self.at..].iter().take_while(|byte| byte.is_ascii_whitespace()).count();
            let Some(&byte) = self.line.get(self.at) else {
                if !self.next_line(input, before_waiting)? {
                    return match self.expected {
                        Expected::Line | Expected::Nothing => Ok(None),
                        _ => Err(Error::invalid("the trace ends before its array does")
                            .on_line(input.line, 1)
                            .with_help("it may have been cut short")),
                    };
                }
                if self.line.starts_with("\u{feff}".as_bytes()) {
                    self.line.drain(..3);
                }
                self.at = if comments::has_comment_mark(&self.line) || comments::is_fence(&self.line) {
                    self.line.len()
                } else {
                    0
                };
                continue;
            };
            self.expected = match (self.expected, byte) {
                (Expected::Line, _)
                    if self.line.trim_ascii() != b"{" && self.line[..self.at].trim_ascii().is_empty() =>
                {
                    std::mem::swap(text, &mut self.line);
                    self.line.clear();
                    self.at = 0;
                    return Ok(Some((input.line, 0)));
                }
                (Expected::Line, b'{') | (Expected::FirstElement | Expected::Element, b'{' | b'[') => {
                    self.expected = if self.expected == Expected::Line { Expected::Line } else { Expected::Separator };
                    return self.read_value(input, text, before_waiting).map(Some);
                }
                (Expected::Opening, b'[') => Expected::FirstElement,
                (Expected::Separator, b',') => Expected::Element,
                (Expected::FirstElement | Expected::Separator, b']') => Expected::Nothing,
                (expected, _) => {
                    let message = match expected {
                        Expected::Separator => "expected `,` or `]` after this element of the array",
                        Expected::Nothing | Expected::Line => "there is more after the end of the JSON value",
                        _ => "each element of the array is an object, as in {\"a\": true}",
                    };
                    return Err(Error::invalid(message).on_line(input.line, self.at + 1));
                }
            };
            self.at += 1;
        }
    }

    fn next_line<R: Read>(&mut self, input: &mut Input<R>, before_waiting: BeforeWaiting) -> Result<bool> {
        self.line.clear();
        self.at = 0;
        input.append_line(&mut self.line, before_waiting)
    }

    /// Reads an object or array that may go on over many lines.
    fn read_value<R: Read>(
        &mut self,
        input: &mut Input<R>,
        text: &mut Vec<u8>,
        before_waiting: BeforeWaiting,
    ) -> Result<(u64, usize)> {
        let first_line = input.line;
        let indent = self.at;
        let mut scanner = Scanner::default();
        loop {
            let rest = &self.line[self.at..];
            let end = scanner.find_end(rest);
            text.extend(&rest[..end.map_or(rest.len(), |end| end + 1)]);
            if let Some(end) = end {
                self.at += end + 1;
                return Ok((first_line, indent));
            }
            text.push(b'\n');
            if text.len() > MAX_TEXT_BYTES {
                return Err(Error::limit("this row is past the limit of 16 MiB").on_line(first_line, indent + 1));
            }
            if !self.next_line(input, before_waiting)? {
                return Err(Error::invalid("this object is never closed").on_line(first_line, indent + 1));
            }
        }
    }
}
