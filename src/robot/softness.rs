//! The padding of each part, and the skin of each link that moves.

use super::model::Robot;
use super::shape::{Outline, Part, rounded};

/// A skin's stiffness for each kg of its mechanism, in N/m. One corner then yields 0.05 mm under that
/// weight. Its damping is this time, in s, times its stiffness, which is nearly critical.
const STIFFNESS: f64 = 2e5;
const LAG: f64 = 4e-3;
/// In m.
const THICKNESS: f64 = 1.5e-4;
/// A padding is this share of its part's outer radius.
const PADDING: f64 = 1.0 / 350.0;
/// A skin yields no deeper than the two paddings allow. So what may hold or carry an object has at least
/// this padding, in m, and the object can keep its sharp edges.
const GRIPPING: f64 = 4e-4;
/// No padding is more than this share of the inner radius: of an object, of what may hold one, and of a
/// plane's slab.
const MOST: [f64; 3] = [0.1, 0.2, 0.05];

#[derive(Clone, Copy)]
pub(super) struct Softness {
    /// That of the link's mechanism, or 0 if it is fixed.
    mass: f64,
    /// Whether it is fixed, or something drives its mechanism.
    may_hold: bool,
}

impl Softness {
    pub fn of_links(robot: &Robot) -> Vec<Self> {
        let roots = robot.mechanisms();
        let mut all = vec![Self { mass: 0.0, may_hold: false }; roots.len()];
        for (link, root) in robot.links.iter().zip(&roots) {
            let Some(own) = root.map(|root| &mut all[root]) else { continue };
            own.mass += link.mass.mass;
            own.may_hold |= link.mocap.is_some() || link.joints.iter().any(|joint| joint.effort > 0.0);
        }
        let driven = robot.drives.actuators.iter().filter_map(|own| own.on).flat_map(|on| robot.links_of(on));
        let is_mocap = |link: Option<usize>| link.is_some_and(|k| robot.links[k].mocap.is_some());
        let pulled = robot.loops.iter().filter(|own| is_mocap(own.links[0])).map(|own| own.links[1]);
        driven.chain(pulled).filter_map(|link| roots[link?]).for_each(|root| all[root].may_hold = true);
        roots.iter().map(|root| root.map_or(Self { mass: 0.0, may_hold: true }, |root| all[root])).collect()
    }

    /// The stiffness, the damping and the thickness.
    pub fn skin(self) -> Option<[f64; 3]> {
        let stiffness = rounded(STIFFNESS * self.mass, 2);
        (self.mass > 0.0).then_some([stiffness, LAG * stiffness, THICKNESS])
    }

    /// It is 0 for a shape that is round already.
    pub fn padding(self, part: &Part) -> f64 {
        let [outer, inner] = part.radii;
        let padding = match part.outline {
            Outline::Sphere(_) | Outline::Capsule(_) => 0.0,
            _ if part.is_plane => MOST[2] * inner,
            _ if self.may_hold => (PADDING * outer).max(GRIPPING).min(MOST[1] * inner),
            _ => (PADDING * outer).min(MOST[0] * inner),
        };
        rounded(padding, 2)
    }
}
