//! Derivatives in the numbers of a scene file, which keys such as `crate.velocity.0` name.

use toml::Value;

use super::Scene;
use super::schema::{BODY, JOINT, SPRING, WORLD};
use crate::file::{FileError, FileErrorKind, closest};
use crate::generic::{Derivatives, Dimension, Numbers, SavedPlan, differentiate_replay};
use crate::saved::input_entries;
use crate::{Error, SimulationSettings};

/// The way from the top of a file to a number: keys of tables, and indices of lists.
type Route = Vec<String>;

/// The number that a key names.
enum Place {
    File(Route),
    /// An entry of the input, on one interval of a plan.
    Control {
        interval: usize,
        entry: usize,
    },
}

impl<D: Dimension> Scene<D> {
    /// Simulates the scene, or replays a plan in it, with the derivative of the final state in the
    /// number that each key names. `docs/derivatives.md` describes the keys.
    ///
    /// ```
    /// use tangere::Scene;
    ///
    /// let scene = Scene::parse("time.horizon = 2\nbody = [{ name = 'puck', disc = 0.1 }]")?;
    /// let found = scene.differentiate(&["puck.velocity.0"], None, &scene.simulation_settings())?;
    /// assert!((found.get(0)?.state().pose(0)[0] - 2.0).abs() < 1e-9);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If a key names no number, the method is not FESD, or a setting is out of range.
    pub fn differentiate(
        &self,
        keys: &[impl AsRef<str>],
        plan: Option<&SavedPlan<D>>,
        settings: &SimulationSettings,
    ) -> Result<Derivatives<D>, FileError> {
        let file = toml::from_str(self.whole_text());
        let mut file =
            file.map_err(|error| self.error(FileErrorKind::Syntax, error.to_string()))?;
        let undriven = [vec![0.0; self.system.inputs()]];
        let controls = plan.map_or(&undriven[..], SavedPlan::controls);
        let (mut places, mut values) = (Vec::new(), Vec::new());
        for key in keys.iter().map(AsRef::as_ref) {
            let found = self.resolve_control(controls, key).unwrap_or_else(|| {
                self.resolve(&mut file, key).map(|(route, value)| (Place::File(route), value))
            });
            let (place, value) = found.map_err(|remedy| {
                self.error(FileErrorKind::UnknownKey, format!("no derivative in {key:?}: {remedy}"))
            })?;
            places.push(place);
            values.push(value);
        }
        let build = |moved: &[f64]| {
            let (mut changed, mut controls) = (None, controls.to_vec());
            for (k, place) in places.iter().enumerate().filter(|&(k, _)| moved[k] != values[k]) {
                match place {
                    &Place::Control { interval, entry } => controls[interval][entry] = moved[k],
                    Place::File(route) => {
                        let file = changed.get_or_insert_with(|| file.clone());
                        *follow(file, route).map_err(|_| None)? = Value::Float(moved[k]);
                    }
                }
            }
            let Some(file) = changed else { return Ok((self.system.clone(), controls)) };
            let scene = Self::parse(toml::to_string(&file).map_err(|_| None)?).map_err(|_| None)?;
            Ok((scene.system, controls))
        };
        let horizon = plan.map_or(self.horizon(), SavedPlan::horizon);
        differentiate_replay(&values, build, horizon, settings).map_err(|error: Option<Error>| {
            let unread = || self.error(FileErrorKind::Syntax, "the scene cannot be read again");
            error.map_or_else(unread, |error| self.locate(error))
        })
    }

    /// The place and the value of a key such as `pusher.controls.3.0`, if it has that form.
    fn resolve_control(
        &self,
        controls: &[Vec<f64>],
        key: &str,
    ) -> Option<Result<(Place, f64), String>> {
        let (name, indices) = key.rsplit_once(".controls.")?;
        let entries = input_entries(&self.system, name)?;
        let (first, count) = (entries.start, entries.len());
        let index =
            |word: &str, count: usize| word.parse().ok().filter(|&index: &usize| index < count);
        let found = indices.split_once('.').and_then(|(interval, own)| {
            let (interval, entry) = (index(interval, controls.len())?, first + index(own, count)?);
            Some((Place::Control { interval, entry }, *controls[interval].get(entry)?))
        });
        Some(found.ok_or_else(|| {
            format!(
                "end it in an interval below {}, a dot and an entry below {count}",
                controls.len()
            )
        }))
    }

    /// The route and the value of a key, or what is wrong with it. A default is written into the file.
    fn resolve(&self, file: &mut Value, key: &str) -> Result<(Route, f64), String> {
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
            // The key follows `world`, or else a list and a place in it.
            let to_key = if route[0] == "world" { 2 } else { 3 };
            self.state_default(file, &route[..to_key.min(route.len())]);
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
    fn state_default(&self, file: &mut Value, route: &[String]) {
        let zeros =
            |count: usize| if count == 1 { Value::Float(0.0) } else { vec![0.0; count].into() };
        let route = Vec::from_iter(route.iter().map(String::as_str));
        let (default, schema) = match route[..] {
            ["world", "gravity"] => (zeros(D::LINEAR), &WORLD),
            ["world", "friction" | "restitution"] => (zeros(1), &WORLD),
            ["body", _, "position" | "velocity"] => (zeros(D::LINEAR), &BODY),
            ["body", _, "angular_velocity"] => (zeros(D::ANGULAR), &BODY),
            ["body", _, "angle"] if D::ANGULAR == 1 => (zeros(1), &BODY),
            ["body", _, "force" | "damping"] => (zeros(D::Twist::COUNT), &BODY),
            ["body", index, "mass"] => {
                let body = index.parse().ok().and_then(|k: usize| self.system.bodies().get(k));
                (Value::Float(body.map_or(1.0, |body| body.mass())), &BODY)
            }
            ["joint", _, key] if !["anchor", "axis", "range"].contains(&key) => (zeros(1), &JOINT),
            ["spring", _, "damping"] => (zeros(1), &SPRING),
            _ => return,
        };
        let Some((key, owner)) = route.split_last().filter(|(key, _)| schema.keys.contains(key))
        else {
            return;
        };
        let mut stated = file.clone();
        if let Some(top) = stated.as_table_mut() {
            top.entry("world").or_insert(toml::Table::new().into());
        }
        if let Ok(Value::Table(table)) = follow(&mut stated, owner)
            && !table.contains_key(*key)
        {
            table.insert((*key).to_owned(), default);
            // A fixed body takes no velocity, and a weld no stiffness.
            if toml::to_string(&stated).is_ok_and(|text| Self::parse(text).is_ok()) {
                *file = stated;
            }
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
