//! Reads text as people save it.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

/// UTF-8 with LF line ends and no byte-order mark, from plain or gzipped UTF-8 or UTF-16.
pub(super) fn open<'a>(input: impl Read + 'a) -> io::Result<impl BufRead + 'a> {
    let (start, input) = peek(input)?;
    let plain: Box<dyn Read + 'a> = match start[..] {
        [0x1f, 0x8b] => Box::new(MultiGzDecoder::new(input)),
        _ => Box::new(input),
    };
    // JSON starts with an ASCII character, so a zero byte gives away UTF-16 that lacks its mark.
    let (start, plain) = peek(plain)?;
    let mark: &[u8] = match start[..] {
        [1..=0x7f, 0] => &[0xff, 0xfe],
        [0, 1..=0x7f] => &[0xfe, 0xff],
        _ => &[],
    };
    let mut decoding = DecodeReaderBytesBuilder::new();
    decoding.utf8_passthru(true).strip_bom(true);
    Ok(BufReader::new(LineFeeds {
        input: decoding.build(mark.chain(plain)),
        after_return: false,
    }))
}

/// Turns CRLF and CR into LF.
struct LineFeeds<R> {
    input: R,
    after_return: bool,
}

impl<R: Read> Read for LineFeeds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let (read, mut kept) = (self.input.read(buffer)?, 0);
            for index in 0..read {
                let byte = buffer[index];
                let after_return = std::mem::replace(&mut self.after_return, byte == b'\r');
                buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                kept += usize::from(!(after_return && byte == b'\n'));
            }
            if kept > 0 || read == 0 {
                return Ok(kept);
            }
        }
    }
}

fn peek(mut input: impl Read) -> io::Result<(Vec<u8>, impl Read)> {
    let mut start = Vec::new();
    input.by_ref().take(2).read_to_end(&mut start)?;
    Ok((start.clone(), Cursor::new(start).chain(input)))
}
