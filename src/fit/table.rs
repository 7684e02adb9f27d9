//! A trial from a table, as programs and spreadsheets save one.

use std::f64::consts::PI;
use std::path::Path;

use csv::{ReaderBuilder, StringRecord, Trim};

use super::recording::{Kind, Recording, keys};
use super::refusal;
use crate::file::{self, FileError, FileErrorKind, choices};
use crate::generic::{Dimension, Scene, System};

/// The largest table, in bytes.
const MAX_BYTES: usize = 256 << 20;
/// The header is among so many of the first lines.
const HEADER_WITHIN: usize = 200;
const DELIMITERS: [u8; 3] = *b",;\t";
/// What stands for a number that was not measured.
const GAPS: [&str; 10] = ["", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--"];

/// A column that tangere writes.
struct Known {
    quantity: &'static str,
    name: String,
    /// The key of [`Recording::with`], and its kind. A joint's force has none, as it is not fitted.
    key: Option<(String, Kind)>,
}

/// A column of the table that is read.
struct Column {
    place: usize,
    heading: String,
    /// The time has none.
    key: Option<(String, Kind)>,
    /// What takes its numbers to SI units.
    factor: f64,
    values: Vec<f64>,
}

fn known_columns<D: Dimension>(system: &System<D>) -> Vec<Known> {
    let ([poses, twists, inputs], mut all) = (D::COLUMNS, Vec::new());
    for (key, kind, places) in keys(system) {
        let (name, word) = key.rsplit_once('.').unwrap_or_default();
        let quantities: &[&str] = match (system.slot(name).is_some(), word) {
            (true, "position") => poses,
            (true, "velocity") => twists,
            (true, "angular_velocity") => &twists[D::LINEAR..],
            (true, "controls") => inputs,
            (_, "ctrl") => &["ctrl"],
            (true, _) => &poses[D::LINEAR..],
            (false, "position") => &["position"],
            (false, "velocity") => &["velocity"],
            (false, _) => &["u", "force"],
        };
        let count = if quantities.contains(&"force") { 2 } else { places.len() };
        all.extend(quantities[..count].iter().enumerate().map(|(k, &quantity)| Known {
            quantity,
            name: name.into(),
            key: (k < places.len()).then(|| (format!("{key}.{k}"), kind)),
        }));
    }
    all
}

/// A heading without any unit in brackets at its end, and that unit.
fn split_unit(heading: &str) -> (&str, Option<&str>) {
    let inner = |[open, close]: [char; 2]| heading.strip_suffix(close)?.rsplit_once(open);
    inner(['(', ')'])
        .or_else(|| inner(['[', ']']))
        .map_or((heading, None), |(rest, unit)| (rest.trim_end(), Some(unit.trim())))
}

fn is_time(heading: &str) -> bool {
    ["time", "t"].iter().any(|own| split_unit(heading).0.eq_ignore_ascii_case(own))
}

/// What takes a number in this unit to SI. The time has no kind.
fn factor(unit: &str, kind: Option<Kind>) -> Option<f64> {
    let length = |unit: &str| {
        [("m", 1.0), ("cm", 1e-2), ("mm", 1e-3)]
            .into_iter()
            .find(|own| own.0 == unit)
            .map(|own| own.1)
    };
    let angle = |unit: &str| match unit {
        "rad" => Some(1.0),
        "deg" | "degrees" | "°" | "\u{FFFD}" => Some(PI / 180.0),
        _ => None,
    };
    let unit = unit.to_lowercase().replace(' ', "");
    match (kind, unit.as_str()) {
        (_, "")
        | (None, "s" | "sec" | "seconds")
        | (Some(Kind::Quaternion | Kind::Input), "-" | "1") => Some(1.0),
        (None, "ms") => Some(1e-3),
        (None, "us" | "µs" | "μs") => Some(1e-6),
        (None, "ns") => Some(1e-9),
        (Some(Kind::Length), unit) => length(unit),
        (Some(Kind::Angle), unit) => angle(unit),
        (Some(Kind::Speed), unit) => length(unit.strip_suffix("/s")?),
        (Some(Kind::Spin), unit) => angle(unit.strip_suffix("/s")?),
        (Some(Kind::Input), "n" | "nm" | "n*m" | "n·m" | "m" | "rad" | "m/s" | "rad/s") => {
            Some(1.0)
        }
        _ => None,
    }
}

fn records(text: &str, delimiter: u8) -> impl Iterator<Item = StringRecord> {
    let mut builder = ReaderBuilder::new();
    builder.has_headers(false).flexible(true).trim(Trim::All).delimiter(delimiter);
    // Text that is already decoded, in rows of any length, has no errors.
    builder.from_reader(text.as_bytes()).into_records().flatten()
}

/// The offset and the number of the header's line, and its delimiter. It is the first with a time and a
/// column that is known, or else the first with a time.
fn find_header(text: &str, known: &[Known]) -> Option<(usize, usize, u8)> {
    let (mut offset, mut fallback) = (0, None);
    for (number, line) in text.split_inclusive('\n').take(HEADER_WITHIN).enumerate() {
        let skipped = line.len() - line.trim_start_matches(['#', '%', ' ']).len();
        for delimiter in DELIMITERS {
            let cells = records(&line[skipped..], delimiter).next().unwrap_or_default();
            if cells.len() > 1 && cells.iter().any(is_time) {
                let found = Some((offset + skipped, number + 1, delimiter));
                if cells.iter().any(|cell| matches!(recognise(cell, known), Ok(Some(_)))) {
                    return found;
                }
                fallback = fallback.or(found);
            }
        }
        offset += line.len();
    }
    fallback
}

/// The column that a heading names, with its unit. One that is not of our form names none.
fn recognise<'a, 'b>(
    heading: &'b str,
    known: &'a [Known],
) -> Result<Option<(&'a Known, Option<&'b str>)>, String> {
    // A name may end in brackets itself.
    for (text, unit) in [(heading, None), split_unit(heading)] {
        let (quantity, name) = text
            .split_once(':')
            .map_or((text, None), |(own, name)| (own.trim(), Some(name.trim())));
        let like = |own: &&Known| {
            own.quantity.eq_ignore_ascii_case(quantity)
                && name.is_none_or(|name| own.name.to_lowercase() == name.to_lowercase())
        };
        let found = Vec::from_iter(known.iter().filter(like));
        match (found.iter().find(|own| Some(&*own.name) == name), &found[..]) {
            (Some(own), _) | (_, [own]) => return Ok(Some((own, unit))),
            (None, [a, b, ..]) => {
                return Err(format!(
                    "the column {heading:?} may be that of {:?} or of {:?}: call it \"{}:{}\", or as the other",
                    a.name, b.name, a.quantity, a.name
                ));
            }
            (None, []) => {}
        }
    }
    if !heading.contains(':') {
        return Ok(None);
    }
    let all = Vec::from_iter(known.iter().map(|own| format!("{}:{}", own.quantity, own.name)));
    Err(format!(
        "the scene has nothing for the column {heading:?}: {}",
        choices(heading, all.iter().map(String::as_str))
    ))
}

impl Column {
    fn set_unit(&mut self, unit: &str) -> Result<(), String> {
        let found = factor(unit, self.key.as_ref().map(|(_, kind)| *kind));
        self.factor = found.ok_or_else(|| {
            format!(
                "the column {:?} cannot be in {unit:?}: use s, ms, us or ns, m, cm or mm, rad or deg, any of those per s, N or N m",
                self.heading
            )
        })?;
        Ok(())
    }
}

/// Reads the numbers of one table, which all have the same decimal mark.
#[derive(Default)]
struct Cells {
    /// The first number with a point and the first with a comma, each with its line.
    marked: [Option<(String, usize)>; 2],
    /// Whether some comma cannot have separated thousands.
    has_decimal_comma: bool,
}

impl Cells {
    fn read(&mut self, cell: &str, line: usize) -> Result<f64, String> {
        if GAPS.iter().any(|gap| cell.eq_ignore_ascii_case(gap)) {
            return Ok(f64::NAN);
        }
        let number = cell
            .replace(',', ".")
            .replace('−', "-")
            .parse::<f64>()
            .ok()
            .filter(|own| own.is_finite());
        let number = number.ok_or_else(|| match cell.matches(['.', ',', '\'', ' ', '\u{A0}']).count() {
            2.. if cell.contains(|own: char| own.is_ascii_digit()) && !cell.contains(char::is_alphabetic) => {
                format!("{cell:?} seems to have separators of thousands: save the numbers without them")
            }
            _ => format!("{cell:?} is no number: correct it, or leave the cell empty for a gap"),
        })?;
        let Some(mark) = ['.', ','].iter().position(|&mark| cell.contains(mark)) else {
            return Ok(number);
        };
        if let Some((other, at)) = &self.marked[1 - mark] {
            return Err(format!(
                "{cell:?} and {other:?} on line {at} have different marks, so one may separate thousands: use one decimal mark, and no other"
            ));
        }
        self.marked[mark].get_or_insert_with(|| (cell.into(), line));
        if let Some((whole, rest)) = cell.trim_start_matches(['-', '−', '+']).split_once(',') {
            self.has_decimal_comma |=
                rest.len() != 3 || !(1..=3).contains(&whole.len()) || whole.starts_with('0');
        }
        Ok(number)
    }

    fn finish(self) -> Result<(), FileError> {
        let Some((cell, line)) = self.marked[1].as_ref().filter(|_| !self.has_decimal_comma) else {
            return Ok(());
        };
        let message = format!(
            "the comma in {cell:?} may be a decimal mark or separate thousands, and no other number tells: save with decimal points, and no separators"
        );
        Err(refusal(message).at(*line))
    }
}

/// The columns of a header, the time first, and a note on those that are left out.
fn read_header(
    header: &StringRecord,
    known: &[Known],
) -> Result<(Vec<Column>, Option<String>), String> {
    let (mut columns, mut unused) = (Vec::<Column>::new(), Vec::new());
    for (place, heading) in header.iter().enumerate().filter(|(_, heading)| !heading.is_empty()) {
        let (key, unit) = match recognise(heading, known)? {
            _ if is_time(heading) => (None, split_unit(heading).1),
            Some((Known { key: Some(key), .. }, unit)) => (Some(key.clone()), unit),
            _ => {
                unused.push(heading);
                continue;
            }
        };
        if let Some(other) = columns.iter().find(|other| other.key == key) {
            return Err(format!(
                "the columns {:?} and {heading:?} are the same: keep one",
                other.heading
            ));
        }
        let mut column =
            Column { place, heading: heading.into(), key, factor: 1.0, values: Vec::new() };
        column.set_unit(unit.unwrap_or_default())?;
        columns.insert(if column.key.is_none() { 0 } else { columns.len() }, column);
    }
    if !columns
        .iter()
        .any(|column| column.key.as_ref().is_some_and(|(_, kind)| *kind != Kind::Input))
    {
        let example =
            known.first().map_or("x:NAME".into(), |own| format!("{}:{}", own.quantity, own.name));
        return Err(format!(
            "no column is a measurement of the scene: name each as `tangere simulate --csv` does, such as {example:?}"
        ));
    }
    Ok((
        columns,
        (!unused.is_empty()).then(|| format!("the fit does not use the columns {unused:?}")),
    ))
}

/// Fills the columns from the rows under a header of `width` cells, and returns the line of each.
fn read_rows(
    rows: impl Iterator<Item = (usize, StringRecord)>,
    width: usize,
    columns: &mut [Column],
) -> Result<Vec<usize>, FileError> {
    let (mut cells, mut lines) = (Cells::default(), Vec::new());
    for (line, row) in rows {
        let cell = |column: &Column| row.get(column.place).unwrap_or_default();
        let refuse = |message: String| refusal(message).at(line);
        // A spreadsheet's errors, such as #DIV/0!, start as a comment does.
        let is_comment = |first: &str| {
            first.starts_with('#')
                && !first.ends_with(['!', '?'])
                && !first.eq_ignore_ascii_case("#n/a")
        };
        if row.get(0).is_some_and(is_comment)
            || columns.iter().all(|column| cell(column).is_empty())
        {
            continue;
        } else if is_time(cell(&columns[0])) {
            return Err(refuse("the header comes again: give each recording its own file".into()));
        } else if row.iter().skip(width).any(|cell| !cell.is_empty()) {
            return Err(refuse(format!(
                "the row has {} cells, and the header {width}: with decimal commas, separate the cells by semicolons",
                row.len()
            )));
        }
        let unit = |column: &Column| cell(column).trim_matches(['(', ')', '[', ']']);
        let is_word = |column: &Column| {
            unit(column) == "1" || !cell(column).contains(|own: char| own.is_ascii_digit())
        };
        if lines.is_empty()
            && factor(unit(&columns[0]), None).is_some()
            && columns.iter().all(is_word)
        {
            for column in columns.iter_mut().filter(|column| !unit(column).is_empty()) {
                column.set_unit(unit(column)).map_err(refuse)?;
            }
            continue;
        }
        for column in &mut *columns {
            let value = cells.read(cell(column), line);
            let value = value
                .map_err(|cause| refuse(format!("in the column {:?}, {cause}", column.heading)))?;
            if value.is_nan() && column.key.is_none() {
                return Err(refuse("the row has no time: give it one, or delete it".into()));
            }
            column.values.push(column.factor * value);
        }
        lines.push(line);
    }
    cells.finish().map(|()| lines)
}

impl<D: Dimension> Recording<D> {
    /// Reads a trial from a table with the columns that [`Report::write_csv`](crate::generic::Report::write_csv)
    /// writes, or some of them. `docs/fitting.md` says what else it takes.
    ///
    /// # Errors
    /// As [`parse`](Self::parse), and if the file cannot be read.
    pub fn read(scene: &Scene<D>, path: impl AsRef<Path>) -> Result<Self, FileError> {
        let path = path.as_ref();
        let trial = Self::parse(scene, file::read(path, MAX_BYTES)?)
            .map_err(|error| error.in_file(path))?;
        Ok(Self { name: Some(path.display().to_string()), ..trial })
    }

    /// The same from the content of such a file.
    ///
    /// # Errors
    /// If it has no header, a column fits nothing in the scene, or a number can be read in no way or in two.
    pub fn parse(scene: &Scene<D>, content: impl AsRef<[u8]>) -> Result<Self, FileError> {
        let (text, known) =
            (file::decode(content.as_ref(), MAX_BYTES)?, known_columns(scene.system()));
        let (offset, first_line, delimiter) = find_header(&text, &known).ok_or_else(|| {
            let message = "no line is a header with a column `time`: name the columns as `tangere simulate --csv` \
                           does, and separate them by commas, semicolons or tabs";
            FileError::new(FileErrorKind::Syntax, message)
        })?;
        let (text, mut counted) = (&text[offset..], (0, first_line));
        let mut rows = records(text, delimiter).map(|row| {
            // A record's position is before any empty lines that precede it.
            let at = row.position().map_or(0, |own| own.byte() as usize);
            let start = text.len() - text[at..].trim_start_matches('\n').len();
            counted = (start, counted.1 + text[counted.0..start].matches('\n').count());
            (counted.1, row)
        });
        let (_, header) = rows.next().unwrap_or_default();
        let (mut columns, note) =
            read_header(&header, &known).map_err(|cause| refusal(cause).at(first_line))?;
        let mut lines = read_rows(rows, header.len(), &mut columns)?;
        if lines.is_empty() {
            return Err(refusal(
                "there are no rows under the header: check that it is the right file",
            )
            .at(first_line));
        } else if columns[0].values.is_sorted_by(|a, b| a >= b)
            && columns[0].values.first() != columns[0].values.last()
        {
            columns.iter_mut().for_each(|column| column.values.reverse());
            lines.reverse();
        }
        let back = columns[0].values.windows(2).position(|two| two[1] < two[0]);
        let trial = Self::new(scene, &*columns[0].values)
            .map_err(|error| error.at(back.map(|k| lines[k + 1])))?;
        let mut given =
            columns.iter().filter_map(|column| Some((&column.key.as_ref()?.0, &column.values)));
        let trial = given.try_fold(trial, |trial, (key, values)| trial.with(key, values))?;
        Ok(Self { notes: note.into_iter().collect(), ..trial })
    }
}
