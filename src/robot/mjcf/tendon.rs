//! The elements of `<tendon>`.

use super::Reader;
use super::classes::Layers;
use crate::file::FileError;
use crate::robot::drive::MAX_DRIVES;
use crate::robot::model::{Length, NO_STOPS, Tendon, stops};
use crate::robot::pose::Layout;
use crate::robot::xml::{Element, too_many};

impl<'a> Reader<'a> {
    pub(super) fn tendons(&mut self, root: &'a Element) -> Result<(), FileError> {
        let slack = Layout::with(&self.robot, |joint| joint.rest);
        for element in root.all("tendon").flat_map(|list| list.all("fixed spatial")) {
            let (layers, number) =
                (self.classes.layers(element, "tendon", None)?, self.robot.drives.tendons.len());
            if number == MAX_DRIVES {
                return Err(too_many(element.origin(), "tendons", MAX_DRIVES));
            }
            let given = element.text("name").filter(|name| !name.is_empty());
            let name = given.map_or_else(|| format!("tendon{}", number + 1), Into::into);
            let mut tendon = self.tendon(&layers, name.clone())?;
            let is_whole = self.route(element, &mut tendon)?;
            self.robot.drives.tendons.push(tendon);
            if !is_whole || !self.moves_one_or_two_trees(&[Length::Tendon(number)]) {
                self.robot.drives.tendons.pop();
                element.dismiss();
                let kind = "left out are tendons that name what is left out, or move no tree of \
                            bodies, or more than two";
                self.notes.add(kind, name);
                continue;
            }
            if self.robot.drives.tendons[number].rest == [-1.0; 2] {
                let (length, _) = self.robot.measure(Length::Tendon(number), &slack);
                self.robot.drives.tendons[number].rest = [length; 2];
            }
            if given.is_some_and(|name| self.tendons.insert(name, number).is_some()) {
                return Err(element.refuse("name", "a name that no other tendon has"));
            }
        }
        Ok(())
    }

    /// A tendon with no length yet.
    fn tendon(&mut self, layers: &Layers, name: String) -> Result<Tendon, FileError> {
        let range = layers.limits("range", "limited")?;
        let has_stops = !self.settings.disables("constraint limit")?;
        let rubs = !self.settings.disables("constraint frictionloss")?;
        let rest = layers.last(|layer| layer.list("springlength", [1, 2]))?;
        let rest = rest.map_or([-1.0; 2], |ends| [ends[0], ends[ends.len() - 1]]);
        let damping = self.linear(layers, "damping", &name)?;
        if layers.own.tag() == "spatial" && rest[0] == 0.0 && rest[1] > 0.0 && damping > 0.0 {
            self.notes
                .add("approximated, as the damper of a cable acts while it is slack too", &name);
        }
        Ok(Tendon {
            origin: layers.own.origin().clone(),
            joints: Vec::new(),
            paths: Vec::new(),
            range: range.filter(|_| has_stops).map_or(NO_STOPS, stops),
            stiffness: self.linear(layers, "stiffness", &name)?,
            rest,
            damping,
            friction: layers.amount("frictionloss")?.filter(|_| rubs).unwrap_or_default(),
            actuator_range: layers
                .limits("actuatorfrcrange", "actuatorfrclimited")?
                .unwrap_or(NO_STOPS),
            name,
        })
    }

    /// Gives a tendon its joints and its paths. Returns whether all that it names is there.
    fn route(&mut self, element: &'a Element, tendon: &mut Tendon) -> Result<bool, FileError> {
        tendon.paths.push((Vec::new(), 1.0));
        for stage in element.all("joint site pulley geom") {
            match stage.tag() {
                "joint" => {
                    let joint = self.length_named("joint", Some(stage.require("joint")?));
                    let Some(Length::Joint(place)) = joint else { return Ok(false) };
                    let factor = stage.number("coef")?.ok_or_else(|| stage.missing("`coef`"))?;
                    match tendon.joints.iter_mut().find(|(known, _)| *known == place) {
                        Some((_, sum)) => *sum += factor,
                        None => tendon.joints.push((place, factor)),
                    }
                }
                "site" => {
                    let Some(&site) = self.sites.get(stage.require("site")?) else {
                        return Ok(false);
                    };
                    tendon.paths.last_mut().into_iter().for_each(|(sites, _)| sites.push(site));
                }
                "pulley" => {
                    let divisor = stage.amount("divisor")?.filter(|&divisor| divisor > 0.0);
                    let divisor =
                        divisor.ok_or_else(|| stage.refuse("divisor", "a positive number"))?;
                    tendon.paths.push((Vec::new(), divisor.recip()));
                }
                _ => {
                    stage.dismiss();
                    let kind =
                        "approximated, as tendons go straight through the shapes that they wrap";
                    self.notes.add(kind, &tendon.name);
                }
            }
        }
        tendon.joints.retain(|&(_, factor)| factor != 0.0);
        tendon.paths.retain(|(sites, _)| sites.len() > 1);
        Ok(true)
    }

    /// The hinge or the slider, or the tendon, of a name.
    pub(super) fn length_named(&self, kind: &str, name: Option<&str>) -> Option<Length> {
        if kind == "tendon" {
            return self.tendons.get(name?).copied().map(Length::Tendon);
        }
        let place = *self.joints.get(name?)?;
        self.robot.joint(place).kind.has_coordinate().then_some(Length::Joint(place))
    }

    /// Whether a scene can tie some lengths together.
    pub(super) fn moves_one_or_two_trees(&self, lengths: &[Length]) -> bool {
        let roots = self.robot.mechanisms();
        let moved = lengths.iter().flat_map(|&length| self.robot.links_of(length)).flatten();
        let mut trees = Vec::from_iter(moved.filter_map(|link| roots[link]));
        trees.sort_unstable();
        trees.dedup();
        (1..=2).contains(&trees.len())
    }
}
