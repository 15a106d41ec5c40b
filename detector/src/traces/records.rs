//! Cuts a file into the texts of its traces, holding only one at a time.

use std::io::{self, BufRead, Cursor, Read};

/// A longer line, or item of an array, is refused.
pub const MAX_LINE_BYTES: usize = 8 << 20;

pub(super) struct Records<R> {
    input: io::Chain<Cursor<Vec<u8>>, R>,
    /// One trace a line. If not, the file has arrays of traces, or indented traces.
    by_line: bool,
    in_array: bool,
    /// Of the next byte.
    pub(super) place: Place,
}

#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) line: u64,
    /// The bytes before it on its line.
    pub(super) offset: u64,
}

pub(super) enum Record {
    Read,
    LongLine,
    LongItem,
    UnclosedArray,
}

impl<R: BufRead> Records<R> {
    /// The layout shows at the start: `[`, or a `{` that ends its line.
    pub(super) fn new(mut input: R) -> io::Result<Self> {
        let mut start = Vec::new();
        let by_line = loop {
            let is_over = input.by_ref().take(1).read_to_end(&mut start)? == 0;
            match start.trim_ascii() {
                b"[" => break false,
                b"{" if start.ends_with(b"\n") => break false,
                b"" | b"{" if !is_over && start.len() < LONGEST_START => {}
                _ => break true,
            }
        };
        Ok(Self {
            input: Cursor::new(start).chain(input),
            by_line,
            in_array: false,
            place: Place { line: 1, offset: 0 },
        })
    }

    /// Replaces `text` with the next record, and tells where that starts.
    pub(super) fn next(&mut self, text: &mut Vec<u8>) -> io::Result<Option<(Place, Record)>> {
        text.clear();
        match self.by_line {
            true => self.next_line(text),
            false => self.next_item(text),
        }
    }

    fn next_line(&mut self, text: &mut Vec<u8>) -> io::Result<Option<(Place, Record)>> {
        let mut bounded = self.input.by_ref().take(MAX_LINE_BYTES as u64 + 1);
        let record = match bounded.read_until(b'\n', text)? {
            0 => return Ok(None),
            length if length > MAX_LINE_BYTES && !text.ends_with(b"\n") => {
                self.input.skip_until(b'\n')?;
                Record::LongLine
            }
            _ => Record::Read,
        };
        let start = self.place;
        self.place.line += 1;
        Ok(Some((start, record)))
    }

    /// Only finds the item's end. Its syntax is for the JSON parser to judge.
    fn next_item(&mut self, text: &mut Vec<u8>) -> io::Result<Option<(Place, Record)>> {
        loop {
            let Some(byte) = self.peek()? else {
                let unclosed = std::mem::take(&mut self.in_array);
                return Ok(unclosed.then_some((self.place, Record::UnclosedArray)));
            };
            match byte {
                b'[' if !self.in_array => self.in_array = true,
                b']' if self.in_array => self.in_array = false,
                // Files joined with `cat` have byte-order marks in the middle.
                b' ' | b'\t' | b'\n' | b',' | 0xef | 0xbb | 0xbf => {}
                _ => break,
            }
            self.advance(byte);
        }
        let (start, mut nesting) = (self.place, Nesting::default());
        while let Some(byte) = self.peek()? {
            if !text.is_empty() && nesting.is_outside() && matches!(byte, b',' | b']' | b'\n') {
                break;
            }
            self.advance(byte);
            if text.len() <= MAX_LINE_BYTES {
                text.push(byte);
            }
            nesting.note(byte);
            if nesting.is_outside() && matches!(byte, b'}' | b']') {
                break;
            }
        }
        Ok(Some(match text.len() > MAX_LINE_BYTES {
            true => (start, Record::LongItem),
            false => (start, Record::Read),
        }))
    }

    fn peek(&mut self) -> io::Result<Option<u8>> {
        Ok(self.input.fill_buf()?.first().copied())
    }

    fn advance(&mut self, byte: u8) {
        self.input.consume(1);
        let Place { line, offset } = &mut self.place;
        match byte {
            b'\n' => (*line, *offset) = (*line + 1, 0),
            _ => *offset += 1,
        }
    }
}

/// How deep in brackets and quotes a JSON text is.
#[derive(Default)]
struct Nesting {
    depth: u64,
    in_string: bool,
    escaped: bool,
}

impl Nesting {
    fn is_outside(&self) -> bool {
        self.depth == 0 && !self.in_string
    }

    fn note(&mut self, byte: u8) {
        match (self.in_string, byte) {
            _ if self.escaped => self.escaped = false,
            (true, b'\\') => self.escaped = true,
            // No string spans lines, so a lost quote spoils one item and not all the rest.
            (true, b'"' | b'\n') => self.in_string = false,
            (false, b'"') => self.in_string = true,
            (false, b'{' | b'[') => self.depth += 1,
            (false, b'}' | b']') => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
    }
}

/// Of the white space that is searched for the first character.
const LONGEST_START: usize = 1024;
