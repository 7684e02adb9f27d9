//! TOML tables whose keys are checked, and whose errors carry a line.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::schema::{Schema, TOP};
use super::syntax::diagnose;
use super::value::Value;
use crate::file::{FileError, FileErrorKind, check_version};

/// A message quotes at most this many characters of the file.
const QUOTED: usize = 60;

/// The text of a scene file.
pub(crate) struct Source<'a> {
    text: &'a str,
    line_ends: Vec<usize>,
    /// Where each text starts that follows the file's own, and the line that it stands for.
    sections: &'a [(usize, usize)],
}

/// A table that has no key outside its schema.
#[derive(Clone, Copy)]
pub(crate) struct Table<'a> {
    source: &'a Source<'a>,
    schema: &'static Schema,
    entries: &'a DeTable<'a>,
    /// The line of its heading.
    pub line: usize,
}

impl<'a> Source<'a> {
    pub fn new(text: &'a str) -> Self {
        Self::with_sections(text, &[])
    }

    pub fn with_sections(text: &'a str, sections: &'a [(usize, usize)]) -> Self {
        let line_ends = text.match_indices('\n').map(|(offset, _)| offset).collect();
        Self { text, line_ends, sections }
    }

    pub fn parse(&self) -> Result<DeTable<'a>, FileError> {
        DeTable::parse(self.text).map(Spanned::into_inner).map_err(|error| {
            let line = self.line(error.span().map_or(0, |span| span.start));
            let content = self.text.lines().nth(line - 1).unwrap_or_default();
            let (cause, remedy) = diagnose(content, error.message());
            let message =
                format!("`{}` is not valid TOML ({}): {remedy}", quote(content), quote(&cause));
            FileError::new(FileErrorKind::Syntax, message).at(line)
        })
    }

    fn line(&self, offset: usize) -> usize {
        let section = self.sections.iter().rfind(|&&(start, _)| start <= offset);
        section.map_or_else(|| self.line_ends.partition_point(|&end| end < offset) + 1, |own| own.1)
    }
}

/// A piece of the file, made short and safe for a terminal.
fn quote(text: &str) -> String {
    let plain = |c: char| if c.is_control() { ' ' } else { c };
    let mut characters = text.trim().chars().map(plain);
    let head: String = characters.by_ref().take(QUOTED).collect();
    if characters.next().is_some() { head + "..." } else { head }
}

impl<'a> Table<'a> {
    /// The top of a file. Its version is checked first, since a newer file may have newer keys.
    pub fn top(source: &'a Source<'a>, entries: &'a DeTable<'a>) -> Result<Self, FileError> {
        let top = Self { source, schema: &TOP, entries, line: 1 };
        if let Some(version) = top.get("version")? {
            check_version(version).map_err(|error| error.at(top.line_of("version")))?;
        }
        top.checked()
    }

    fn checked(self) -> Result<Self, FileError> {
        let unknown =
            self.entries.keys().filter(|key| !self.schema.keys.contains(&&**key.get_ref()));
        let Some(key) = unknown.min_by_key(|key| key.span().start) else { return Ok(self) };
        let (title, advice) = (self.schema.title, self.schema.advice(key.get_ref()));
        let message = format!("{title} has no key `{}`: {advice}", quote(key.get_ref()));
        Err(FileError::new(FileErrorKind::UnknownKey, message)
            .at(self.source.line(key.span().start)))
    }

