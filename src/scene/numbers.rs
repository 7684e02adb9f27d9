//! The numbers of a scene file that keys such as `crate.velocity.0` name, and the scene with others.

use std::collections::BTreeMap;
use std::ops::Range;

use tangere_discretization::generic::Numbers;
use toml::de::{DeTable, DeValue};
use toml::{Spanned, Value};

use super::schema::{ACTUATOR, BODY, JOINT, SPRING, TENDON, WORLD};
use super::{Dimension, Scene};
use crate::file::{FileError, FileErrorKind, closest};

/// The way from the top of a file to a number: keys of tables, and indices of lists.
type Route = Vec<String>;
/// Whether a file may keep the default that was just written into it.
type Allows<'a> = &'a dyn Fn(&Value) -> bool;

/// The text of a scene, and the numbers in it that some keys name.
#[derive(Clone, Debug, Default)]
pub(crate) struct Keyed {
    text: String,
    /// For each key, where its number stands, and its value there.
    pub spans: Vec<Range<usize>>,
    pub values: Vec<f64>,
    /// For each key, its route without its owner's place, as `body.inertia.0`.
    pub(super) fields: Vec<String>,
}

impl Keyed {
    /// The scene with these values of the keys. The rest of its text stays as it is.
    pub fn scene<D: Dimension>(&self, values: &[f64]) -> Result<Scene<D>, FileError> {
        let mut changed =
            Vec::from_iter((0..values.len()).filter(|&k| values[k] != self.values[k]));
        changed.sort_by_key(|&k| self.spans[k].start);
        changed.dedup_by_key(|k| self.spans[*k].start);
        let (mut text, mut done) = (String::with_capacity(self.text.len()), 0);
        for k in changed {
            text += &self.text[done..self.spans[k].start];
            text += &format!("{:?}", values[k]).to_lowercase();
            done = self.spans[k].end;
        }
        Scene::of_text(&(text + &self.text[done..]))
    }
}

/// The value at the end of a route, with its place in the text.
fn spanned<'a, 'b>(top: &'a DeTable<'b>, route: &[String]) -> Option<&'a Spanned<DeValue<'b>>> {
    let (first, rest) = route.split_first()?;
    rest.iter().try_fold(top.get(first.as_str())?, |value, word| match value.get_ref() {
        DeValue::Array(list) => list.get(word.parse::<usize>().ok()?),
        other => other.as_table()?.get(word.as_str()),
    })
}

/// Where the number at the end of each route stands in a text, if all are there.
fn spans(text: &str, routes: &[Route]) -> Option<Vec<Range<usize>>> {
    let top = DeTable::parse(text).ok()?.into_inner();
    routes.iter().map(|route| Some(spanned(&top, route)?.span())).collect()
}

/// The part of a route that ends in its key, which follows `world`, or else a list and a place in it.
fn up_to_key(route: &[String]) -> &[String] {
    &route[..route.len().min(if route[0] == "world" { 2 } else { 3 })]
}

/// A text with the defaults that `file` has on some routes, each before the last single value of its table. There
/// is none if the tables are written in another way than under headings or in braces.
fn with_defaults(text: &str, file: &mut Value, routes: &[Route]) -> Option<String> {
    let (top, mut added) = (DeTable::parse(text).ok()?.into_inner(), BTreeMap::new());
    for route in routes.iter().map(|route| up_to_key(route)) {
        if spanned(&top, route).is_none() {
            let (key, owner) = route.split_last()?;
            let table = spanned(&top, owner)?;
            let plain = table
                .get_ref()
                .as_table()?
                .iter()
                .filter(|(_, own)| !own.get_ref().is_table() && !own.get_ref().is_array());
            let at = plain.map(|(key, _)| key.span().start).max()?;
            let end = if text[table.span()].starts_with('{') { ", " } else { "\n" };
            added.insert((at, key), format!("{key} = {}{end}", follow(file, route).ok()?));
        }
    }
    let mut text = text.to_owned();
    added.iter().rev().for_each(|(&(at, _), entry)| text.insert_str(at, entry));
    (toml::from_str::<Value>(&text).ok()? == *file).then_some(text)
}

fn field(route: &[String]) -> String {
    let rest = &route[up_to_key(route).len() - 1..];
    format!("{}.{}", route[0], rest.join("."))
}

