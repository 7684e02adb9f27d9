//! XML as a tree whose elements know their line, and whether a reader has looked at them.

use std::cell::Cell;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::notes::Notes;
use crate::file::{self, FileError, FileErrorKind};

/// The limits on a file together with all that it includes.
const MAX_BYTES: usize = 16 << 20;
pub(super) const MAX_ELEMENTS: usize = 200_000;
const MAX_INCLUDES: usize = 1000;
/// The deepest nesting of elements, in which an include counts as ten.
const MAX_DEPTH: usize = 256;
const INCLUDE_DEPTH: usize = 10;
const MAX_ATTRIBUTES: usize = 100;
/// No number of a robot is larger, and products of a few such stay finite.
const MAX_NUMBER: f64 = 1e30;

const XACRO: &str = "the file is a xacro template: expand it first, as in `xacro robot.urdf.xacro \
                     > robot.urdf`";

/// A line of a file.
#[derive(Clone, Debug)]
pub(super) struct Origin {
    pub file: Rc<Path>,
    pub line: usize,
}

impl Origin {
    pub fn error(&self, kind: FileErrorKind, message: impl Into<String>) -> FileError {
        FileError::new(kind, message).at(self.line).in_file(&self.file)
    }

    pub fn invalid(&self, message: impl Into<String>) -> FileError {
        self.error(FileErrorKind::InvalidValue, message)
    }

    pub fn folder(&self) -> &Path {
        self.file.parent().unwrap_or(Path::new(""))
    }

    /// The first candidate that is a plain file. `what` is how this line names it.
    pub fn find_file(
        &self,
        what: impl Display,
        candidates: &[PathBuf],
        remedy: &str,
    ) -> Result<PathBuf, FileError> {
        candidates.iter().find(|path| path.is_file()).cloned().ok_or_else(|| {
            let tried = candidates.first().map(|path| format!(" at {}", path.display()));
            let message = format!("cannot find {what}{}: {remedy}", tried.unwrap_or_default());
            self.error(FileErrorKind::Io(std::io::ErrorKind::NotFound), message)
        })
    }
}

#[derive(Clone, Debug)]
struct Attribute {
    key: String,
    value: String,
    is_read: Cell<bool>,
}

#[derive(Clone, Debug)]
pub(super) struct Element {
    tag: String,
    attributes: Vec<Attribute>,
    children: Vec<Element>,
    content: String,
    origin: Origin,
    is_read: Cell<bool>,
}

impl Element {
    pub fn tag(&self) -> &str {
        &self.tag
    }

    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    /// The text between its tags.
    pub fn content(&self) -> &str {
        &self.content
    }

    /// About how long it is in the file, with all that it holds.
    pub fn bytes(&self) -> usize {
        let attributes = self.attributes.iter().map(|own| own.key.len() + own.value.len());
        let inner = attributes.chain(self.children.iter().map(Self::bytes));
        self.tag.len() + self.content.len() + inner.sum::<usize>()
    }

    /// It and all that it holds. None is taken as read.
    pub fn descendants(&self) -> Vec<&Self> {
        let (mut all, mut next) = (vec![self], 0);
        while let Some(&element) = all.get(next) {
            all.extend(&element.children);
            next += 1;
        }
        all
    }

