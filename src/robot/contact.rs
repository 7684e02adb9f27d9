//! Which shapes collide, and with what friction: MuJoCo's rules, as the keys and the pairs of a scene.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::model::{Collider, Frictions, Mixing, Place, Robot, Rule, Subjects};
use super::notes::Notes;
use super::shape::Part;

/// The most pairs that say what the keys of the parts cannot.
const MAX_EXCEPTIONS: usize = 20_000;

/// What a scene says of its contacts, beside the keys of the parts.
pub(super) struct Contacts {
    /// The commonest friction that is not zero. Objects that the user adds get it too.
    pub friction: f64,
    /// Whether every shape has that friction, so that no part needs its own.
    pub is_uniform: bool,
    pub rules: Vec<Rule>,
}

/// The first `count` of some coefficients, and zeros.
pub(super) fn leading(frictions: Frictions, count: usize) -> Frictions {
    std::array::from_fn(|k| if k < count { frictions[k] } else { 0.0 })
}

impl Collider {
    /// It collides with everything, with the friction that MuJoCo takes by default.
    pub fn new(name: String, part: Part) -> Self {
        Self { name, part, masks: [1, 1], frictions: [1.0, 0.0, 0.0], count: 1, priority: 0 }
    }

    /// The coefficients that its part is given.
    pub fn own(&self) -> Frictions {
        leading(self.frictions, self.count)
    }

    fn meets(&self, other: &Self) -> bool {
        (self.masks[0] & other.masks[1]) | (other.masks[0] & self.masks[1]) != 0
    }

    /// The coefficients with another shape: by the file's rule, and by that of a scene. In the file,
    /// one that a shape does not ask for counts if the other asks.
    fn with(&self, other: &Self, mixing: Mixing) -> [Frictions; 2] {
        if self.priority != other.priority {
            return [if self.priority > other.priority { self } else { other }.own(); 2];
        }
        let mix = |k: usize| match (mixing, self.frictions[k], other.frictions[k]) {
            (Mixing::Larger, a, b) => a.max(b),
            (Mixing::Smaller, a, b) => a.min(b),
            (Mixing::Geometric, a, b) => (a * b).sqrt(),
        };
        let (own, others) = (self.own(), other.own());
        let larger = std::array::from_fn(|k| own[k].max(others[k]));
        [leading(std::array::from_fn(mix), self.count.max(other.count)), larger]
    }
}

impl Rule {
    pub fn collide(subjects: Subjects, does: bool) -> Self {
        Self { subjects, collide: Some(does), frictions: None, grain: None }
    }

    fn rub(subjects: Subjects, frictions: Frictions) -> Self {
        Self { subjects, collide: None, frictions: Some(frictions), grain: None }
    }
}

fn ordered([a, b]: [usize; 2]) -> [usize; 2] {
    [a.min(b), a.max(b)]
}

/// How the links hang together.
pub(super) struct Kinship<'a> {
    robot: &'a Robot,
    fixed: Vec<bool>,
    /// For each link, the first of those that it is welded to.
    rigid: Vec<usize>,
}

impl<'a> Kinship<'a> {
    pub fn new(robot: &'a Robot) -> Self {
        Self { robot, fixed: robot.fixed(), rigid: robot.heads(|link| !link.is_welded()) }
    }

    /// Whether neither can move against the other.
    fn are_one(&self, [a, b]: [usize; 2]) -> bool {
        self.rigid[a] == self.rigid[b] || (self.fixed[a] && self.fixed[b])
    }

    /// Whether the file keeps two links from colliding, whatever their masks.
    fn are_parted(&self, [a, b]: [usize; 2]) -> bool {
        let Robot { links, filter, .. } = self.robot;
        let hangs_on = |own: usize, other: usize| {
            let head = &links[self.rigid[own]];
            let is_parent = head.parent.is_some_and(|k| self.rigid[k] == self.rigid[other]);
            let is_exempt = self.fixed[other] && filter.lets_fixed_parents_collide;
            is_parent && !head.floats && !is_exempt && !filter.lets_parents_collide
        };
        let stands = |own: usize| self.fixed[own] || links[self.rigid[own]].mocap.is_some();
        hangs_on(a, b)
            || hangs_on(b, a)
            || (stands(a) && stands(b))
            || filter.excluded.contains(&ordered([a, b]))
    }

    /// Whether the masks of two shapes let them collide, and nothing else forbids it.
    pub fn collide(&self, shapes @ [[a, _], [b, _]]: [Place; 2]) -> bool {
        let [first, second] = shapes.map(|[link, place]| &self.robot.links[link].shapes[place]);
        first.meets(second) && !self.are_one([a, b]) && !self.are_parted([a, b])
    }