impl<D: Dimension> Scene<D> {
    /// The same scene with other numbers, each named by a key of [`differentiate`](Self::differentiate).
    ///
    /// ```
    /// use tangere::Scene;
    ///
    /// let scene = Scene::parse("time.horizon = 2\nbody = [{ name = 'puck', disc = 0.1 }]")?;
    /// assert_eq!(scene.with_values(&[("puck.mass", 3.0)])?.system().bodies()[0].mass(), 3.0);
    /// # Ok::<(), tangere::FileError>(())
    /// ```
    ///
    /// # Errors
    /// If a key names no number, or the scene is refused with these.
    pub fn with_values(&self, values: &[(impl AsRef<str>, f64)]) -> Result<Self, FileError> {
        let (keys, values): (Vec<_>, Vec<_>) =
            values.iter().map(|(key, value)| (key, *value)).unzip();
        let changed = self.keyed(&keys)?.scene(&values);
        Ok(self.like(changed.map_err(|error| self.error(error.kind().clone(), error.message()))?))
    }

    /// A scene that was read from a change of this one's text, with this one's path and notes.
    pub(crate) fn like(&self, mut changed: Self) -> Self {
        (changed.path, changed.texts.notes) = (self.path.clone(), self.texts.notes.clone());
        changed
    }

    pub(crate) fn keyed(&self, keys: &[impl AsRef<str>]) -> Result<Keyed, FileError> {
        let keys = Vec::from_iter(keys.iter().map(AsRef::as_ref));
        let is_read =
            |own: &Keyed| *own.text == *self.whole_text() || Self::of_text(&own.text).is_ok();
        // A fixed body takes no velocity, and a weld no stiffness. Only then is each default tried alone.
        let is_allowed =
            |file: &Value| toml::to_string(file).is_ok_and(|text| Self::of_text(&text).is_ok());
        let all = self.keyed_with(&keys, &|_| true).ok().filter(is_read);
        all.map_or_else(|| self.keyed_with(&keys, &is_allowed), Ok)
    }

    fn keyed_with(&self, keys: &[&str], is_allowed: Allows) -> Result<Keyed, FileError> {
        let unread = |cause: &dyn ToString| self.error(FileErrorKind::Syntax, cause.to_string());
        let mut text = self.whole_text().to_owned();
        if keys.is_empty() {
            return Ok(Keyed { text, ..Keyed::default() });
        }
        let mut file = toml::from_str(&text).map_err(|error| unread(&error))?;
        let found = keys.iter().map(|key| {
            self.resolve(&mut file, key, is_allowed).map_err(|remedy| self.no_number(key, &remedy))
        });
        let (routes, values): (Vec<_>, _) = found.collect::<Result<_, _>>()?;
        let mut found = spans(&text, &routes);
        if found.is_none() {
            let kept = with_defaults(&text, &mut file, &routes);
            text =
                kept.map_or_else(|| toml::to_string(&file), Ok).map_err(|error| unread(&error))?;
            found = spans(&text, &routes);
        }
        Ok(Keyed {
            text,
            spans: found.ok_or_else(|| unread(&"the scene cannot be read again"))?,
            values,
            fields: routes.iter().map(|route| field(route)).collect(),
        })
    }

    pub(super) fn no_number(&self, key: &str, remedy: &str) -> FileError {
        self.error(FileErrorKind::UnknownKey, format!("no derivative in {key:?}: {remedy}"))
    }

    /// The route and the value of a key, or what is wrong with it. A default is written into the file.
    fn resolve(
        &self,
        file: &mut Value,
        key: &str,
        is_allowed: Allows,
    ) -> Result<(Route, f64), String> {
        let bodies = self.system.bodies().iter().enumerate().map(|(k, b)| (b.name(), "body", k));
        let joints = self.system.joints().iter().enumerate().map(|(k, j)| (j.name(), "joint", k));
        let tendons =
            self.system.tendons().iter().enumerate().map(|(k, t)| (t.name(), "tendon", k));
        let actuators =
            self.system.actuators().iter().enumerate().map(|(k, a)| (a.name(), "actuator", k));
        let named = bodies.chain(joints).chain(tendons).chain(actuators);
        // A name may hold a dot, and a body may be called "world".
        let mut ways = Vec::from_iter(named.clone().filter_map(|(name, list, index)| {
            Some((
                vec![list.to_owned(), index.to_string()],
                key.strip_prefix(name)?.strip_prefix('.')?,
            ))
        }));
        ways.sort_by_key(|(_, rest)| rest.len());
        let (head, rest) = key.split_once('.').unwrap_or((key, ""));
        if ["world", "spring", "pair", "coupling"].contains(&head) {
            ways.push((vec![head.to_owned()], rest));
        }
        let mut fault = None;
        for (mut route, rest) in ways {
            route.extend(rest.split('.').map(str::to_owned));
            self.state_default(file, up_to_key(&route), is_allowed);
            match follow(file, &route).and_then(|value| number(value, &route)) {
                Ok(value) => return Ok((route, value)),
                Err(remedy) => fault = fault.or(Some(remedy)),
            }
        }
        Err(fault.unwrap_or_else(|| {
            match closest(head, named.map(|(name, ..)| name).chain(["world"])) {
                Some(name) if name != head => format!("did you mean {name:?} for {head:?}?"),
                _ => "write `world`, or a body's or a joint's name, or a tendon's or an actuator's, then a dot and one of its keys"
                    .into(),
            }
        }))
    }