    pub fn attributes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.attributes.iter().map(|own| (own.key.as_str(), own.value.as_str()))
    }

    pub fn children_mut(&mut self) -> &mut Vec<Self> {
        &mut self.children
    }

    /// Lets `change` have each key and value, its own and those of all that it holds.
    pub fn edit(&mut self, change: &impl Fn(&str, &mut String)) {
        self.attributes.iter_mut().for_each(|own| change(&own.key, &mut own.value));
        self.children.iter_mut().for_each(|child| child.edit(change));
    }

    /// The same children under another tag, with one attribute that is `kept` and some new ones.
    pub fn recast<const N: usize>(
        mut self,
        tag: &str,
        kept: &str,
        new: [(&str, String); N],
    ) -> Self {
        self.attributes.retain(|own| own.key == kept);
        let attribute =
            |(key, value): (&str, _)| Attribute { key: key.into(), value, is_read: false.into() };
        self.attributes.extend(new.map(attribute));
        Self { tag: tag.into(), ..self }
    }

    pub fn invalid(&self, message: impl Into<String>) -> FileError {
        self.origin.invalid(message)
    }

    /// The children that have one of these tags, which are parted by spaces.
    pub fn all<'a>(&'a self, tags: &'a str) -> impl Iterator<Item = &'a Self> {
        let found = self.children.iter().filter(|child| is_among(&child.tag, tags));
        found.inspect(|child| child.is_read.set(true))
    }

    pub fn first<'a>(&'a self, tags: &'a str) -> Option<&'a Self> {
        self.all(tags).next()
    }

    /// Takes it and all in it as read, where that has no effect or has a note of its own.
    pub fn dismiss(&self) {
        self.is_read.set(true);
        self.attributes.iter().for_each(|attribute| attribute.is_read.set(true));
        self.children.iter().for_each(Self::dismiss);
    }

    pub fn dismiss_unread(&self) {
        self.children.iter().filter(|child| !child.is_read.get()).for_each(Self::dismiss);
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        let attribute = self.attributes.iter().find(|attribute| attribute.key == key)?;
        attribute.is_read.set(true);
        Some(&attribute.value)
    }

    pub fn require(&self, key: &str) -> Result<&str, FileError> {
        self.text(key).ok_or_else(|| self.missing(&format!("`{key}`")))
    }

    pub fn missing(&self, what: &str) -> FileError {
        let message = format!("<{}> has no {what}: add it", self.tag);
        self.origin.error(FileErrorKind::MissingKey, message)
    }

    /// One of some words.
    pub fn word(&self, key: &str, words: &'static str) -> Result<Option<&'static str>, FileError> {
        let Some(text) = self.text(key) else { return Ok(None) };
        let found = words.split(' ').find(|word| *word == text.trim());
        let refuse = || self.refuse(key, &format!("one of {}", words.replace(' ', ", ")));
        found.map(Some).ok_or_else(refuse)
    }

    /// From `least` to `most` numbers.
    pub fn list(
        &self,
        key: &str,
        [least, most]: [usize; 2],
    ) -> Result<Option<Vec<f64>>, FileError> {
        let Some(text) = self.text(key) else { return Ok(None) };
        let number = |word: &str| word.parse::<f64>().ok().filter(|x| !x.is_nan());
        let is_bound = key.ends_with("range") || is_among(key, "lower upper effort velocity");
        let fits = |x: &f64| x.abs() <= MAX_NUMBER || is_bound;
        let numbers: Option<Vec<f64>> =
            text.split_whitespace().map(|word| number(word).filter(fits)).collect();
        let wanted = || match (least, most) {
            (1, 1) => "a finite number".to_owned(),
            (_, usize::MAX) => "finite numbers, parted by spaces".to_owned(),
            _ if least == most => format!("{most} finite numbers, parted by spaces"),
            _ => format!("up to {most} finite numbers, parted by spaces"),
        };
        let numbers = numbers.filter(|numbers| (least..=most).contains(&numbers.len()));
        numbers.map(Some).ok_or_else(|| self.refuse(key, &wanted()))
    }

    pub fn array<const N: usize>(&self, key: &str) -> Result<Option<[f64; N]>, FileError> {
        Ok(self.list(key, [N, N])?.map(|numbers| std::array::from_fn(|k| numbers[k])))
    }

    pub fn number(&self, key: &str) -> Result<Option<f64>, FileError> {
        Ok(self.array(key)?.map(|[number]| number))
    }

    /// A number that may not be negative.
    pub fn amount(&self, key: &str) -> Result<Option<f64>, FileError> {
        match self.number(key)? {
            Some(number) if number < 0.0 => Err(self.refuse(key, "zero or a positive number")),
            number => Ok(number),
        }
    }

    /// The error of an attribute that is not what it should be.
    pub fn refuse(&self, key: &str, wanted: &str) -> FileError {
        let text = self.text(key).unwrap_or_default();
        if text.contains("${") || text.contains("$(") {
            return self.origin.error(FileErrorKind::Syntax, XACRO);
        }
        let shown: String = text.chars().take(60).collect();
        self.invalid(format!("`{key}` of <{}> is {shown:?}: write {wanted}", self.tag))
    }

    /// Notes all that no reader has looked at. Each of `harmless` is a kind of note, and the tags
    /// and keys that it covers.
    pub fn note_unread(&self, harmless: &[(&'static str, &str)], notes: &mut Notes) {
        const OTHER: &str = "left out, as a scene has nothing like it";
        let kind = |word: &str| harmless.iter().find(|(_, words)| is_among(word, words));
        for Attribute { key, .. } in self.attributes.iter().filter(|a| !a.is_read.get()) {
            match kind(key) {
                _ if key == "name" || key.starts_with("xmlns") => {}
                Some((kind, _)) => notes.add(kind, format!("`{key}`")),
                None => notes.add(OTHER, format!("`{key}` of <{}>", self.tag)),
            }
        }
        for child in &self.children {
            match kind(&child.tag) {
                _ if child.is_read.get() => child.note_unread(harmless, notes),
                Some((kind, _)) => notes.add(kind, format!("<{}>", child.tag)),
                None if child.attributes.is_empty() && child.children.is_empty() => {}
                None => notes.add(OTHER, format!("<{}> in <{}>", child.tag, self.tag)),
            }
        }
    }
}

fn is_among(word: &str, words: &str) -> bool {
    words.split(' ').any(|other| other == word)
}

/// Reads a file. In an MJCF, each `<include>` gives way to the children of that file's root.
pub(super) fn read(path: &Path) -> Result<Element, FileError> {
    read_within(path, MAX_BYTES)
}

/// The same, with another limit on the bytes.
pub(super) fn read_within(path: &Path, limit: usize) -> Result<Element, FileError> {
    let folder = path.parent().unwrap_or(Path::new("")).to_owned();
    Loader { folder, limit, ..Loader::default() }.load(path, 0)
}

#[derive(Default)]
struct Loader {
    /// That of the first file.
    folder: PathBuf,
    /// The files that are being read, each included by the one before.
    open: Vec<PathBuf>,
    bytes: usize,
    limit: usize,
    elements: usize,
    includes: usize,
}

impl Loader {
    fn load(&mut self, path: &Path, depth: usize) -> Result<Element, FileError> {
        let mut origin = Origin { file: path.into(), line: 1 };
        let bytes = file::read(path, self.limit)?;
        let text = file::decode(&bytes, self.limit).map_err(|error| error.at(1).in_file(path))?;
        self.bytes += bytes.len();
        if self.bytes > self.limit {
            return Err(too_many(&origin, "MiB of XML", self.limit >> 20));
        }
        self.open.push(path.canonicalize().unwrap_or_else(|_| path.to_owned()));

        let mut reader = Reader::from_str(&text);
        let (mut stack, mut counted) = (Vec::<Element>::new(), 0);
        let mut line_at = |position: u64, origin: &mut Origin| {
            let end = (position as usize).clamp(counted, text.len());
            origin.line += text.as_bytes()[counted..end].iter().filter(|&&b| b == b'\n').count();
            counted = end;
        };
        loop {
            line_at(reader.buffer_position(), &mut origin);
            let event = reader.read_event().map_err(|error| {
                line_at(reader.error_position(), &mut origin);
                malformed(&origin, error)
            })?;
            match &event {
                Event::Start(tag) | Event::Empty(tag) => {
                    stack.push(self.element(tag, &origin, depth + stack.len())?);
                }
                Event::Text(text) => {
                    stack.last_mut().into_iter().for_each(|open| open.content += &**text);
                }
                Event::Eof => {
                    return Err(match stack.last() {
                        Some(open) => {
                            malformed(&open.origin, format!("<{}> is never closed", open.tag))
                        }
                        None => {
                            let message = "the file has no XML element: give a URDF or an MJCF";
                            origin.error(FileErrorKind::Syntax, message).at(1)
                        }
                    });
                }
                Event::GeneralRef(name) if !is_predefined(name) => {
                    let cause = "only XML's own five entities are expanded: write this one out";
                    return Err(origin.error(FileErrorKind::Syntax, cause));
                }
                _ => {}
            }
            if let Event::End(_) | Event::Empty(_) = event
                && let Some(closed) = stack.pop()
            {
                let is_mjcf =
                    self.open.len() > 1 || stack.first().is_some_and(|e| e.tag == "mujoco");
                let depth = depth + stack.len();
                match stack.last_mut() {
                    Some(parent) if is_mjcf && closed.tag == "include" => {
                        parent.children.extend(self.include(&closed, depth)?.children);
                    }
                    Some(parent) => parent.children.push(closed),
                    None => {
                        self.open.pop();
                        return Ok(closed);
                    }
                }
            }
        }
    }

    fn element(
        &mut self,
        start: &BytesStart,
        origin: &Origin,
        depth: usize,
    ) -> Result<Element, FileError> {
        self.elements += 1;
        if self.elements > MAX_ELEMENTS {
            return Err(too_many(origin, "elements", MAX_ELEMENTS));
        } else if depth >= MAX_DEPTH {
            return Err(too_many(origin, "levels of nesting", MAX_DEPTH));
        }
        let tag = start.name().0.to_owned();
        if tag.starts_with("xacro:") {
            return Err(origin.error(FileErrorKind::Syntax, XACRO));
        }
        let mut attributes = Vec::new();
        for attribute in start.attributes() {
            if attributes.len() == MAX_ATTRIBUTES {
                return Err(too_many(origin, "attributes on an element", MAX_ATTRIBUTES));
            }
            let attribute =
                attribute.map_err(|error| malformed(origin, format!("in <{tag}>, {error}")))?;
            let key = attribute.key.0.to_owned();
            let value = attribute.normalized_value(XmlVersion::Implicit1_0).map_err(|_| {
                let message = format!(
                    "`{key}` of <{tag}> has an entity, and only XML's own five are expanded: write \
                     the value out, and `&amp;` for `&`"
                );
                origin.error(FileErrorKind::Syntax, message)
            })?;
            attributes.push(Attribute { key, value: value.into_owned(), is_read: false.into() });
        }
        let (origin, content) = (origin.clone(), String::new());
        Ok(Element {
            tag,
            attributes,
            children: Vec::new(),
            content,
            origin,
            is_read: false.into(),
        })
    }

    fn include(&mut self, element: &Element, depth: usize) -> Result<Element, FileError> {
        let (name, origin) = (element.require("file")?, &element.origin);
        let candidates = [self.folder.join(name), origin.folder().join(name)];
        let what = format_args!("the include {name:?}");
        let path =
            origin.find_file(what, &candidates, "correct the path, or put the file there")?;
        if path.canonicalize().is_ok_and(|path| self.open.contains(&path)) {
            let message = format!("{name:?} comes to include itself: remove this <include>");
            return Err(origin.invalid(message));
        }
        self.includes += 1;
        if self.includes > MAX_INCLUDES {
            return Err(too_many(origin, "includes", MAX_INCLUDES));
        }
        self.load(&path, depth + INCLUDE_DEPTH)
    }
}

fn is_predefined(entity: &str) -> bool {
    entity.starts_with('#') || is_among(entity, "lt gt amp apos quot")
}

fn malformed(origin: &Origin, cause: impl Display) -> FileError {
    let message = format!("the file is not well-formed XML: {cause}; mend the tag on this line");
    origin.error(FileErrorKind::Syntax, super::notes::one_line(&message))
}

pub(super) fn too_many(origin: &Origin, what: &str, limit: usize) -> FileError {
    let message = format!("the robot has more than the limit of {limit} {what}: simplify it");
    origin.error(FileErrorKind::TooLarge, message)
}