    /// The links that share a joint in the scene, which keeps those from colliding unless it is told.
    fn jointed(&self) -> BTreeSet<[usize; 2]> {
        let Robot { links, loops, .. } = self.robot;
        let single = links.iter().enumerate().filter(|(_, link)| link.joints.len() == 1);
        let tree = single.filter_map(|(k, link)| Some([link.parent?, k]));
        let loops = loops.iter().filter_map(|own| Some(ordered([own.links[0]?, own.links[1]?])));
        tree.chain(loops).collect()
    }
}

impl Contacts {
    pub fn of(robot: &Robot, notes: &mut Notes) -> Self {
        let (links, kinship) = (&robot.links, Kinship::new(robot));
        let (jointed, mut counts) = (kinship.jointed(), BTreeMap::<u64, usize>::new());
        let (mut apart, mut colliding, mut rules) = (BTreeSet::new(), HashSet::new(), Vec::new());
        let solid = Vec::from_iter((0..links.len()).filter(|&k| !links[k].shapes.is_empty()));
        let pairs =
            solid.iter().zip(0..).flat_map(|(&b, k)| solid[..k].iter().map(move |&a| [a, b]));
        for pair @ [a, b] in pairs.filter(|&pair| !kinship.are_one(pair)) {
            let mut meeting = Vec::new();
            for (i, first) in links[a].shapes.iter().enumerate() {
                let met = links[b].shapes.iter().zip(0..).filter(|(second, _)| first.meets(second));
                let with =
                    |(second, j)| ([[a, i], [b, j]], first.with(second, robot.filter.mixing));
                meeting.extend(met.map(with));
            }
            let Some(&(_, [first, _])) = meeting.first() else { continue };
            if kinship.are_parted(pair) {
                apart.extend((!jointed.contains(&pair)).then_some(pair));
                continue;
            }
            colliding.insert(pair);
            let whole = || Subjects::Links(pair.into());
            if jointed.contains(&pair)
                && meeting.len() == links[a].shapes.len() * links[b].shapes.len()
            {
                rules.push(Rule::collide(whole(), true));
            } else if jointed.contains(&pair) {
                rules
                    .extend(meeting.iter().map(|own| Rule::collide(Subjects::Shapes(own.0), true)));
            }
            for (_, [[friction, ..], _]) in &meeting {
                *counts.entry(friction.to_bits()).or_default() += 1;
            }
            let mut differing =
                meeting.iter().filter(|(_, [meant, found])| meant != found).peekable();
            if differing.peek().is_some() && meeting.iter().all(|(_, [meant, _])| *meant == first) {
                rules.push(Rule::rub(whole(), first));
            } else {
                rules.extend(
                    differing.map(|&(two, [meant, _])| Rule::rub(Subjects::Shapes(two), meant)),
                );
            }
            if rules.len() > MAX_EXCEPTIONS {
                rules.truncate(MAX_EXCEPTIONS);
                let kind = "approximated, as too many pairs of shapes differ from a scene's rules";
                notes.add(kind, &links[b].name);
            }
        }
        let sets = cover(apart, links.len(), |pair| !colliding.contains(&ordered(pair)));
        rules.extend(sets.into_iter().map(|set| Rule::collide(Subjects::Links(set), false)));
        rules.extend(
            robot
                .filter
                .included
                .iter()
                .filter(|rule| match rule.subjects {
                    Subjects::Shapes([[a, _], [b, _]]) => !kinship.are_one([a, b]),
                    Subjects::Links(_) => true,
                })
                .cloned(),
        );

        let rough = counts.iter().filter(|(bits, _)| f64::from_bits(**bits) > 0.0);
        let commonest =
            rough.max_by_key(|(_, count)| **count).map(|(bits, _)| f64::from_bits(*bits));
        let mut shapes = links.iter().flat_map(|link| &link.shapes);
        let friction = commonest.or(shapes.next().map(|shape| shape.frictions[0])).unwrap_or(1.0);
        let is_uniform =
            links.iter().flat_map(|link| &link.shapes).all(|own| own.own()[0] == friction);
        Self { friction, is_uniform, rules }
    }
}

/// A few sets among `count` links, which hold every pair of `open`, and only pairs that fit.
fn cover(
    mut open: BTreeSet<[usize; 2]>,
    count: usize,
    fits: impl Fn([usize; 2]) -> bool,
) -> Vec<Vec<usize>> {
    let mut sets = Vec::new();
    while let Some(pair) = open.pop_first() {
        let mut set = pair.to_vec();
        for link in pair[0] + 1..count {
            let helps = set.iter().any(|&member| open.contains(&ordered([member, link])));
            if helps && !set.contains(&link) && set.iter().all(|&member| fits([member, link])) {
                for &member in &set {
                    open.remove(&ordered([member, link]));
                }
                set.push(link);
            }
        }
        set.sort_unstable();
        sets.push(set);
    }
    sets
}