    /// Writes the default of the key at the end of a route, if it is left out and is a plain number.
    fn state_default(&self, file: &mut Value, route: &[String], is_allowed: Allows) {
        let zeros =
            |count: usize| if count == 1 { Value::Float(0.0) } else { vec![0.0; count].into() };
        let route = Vec::from_iter(route.iter().map(String::as_str));
        let (default, schema) = match route[..] {
            ["world", "gravity"] => (zeros(D::LINEAR), &WORLD),
            ["world", "friction" | "restitution" | "spinning_friction" | "rolling_friction"] => {
                (zeros(1), &WORLD)
            }
            ["body", _, "position" | "velocity"] => (zeros(D::LINEAR), &BODY),
            ["body", _, "angular_velocity"] => (zeros(D::ANGULAR), &BODY),
            ["body", _, "angle"] if D::ANGULAR == 1 => (zeros(1), &BODY),
            ["body", _, "force" | "damping"] => (zeros(D::Twist::COUNT), &BODY),
            ["body", index, "mass"] => {
                let body = index.parse().ok().and_then(|k: usize| self.system.bodies().get(k));
                (Value::Float(body.map_or(1.0, |body| body.mass())), &BODY)
            }
            ["body", index, "inertia"] => {
                let body = index.parse().ok().and_then(|k: usize| self.system.bodies().get(k));
                let Some(inertia) = body.map(|body| body.inertia()) else { return };
                (D::state_inertia(inertia), &BODY)
            }
            ["tendon", _, "stiffness" | "damping" | "friction"] => (zeros(1), &TENDON),
            ["actuator", _, "kv"] => (zeros(1), &ACTUATOR),
            ["actuator", _, "gear" | "gain"] => (Value::Float(1.0), &ACTUATOR),
            ["joint", _, key] if !["anchor", "axis", "range"].contains(&key) => (zeros(1), &JOINT),
            ["spring", _, "damping"] => (zeros(1), &SPRING),
            _ => return,
        };
        let Some((key, owner)) = route.split_last().filter(|(key, _)| schema.keys.contains(key))
        else {
            return;
        };
        if follow(file, &route).is_ok() {
            return;
        }
        if let (Some(top), ["world"]) = (file.as_table_mut(), owner) {
            top.entry("world").or_insert(toml::Table::new().into());
        }
        if let Ok(Value::Table(table)) = follow(file, owner) {
            table.insert((*key).to_owned(), default);
        }
        if !is_allowed(file)
            && let Ok(Value::Table(table)) = follow(file, owner)
        {
            table.remove(*key);
        }
    }
}

fn follow<'a>(
    mut value: &'a mut Value,
    route: &[impl AsRef<str>],
) -> Result<&'a mut Value, String> {
    for word in route.iter().map(AsRef::as_ref) {
        value = match value {
            Value::Table(table) => {
                let near = closest(word, table.keys().map(String::as_str)).map(str::to_owned);
                table.get_mut(word).ok_or_else(|| match near {
                    Some(near) => format!("the file has no {word:?} there; did you mean `{near}`?"),
                    None => {
                        format!("the file has no {word:?} there; state it, or name another key")
                    }
                })?
            }
            Value::Array(list) => {
                let count = list.len();
                let entry = word.parse().ok().and_then(|index: usize| list.get_mut(index));
                entry.ok_or_else(|| {
                    format!("{word:?} is no index of a list of {count}; they start at 0")
                })?
            }
            _ => return Err(format!("that is a single value, so leave out {word:?}")),
        };
    }
    Ok(value)
}

fn number(value: &Value, route: &[String]) -> Result<f64, String> {
    match *value {
        Value::Integer(_) if route == ["world", "dimension"] => Err("it is a count".into()),
        Value::Integer(number) => Ok(number as f64),
        Value::Float(number) if number.is_finite() => Ok(number),
        Value::Array(_) => Err("it is a list, so add a dot and an index, which starts at 0".into()),
        _ => Err("it is no finite number".into()),
    }
}