    /// The whole file.
    pub fn text(&self) -> &'a str {
        self.source.text
    }

    pub fn has(&self, key: &str) -> bool {
        self.entries.contains_key(key)
    }

    /// A value of any type.
    pub fn raw(&self, key: &str) -> Option<&'a Spanned<DeValue<'a>>> {
        self.entries.get(key)
    }

    /// The line of a key, or else of the table.
    pub fn line_of(&self, key: &str) -> usize {
        self.line_of_any(&[key])
    }

    /// The line of the first of these keys that is present, or else of the table. `a.b` is the key
    /// `b` of the table `a`, or else that table.
    pub fn line_of_any(&self, keys: &[&str]) -> usize {
        let find = |key: &&str| {
            let (outer, inner) = key.split_once('.').unwrap_or((key, ""));
            let value = self.entries.get(outer)?;
            value.get_ref().as_table().and_then(|table| table.get(inner)).or(Some(value))
        };
        keys.iter().find_map(find).map_or(self.line, |value| self.source.line(value.span().start))
    }

    /// Refuses each of these keys, for a reason.
    pub fn forbid(&self, keys: &[&str], reason: &str) -> Result<(), FileError> {
        let refuse = |key: &&str| Err(self.invalid(key, format!("{reason}: leave `{key}` out")));
        keys.iter().find(|key| self.has(key)).map_or(Ok(()), refuse)
    }

    /// Each key that is present, with its line.
    pub fn lines(self) -> impl Iterator<Item = (&'static str, usize)> + 'a {
        let present = self.schema.keys.iter().filter(move |key| self.has(key));
        present.map(move |&key| (key, self.line_of(key)))
    }

    pub fn invalid(&self, key: &str, message: impl Into<String>) -> FileError {
        FileError::new(FileErrorKind::InvalidValue, message).at(self.line_of(key))
    }

    pub fn missing(&self, what: &str, remedy: &str) -> FileError {
        let message = format!("{} has no {what}: {remedy}", self.schema.title);
        FileError::new(FileErrorKind::MissingKey, message).at(self.line)
    }

    pub fn get<T: Value>(&self, key: &str) -> Result<Option<T>, FileError> {
        let Some(value) = self.entries.get(key) else { return Ok(None) };
        T::read(value.get_ref()).map(Some).ok_or_else(|| {
            let found = quote(self.source.text.get(value.span()).unwrap_or_default());
            let [wanted, _] = T::words();
            let offset = T::fault(value.get_ref()).unwrap_or(value.span().start);
            let quoted = found.contains(['"', '\'']) && !wanted.contains("quotes");
            let hint = if quoted { ", with no quotes" } else { "" };
            self.invalid(key, format!("`{key}` is {found}, and must be {wanted}{hint}"))
                .at(self.source.line(offset))
        })
    }

    /// A value that has no default. `example` shows one.
    pub fn require<T: Value>(&self, key: &str, example: &str) -> Result<T, FileError> {
        let missing =
            || self.missing(&format!("`{key}`"), &format!("add a line like `{key} = {example}`"));
        self.get(key)?.ok_or_else(missing)
    }

    /// Passes a key's value, if there is one, to a method of a builder.
    pub fn apply<B, T: Value>(
        &self,
        key: &str,
        builder: B,
        method: impl FnOnce(B, T) -> B,
    ) -> Result<B, FileError> {
        Ok(match self.get(key)? {
            Some(value) => method(builder, value),
            None => builder,
        })
    }

    pub fn table(&self, key: &str, schema: &'static Schema) -> Result<Option<Self>, FileError> {
        self.entries.get(key).map(|value| self.child(key, value, schema)).transpose()
    }

    pub fn tables(&self, key: &str, schema: &'static Schema) -> Result<Vec<Self>, FileError> {
        let Some(value) = self.entries.get(key) else { return Ok(Vec::new()) };
        let list = value.get_ref().as_array().ok_or_else(|| self.wrong_heading(key, schema))?;
        list.iter().map(|entry| self.child(key, entry, schema)).collect()
    }

    fn child(
        &self,
        key: &str,
        value: &'a Spanned<DeValue<'a>>,
        schema: &'static Schema,
    ) -> Result<Self, FileError> {
        let entries = value.get_ref().as_table().ok_or_else(|| self.wrong_heading(key, schema))?;
        let line = self.source.line(value.span().start);
        Self { source: self.source, schema, entries, line }.checked()
    }

    fn wrong_heading(&self, key: &str, schema: &Schema) -> FileError {
        let title = schema.title;
        self.invalid(key, format!("`{key}` has the wrong form: write it as the heading {title}"))
    }
}
