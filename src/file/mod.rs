//! What scene files and result files share: their version, their text and their errors.

mod error;
mod text;

pub use error::{FileError, FileErrorKind};
pub(crate) use text::{decode, read};

/// The format version of the scene files and result files that this release reads and writes.
pub(crate) const VERSION: usize = 1;

/// Refuses every format version but ours.
pub(crate) fn check_version(version: usize) -> Result<(), FileError> {
    if version > VERSION {
        let message = format!(
            "the file has format version {version}, and this tangere reads version {VERSION}: \
             install a newer tangere"
        );
        return Err(FileError::new(FileErrorKind::NewerVersion, message));
    }
    if version == 0 {
        let message = format!("there is no format version 0: the first is {VERSION}");
        return Err(FileError::new(FileErrorKind::InvalidValue, message));
    }
    Ok(())
}

/// The remedy for a name that is none of those known.
pub(crate) fn choices<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> String {
    /// A message lists at most so many names.
    const LISTED: usize = 40;
    let known = Vec::from_iter(known);
    match closest(name, known.iter().copied()) {
        Some(meant) => format!("did you mean {meant:?}?"),
        None if known.is_empty() => "it has none, so leave that out".into(),
        None => format!("choose among {:?}", &known[..known.len().min(LISTED)]),
    }
}

/// The candidate that `word` is most likely a misspelling of.
pub(crate) fn closest<'a>(
    word: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    /// The distance takes time quadratic in the characters that are compared.
    const COMPARED: usize = 64;
    /// A little over half of the characters must agree.
    const LEAST_LIKENESS: f64 = 0.55;
    let simple = |text: &str| text.chars().take(COMPARED).collect::<String>().to_lowercase();
    let word = simple(word);
    let likeness = |other: &str| strsim::normalized_damerau_levenshtein(&word, &simple(other));
    let scored = candidates.into_iter().map(|candidate| (likeness(candidate), candidate));
    let (score, best) = scored.max_by(|a, b| a.0.total_cmp(&b.0))?;
    (score >= LEAST_LIKENESS).then_some(best)
}
