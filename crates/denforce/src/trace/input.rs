//! A stream of bytes as lines of UTF-8, whatever its encoding and line ends.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read};

use encoding_rs::{Decoder, UTF_8, WINDOWS_1252};

use crate::limits::MAX_TEXT_BYTES;
use crate::{Error, Result, text};

const CHUNK: usize = 128 << 10;

/// Files, and programs that pass files on, deliver at least this much at once until they end.
const BLOCK: usize = 4 << 10;

/// Called before a read that may block.
pub(super) type BeforeWaiting<'a> = &'a mut dyn FnMut() -> Result<()>;

/// The source of a trace, in UTF-8, UTF-16 or Windows-1252. It never reads ahead of a whole line.
pub struct Input<R> {
    source: R,
    pub(super) name: String,
    /// The number of the last line that was taken.
    pub(super) line: u64,
    /// Text that has arrived is `buffer[start..end]`.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    has_begun: bool,
    has_ended: bool,
    utf16: Option<Decoder>,
    /// The last line ended in CR, so an LF now is part of that line end.
    after_return: bool,
    /// The line end before the last line that was taken, and that before the last that was read.
    pub(super) break_before: &'static [u8],
    read_break: &'static [u8],
    /// Each with the line end before it.
    peeked: VecDeque<(Vec<u8>, &'static [u8])>,
    /// How many bytes the last read brought.
    last_read: usize,
}

impl<R: Read> Input<R> {
    /// `name` is for error messages; an ending of `.jsonl` also tells the format.
    pub fn new(source: R, name: impl Into<String>) -> Self {
        Self {
            source,
            name: name.into(),
            line: 0,
            buffer: Vec::new(),
            start: 0,
            end: 0,
            has_begun: false,
            has_ended: false,
            utf16: None,
            after_return: false,
            break_before: b"",
            read_break: b"",
            peeked: VecDeque::new(),
            last_read: 0,
        }
    }

    /// The line `ahead` lines after the next one, without taking it.
    pub(super) fn peek(&mut self, ahead: usize) -> Result<Option<&[u8]>> {
        while self.peeked.len() <= ahead {
            let mut line = Vec::new();
            if !self.read_line(&mut line, &mut || Ok(()))? {
                return Ok(None);
            }
            self.peeked.push_back((line, self.read_break));
        }
        Ok(Some(&self.peeked[ahead].0))
    }

    /// Whether the line `ahead` lines after the next one can be read without waiting for a live source.
    ///
    /// Looking ahead must not stall a controller that waits for our answer. Such a source shows itself by
    /// delivering a little at a time. So does the end of a file, where there is nothing more to see anyway.
    pub(super) fn can_look_ahead(&self, ahead: usize) -> bool {
        let unread = &self.buffer[self.start..self.end];
        let is_used_up = unread.is_empty() || self.after_return && unread == b"\n";
        ahead < self.peeked.len() || !is_used_up || self.last_read >= BLOCK
    }

    pub(super) fn skip(&mut self, peeked_lines: usize) {
        self.peeked.drain(..peeked_lines);
        self.line += peeked_lines as u64;
    }

    /// Appends the next line, without its end. False at the end of the input.
    #[inline]
    pub(super) fn append_line(&mut self, text: &mut Vec<u8>, before_waiting: BeforeWaiting) -> Result<bool> {
        let found = match self.peeked.pop_front() {
            Some((mut line, before)) => {
                text.append(&mut line);
                self.break_before = before;
                true
            }
            None => {
                let found = self.read_line(text, before_waiting)?;
                self.break_before = self.read_break;
                found
            }
        };
        self.line += u64::from(found);
        Ok(found)
    }

    #[inline]
    fn read_line(&mut self, text: &mut Vec<u8>, before_waiting: BeforeWaiting) -> Result<bool> {
        let from = text.len();
        self.read_break = b"\n";
        loop {
            if self.after_return && self.start < self.end {
                self.after_return = false;
                self.read_break = if self.buffer[self.start] == b'\n' { b"\r\n" } else { b"\r" };
                self.start += self.read_break.len() - 1;
            }
            let pending = &self.buffer[self.start..self.end];
            let line_end = memchr::memchr2(b'\n', b'\r', pending);
            text.extend_from_slice(&pending[..line_end.unwrap_or(pending.len())]);
            if text.len() > MAX_TEXT_BYTES {
                let line = self.line + self.peeked.len() as u64 + 1;
                return Err(Error::limit(format!("line {line} is past the limit of 16 MiB")).in_file(&self.name));
            }
            if let Some(length) = line_end {
                self.after_return = pending[length] == b'\r';
                self.start += length + 1;
                break;
            }
            if !self.refill(before_waiting)? {
                if text.len() == from {
                    return Ok(false);
                }
                break;
            }
        }
        if !text[from..].is_ascii() && str::from_utf8(&text[from..]).is_err() {
            let legacy = text.split_off(from);
            text.extend(WINDOWS_1252.decode_without_bom_handling(&legacy).0.bytes());
        }
        Ok(true)
    }

    #[cold]
    fn refill(&mut self, before_waiting: BeforeWaiting) -> Result<bool> {
        self.start = 0;
        self.end = 0;
        if self.has_ended {
            return Ok(false);
        }
        before_waiting()?;
        self.buffer.resize(CHUNK, 0);
        self.read()?;
        if !self.has_begun {
            // Three bytes tell the encoding, but a shorter line must not be kept waiting.
            while self.end < 3 && !self.has_ended && self.buffer[1] != b'\n' {
                self.read()?;
            }
            let (encoding, mark) = text::sniff_encoding(&self.buffer[..self.end]);
            self.utf16 = (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling());
            self.has_begun = true;
            self.start = mark;
        }
        if let Some(decoder) = &mut self.utf16 {
            let mut text = vec![0; 2 * CHUNK];
            let (_, _, length, _) =
                decoder.decode_to_utf8(&self.buffer[self.start..self.end], &mut text, self.has_ended);
            self.buffer = text;
            self.start = 0;
            self.end = length;
        }
        Ok(true)
    }

    fn read(&mut self) -> Result<()> {
        loop {
            match self.source.read(&mut self.buffer[self.end..]) {
                Ok(length) => {
                    self.end += length;
                    self.last_read = length;
                    self.has_ended = length == 0;
                    return Ok(());
                }
                Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
                Err(cause) => return Err(Error::io(format_args!("cannot read {}", self.name), &cause)),
            }
        }
    }
}
