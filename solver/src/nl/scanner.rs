//! Letters and numbers, from either encoding of the format.

use std::borrow::Cow;

use super::{NlError, NlErrorKind};

/// Removes a byte-order mark, and turns UTF-16 into UTF-8.
pub(super) fn decode(bytes: &[u8]) -> Cow<'_, [u8]> {
    let (units, read): (_, fn([u8; 2]) -> u16) = match bytes {
        [0xEF, 0xBB, 0xBF, rest @ ..] => return rest.into(),
        [0xFF, 0xFE, rest @ ..] => (rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => (rest, u16::from_be_bytes),
        [b'g', 0, ..] => (bytes, u16::from_le_bytes),
        [0, b'g', ..] => (bytes, u16::from_be_bytes),
        _ => return bytes.into(),
    };
    let units = units.chunks_exact(2).map(|pair| read([pair[0], pair[1]]));
    let text: String =
        char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect();
    text.into_bytes().into()
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Encoding {
    Text,
    LittleEndian,
    BigEndian,
}

pub(super) struct Scanner<'a> {
    bytes: &'a [u8],
    offset: usize,
    line: usize,
    pub encoding: Encoding,
}

impl<'a> Scanner<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, offset: 0, line: 1, encoding: Encoding::Text }
    }

    pub fn error(&self, kind: NlErrorKind, cause: impl Into<String>) -> NlError {
        NlError {
            kind,
            line: (self.encoding == Encoding::Text).then_some(self.line),
            offset: self.offset,
            cause: cause.into(),
        }
    }

    pub fn malformed(&self, cause: impl Into<String>) -> NlError {
        self.error(NlErrorKind::Malformed, cause)
    }

    fn ended(&self) -> NlError {
        self.error(NlErrorKind::Truncated, "the file ends too early")
    }

    pub fn remaining(&self) -> usize {
        self.bytes.len() - self.offset
    }

    /// The present line, if it is text and the file ends on it inside a word.
    pub fn open_line(&self) -> Option<usize> {
        let last = self.bytes.rsplit(|byte| matches!(byte, b'\n' | b'\r')).next()?;
        let open = !last.contains(&b'#') && !last.last()?.is_ascii_whitespace();
        (open && self.encoding == Encoding::Text).then_some(self.line)
    }

    fn peek(&self) -> Option<u8> {
        self.bytes.get(self.offset).copied()
    }

    fn skip_while(&mut self, skip: impl Fn(u8) -> bool) -> &'a [u8] {
        let rest = &self.bytes[self.offset..];
        let length = rest.iter().position(|&byte| !skip(byte)).unwrap_or(rest.len());
        self.offset += length;
        &rest[..length]
    }

    /// Whether the line holds nothing more but a comment.
    pub fn at_line_end(&mut self) -> bool {
        self.skip_while(|byte| matches!(byte, b' ' | b'\t'));
        matches!(self.peek(), None | Some(b'\n' | b'\r' | b'#'))
    }

    /// Moves past the end of the line, whatever is left of it.
    pub fn skip_line(&mut self) {
        self.skip_while(|byte| !matches!(byte, b'\n' | b'\r'));
        for end in [b'\r', b'\n'] {
            self.offset += usize::from(self.peek() == Some(end));
        }
        self.line += 1;
    }

    /// Moves to the next record, which in text starts a line. Returns whether there is one.
    pub fn next_record(&mut self) -> bool {
        while self.encoding == Encoding::Text && self.at_line_end() && self.peek().is_some() {
            self.skip_line();
        }
        self.peek().is_some()
    }

    /// The letter that starts the next record.
    pub fn letter(&mut self) -> Result<u8, NlError> {
        self.next_record();
        Ok(self.take::<1>()?[0])
    }

    /// The next bytes of a binary number, least significant first.
    fn take<const N: usize>(&mut self) -> Result<[u8; N], NlError> {
        let mut bytes =
            *self.bytes[self.offset..].first_chunk::<N>().ok_or_else(|| self.ended())?;
        self.offset += N;
        if self.encoding == Encoding::BigEndian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    fn word(&mut self) -> &'a [u8] {
        self.at_line_end();
        self.skip_while(|byte| !matches!(byte, b' ' | b'\t' | b'\n' | b'\r' | b'#'))
    }

    fn parse<T: std::str::FromStr>(&mut self, what: &str) -> Result<T, NlError> {
        let word = self.word();
        std::str::from_utf8(word).ok().and_then(|word| word.parse().ok()).ok_or_else(
            || match word {
                [] if self.peek().is_none() => self.ended(),
                [] => self.malformed(format!("the line ends where {what} should be")),
                _ => self.malformed(format!(
                    "expected {what}, found `{}`",
                    word[..word.len().min(24)].escape_ascii()
                )),
            },
        )
    }

    pub fn integer(&mut self) -> Result<i64, NlError> {
        match self.encoding {
            Encoding::Text => self.parse("a whole number"),
            _ => Ok(i32::from_le_bytes(self.take()?).into()),
        }
    }

    pub fn short(&mut self) -> Result<i64, NlError> {
        match self.encoding {
            Encoding::Text => self.integer(),
            _ => Ok(i16::from_le_bytes(self.take()?).into()),
        }
    }

    pub fn real(&mut self) -> Result<f64, NlError> {
        let value = match self.encoding {
            Encoding::Text => self.parse("a number")?,
            _ => f64::from_le_bytes(self.take()?),
        };
        if value.is_nan() { Err(self.malformed("a number is NaN")) } else { Ok(value) }
    }

    /// An index of one of `count` things.
    pub fn index(&mut self, count: usize, what: &str) -> Result<usize, NlError> {
        let index = self.integer()?;
        usize::try_from(index).ok().filter(|&index| index < count).ok_or_else(|| {
            self.malformed(format!("there is no {what} {index}, as the header counts {count}"))
        })
    }

    /// A number of things that each take at least a byte of the rest of the file.
    pub fn count(&mut self) -> Result<usize, NlError> {
        match self.integer()? {
            count if count < 0 => Err(self.malformed(format!("a count is {count}"))),
            count if count as u64 > self.remaining() as u64 => Err(self.error(
                NlErrorKind::Truncated,
                format!("{count} entries cannot fit in the rest of the file"),
            )),
            count => Ok(count as usize),
        }
    }

    pub fn name(&mut self) -> Result<&'a [u8], NlError> {
        if self.encoding == Encoding::Text {
            return Ok(self.word());
        }
        let length = self.count()?;
        self.offset += length;
        Ok(&self.bytes[self.offset - length..self.offset])
    }
}
