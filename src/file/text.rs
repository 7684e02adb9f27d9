//! From a file, as some editor saved it, to plain text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::{FileError, FileErrorKind};

/// Reads a file, but no more of it than [`decode`] needs to see that it is over `limit` bytes.
pub(crate) fn read(path: &Path, limit: usize) -> Result<Vec<u8>, FileError> {
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes));
    match read {
        Ok(_) => Ok(bytes),
        Err(error) => {
            let message = format!("cannot read the file: {error}; check the path");
            Err(FileError::new(FileErrorKind::Io(error.kind()), message).in_file(path))
        }
    }
}

/// Decodes UTF-8 or UTF-16, drops a byte-order mark, and ends every line with a line feed.
///
/// Bytes of another encoding become U+FFFD. They do no harm in a comment, and the readers refuse
/// them anywhere else.
pub(crate) fn decode(bytes: &[u8], limit: usize) -> Result<String, FileError> {
    if bytes.len() > limit {
        let message = format!(
            "the file is larger than the limit of {} MiB: check that it is the right one",
            limit >> 20
        );
        return Err(FileError::new(FileErrorKind::TooLarge, message));
    }
    let wide = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.chunks_exact(2).map(|two| unit([two[0], two[1]])).collect();
        String::from_utf16_lossy(&units)
    };
    // Both formats begin with an ASCII character, so a zero byte shows UTF-16 that has no mark.
    let text = match bytes {
        [0xFF, 0xFE, ..] | [_, 0, ..] => wide(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, _, ..] => wide(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    // DOS programs end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches(['\u{1A}', '\0']);
    if text.contains('\0') {
        let message = "the file is not UTF-8 or UTF-16 text: save it as plain text in UTF-8";
        return Err(FileError::new(FileErrorKind::Encoding, message));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
