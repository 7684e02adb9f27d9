//! Default classes: what an element does not say, its class does.

use std::collections::HashMap;

use crate::file::FileError;
use crate::robot::xml::{Element, too_many};

/// The actuators share one default.
pub(super) const ACTUATORS: &str = "general motor position velocity intvelocity damper cylinder muscle adhesion plugin pid orientation dcmotor";
const MAIN: &str = "main";
const MAX_CLASSES: usize = 1000;

/// The `<default>` elements of each class, from the outermost in.
pub(super) struct Classes<'a>(HashMap<&'a str, Vec<&'a Element>>);

/// An element, after the defaults that it inherits. The last to give an attribute decides.
pub(super) struct Layers<'a> {
    pub own: &'a Element,
    pub all: Vec<&'a Element>,
}

impl<'a> Classes<'a> {
    pub fn read(root: &'a Element) -> Result<Self, FileError> {
        let main = Vec::from_iter(root.all("default"));
        if main.len() > MAX_CLASSES {
            return Err(too_many(root.origin(), "classes", MAX_CLASSES));
        }
        let mut classes = HashMap::from([(MAIN, main.clone())]);
        classes.extend(main.iter().filter_map(|top| Some((top.text("class")?, main.clone()))));
        // A class inherits what has been said before it.
        let mut waiting = Vec::from_iter((0..main.len()).map(|k| (main[k], main[..=k].to_vec())));
        while let Some((outer, chain)) = waiting.pop() {
            for inner in outer.all("default") {
                let chain = [&chain[..], &[inner]].concat();
                if classes.len() > MAX_CLASSES {
                    return Err(too_many(inner.origin(), "classes", MAX_CLASSES));
                } else if classes.insert(inner.require("class")?, chain.clone()).is_some() {
                    return Err(inner.refuse("class", "a name that no other class has"));
                }
                waiting.push((inner, chain));
            }
        }
        Ok(Self(classes))
    }

    /// A default that nothing has inherited has no effect, and needs no note.
    pub fn dismiss_unused(&self) {
        self.0.values().flatten().for_each(|class| class.dismiss_unread());
    }

    /// The defaults of one tag, in all classes.
    pub fn defaults(&self, tag: &'static str) -> impl Iterator<Item = &'a Element> {
        let classes = self.0.values().filter_map(|chain| chain.last());
        classes.chain(&self.0[MAIN]).flat_map(move |class| class.all(tag))
    }

    /// The class that an attribute names, or else the one that is handed down.
    pub fn named(
        &self,
        element: &'a Element,
        key: &str,
        inherited: Option<&'a str>,
    ) -> Result<Option<&'a str>, FileError> {
        match element.text(key) {
            Some(name) if !self.0.contains_key(name) => {
                Err(element.refuse(key, "the `class` of a <default>"))
            }
            name => Ok(name.or(inherited)),
        }
    }

    /// An element with the defaults that have one of `tags`.
    pub fn layers(
        &self,
        own: &'a Element,
        tags: &'static str,
        inherited: Option<&'a str>,
    ) -> Result<Layers<'a>, FileError> {
        let chain = &self.0[self.named(own, "class", inherited)?.unwrap_or(MAIN)];
        let defaults = chain.iter().flat_map(|class| class.all(tags));
        Ok(Layers { own, all: defaults.chain([own]).collect() })
    }
}

impl<'a> Layers<'a> {
    pub fn plain(own: &'a Element) -> Self {
        Self { own, all: vec![own] }
    }

    /// The last value that a layer gives.
    pub fn last<T>(
        &self,
        read: impl Fn(&'a Element) -> Result<Option<T>, FileError>,
    ) -> Result<Option<T>, FileError> {
        self.all.iter().try_fold(None, |found, layer| Ok(read(layer)?.or(found)))
    }

    pub fn text(&self, key: &str) -> Option<&'a str> {
        self.all.iter().fold(None, |found, layer| layer.text(key).or(found))
    }

    pub fn word(&self, key: &str, words: &'static str) -> Result<Option<&'static str>, FileError> {
        self.last(|layer| layer.word(key, words))
    }

    pub fn flag(&self, key: &str) -> Result<Option<bool>, FileError> {
        Ok(self.word(key, "true false")?.map(|word| word == "true"))
    }

    pub fn number(&self, key: &str) -> Result<Option<f64>, FileError> {
        self.last(|layer| layer.number(key))
    }

    pub fn amount(&self, key: &str) -> Result<Option<f64>, FileError> {
        self.last(|layer| layer.amount(key))
    }

    pub fn array<const N: usize>(&self, key: &str) -> Result<Option<[f64; N]>, FileError> {
        self.last(|layer| layer.array(key))
    }

    /// Numbers of which a layer may give only the first few.
    pub fn leading<const N: usize>(
        &self,
        key: &str,
        default: [f64; N],
    ) -> Result<[f64; N], FileError> {
        self.all.iter().try_fold(default, |all, layer| overlay(all, layer, key))
    }

    /// A range, if the attribute `switch` puts it in force.
    pub fn limits(&self, key: &str, switch: &str) -> Result<Option<[f64; 2]>, FileError> {
        let range = self.array::<2>(key)?.unwrap_or_default();
        let is_on = match self.word(switch, "true false auto")? {
            Some("true") => true,
            Some("false") => false,
            _ => range[0] < range[1],
        };
        if is_on && range[0] >= range[1] {
            return Err(self.own.invalid(format!(
                "`{key}` of <{}> is {range:?}: put the lower end first, or write {switch}=\"false\"",
                self.own.tag()
            )));
        }
        Ok(is_on.then_some(range))
    }
}

/// Replaces the first few numbers by those of an attribute.
pub(super) fn overlay<const N: usize>(
    mut all: [f64; N],
    element: &Element,
    key: &str,
) -> Result<[f64; N], FileError> {
    let given = element.list(key, [0, N])?.unwrap_or_default();
    all[..given.len()].copy_from_slice(&given);
    Ok(all)
}
