//! The gaps near one state.

use super::Forest;
use super::kinematics::Placement;
use super::space::{Closest, Screw, Space};
use crate::mechanics::{Candidate, Contact, Corner, Feature, Fit, Interface, Proximity, Row};
use crate::vector::Components;

/// A point is inside a part if it is this share of that part's radius under its surface.
const BURIED: f64 = 1e-12;
/// Faces are flush if their normals differ by less than this, and their places by less than this
/// share of the smaller part. It allows for numbers that were stored in single precision.
pub const FLUSH: f64 = 1e-5;

/// A bound on how fast two bodies near each other anywhere: the speed of one's points as the other
/// sees them. `apart` leads from the second centre of mass to the first.
#[inline(always)]
pub(super) fn relative_speed<D: Space>(
    [a, b]: [Screw<D>; 2],
    apart: D::Vector<f64>,
    reaches: [f64; 2],
) -> f64 {
    let turning = (a.angular - b.angular).length();
    let seen = |spin: D::Spin<f64>, reach: f64| {
        (a.linear - b.linear - D::spin_cross(spin, apart)).length() + reach * turning
    };
    seen(b.angular, reaches[0]).min(seen(a.angular, reaches[1]))
}

impl<D: Space> Forest<D> {
    /// Every gap to the surface, which is that of any skin.
    #[inline]
    pub(super) fn gaps_of(&self, interface: Interface) -> impl Iterator<Item = Candidate> + use<D> {
        let is_skin =
            matches!(interface, Interface::Parts(parts) if self.model.give(parts).is_some());
        let counts = match interface {
            Interface::Stop(_) => [1, 0],
            Interface::Parts(parts) => {
                let [a, b] = parts.map(|part| &self.model.parts[part].core);
                [D::corners([a, b], true), D::corners([b, a], false)]
            }
        };
        (0..counts[0] + counts[1]).map(move |k| match interface {
            Interface::Stop(stop) => Candidate::Stop(stop),
            Interface::Parts(parts) if k < counts[0] => {
                Candidate::Corner(Corner { parts, index: k, is_skin })
            }
            Interface::Parts([a, b]) => {
                Candidate::Corner(Corner { parts: [b, a], index: k - counts[0], is_skin })
            }
        })
    }

    /// Visits at least those that are below `within`. Unless it is `for_later`, edges must cross now.
    #[inline]
    pub(super) fn gaps_within(
        &self,
        placement: &Placement<D>,
        interface: Interface,
        (within, for_later): (f64, bool),
        mut visit: impl FnMut(Candidate),
    ) {
        let parts @ [a, b] = match interface {
            Interface::Stop(stop) => return visit(Candidate::Stop(stop)),
            Interface::Parts(parts) => parts,
        };
        let (a, b) = (&self.model.parts[a], &self.model.parts[b]);
        let balls = [(a.centre, a.radius - a.padding), (b.centre, b.radius - b.padding)];
        let (within, is_skin) = (within + a.padding + b.padding, self.model.give(parts).is_some());
        D::near_corners(
            self.placed(parts, placement),
            balls,
            (within, for_later),
            |side, index| {
                visit(Candidate::Corner(Corner {
                    parts: [parts[side], parts[1 - side]],
                    index,
                    is_skin,
                }));
            },
        );
    }

    #[inline(always)]
    pub(super) fn proximity(&self, placement: &Placement<D>, candidate: Candidate) -> Proximity {
        let corner = match candidate {
            Candidate::Corner(corner) => corner,
            Candidate::Stop(stop) => {
                let rate = self.lever(stop.length) * self.length_state(placement, stop.length)[1];
                let rate = if stop.upper { -rate } else { rate };
                return Proximity {
                    row: Row::Stop(stop),
                    gap: self.stop_gap(placement, stop),
                    rate,
                };
            }
        };
        let (first, second) =
            (&self.model.parts[corner.parts[0]], &self.model.parts[corner.parts[1]]);
        let (a, b) = (&placement.links[first.body], &placement.links[second.body]);
        let (feature, Closest { distance, normal, arm }) =
            D::nearest(self.placed(corner.parts, placement), corner.index);
        let second_arm = a.pose.position - b.pose.position + arm;
        let under = if corner.is_skin { None } else { self.model.give(corner.parts) };
        Proximity {
            row: Row::Gap(Contact { corner, feature }),
            gap: distance - first.padding - second.padding + under.unwrap_or(0.0),
            rate: normal
                .inner(&(a.twist.carried_by(arm).linear - b.twist.carried_by(second_arm).linear)),
        }
    }

    #[inline]
    pub(super) fn least_gap(&self, placement: &Placement<D>, interface: Interface) -> f64 {
        let (a, b) = match interface {
            Interface::Stop(stop) => return self.stop_gap(placement, stop),
            Interface::Parts([a, b]) => (&self.model.parts[a], &self.model.parts[b]),
        };
        let (small, large) = if a.radius <= b.radius { (a, b) } else { (b, a) };
        let centre = placement
            .pose(large.body)
            .point_in_body(placement.pose(small.body).point_in_world(small.centre));
        let between_balls = (centre - large.centre).length() - large.radius - small.radius;
        if between_balls > large.radius {
            return between_balls;
        }
        D::distance(&large.core, centre) - large.padding - small.radius
    }

    #[inline]
    pub(super) fn fastest_change(&self, placement: &Placement<D>, interface: Interface) -> f64 {
        let bodies = match interface {
            Interface::Parts(parts) => parts.map(|part| self.model.parts[part].body),
            Interface::Stop(stop) => {
                return self.lever(stop.length)
                    * self.length_state(placement, stop.length)[1].abs();
            }
        };
        let [a, b] = bodies.map(|body| &placement.links[body]);
        let reaches = bodies.map(|body| self.model.reach(body));
        relative_speed([a.twist, b.twist], a.pose.position - b.pose.position, reaches)
    }

    #[inline]
    pub(super) fn sizes_of(&self, interface: Interface) -> Fit {
        match interface {
            Interface::Parts(parts) => {
                let [a, b] = parts.map(|part| &self.model.parts[part]);
                let give = self.model.give(parts).unwrap_or(0.0);
                Fit {
                    give,
                    size: a.radius.min(b.radius),
                    thickness: a.thickness + b.thickness,
                    padding: a.padding + b.padding - a.solid - b.solid - give,
                }
            }
            Interface::Stop(stop) => {
                let size = self.model.reach(self.ends(stop.length)[0]);
                Fit { size, thickness: f64::INFINITY, padding: f64::INFINITY, give: 0.0 }
            }
        }
    }

    #[inline]
    pub(super) fn closed_gaps(
        &self,
        placement: &Placement<D>,
        interface: Interface,
        within: f64,
        out: &mut Vec<Proximity>,
    ) {
        if self.least_gap(placement, interface) >= within {
            return;
        }
        let first = out.len();
        self.gaps_within(placement, interface, (within, false), |candidate| {
            let near = self.proximity(placement, candidate);
            // Edges that do not cross are left to their ends.
            let is_beyond = matches!(near.row, Row::Gap(own) if own.feature == Feature::Ends);
            out.extend((near.gap < within && !is_beyond).then_some(near));
        });
        let Interface::Parts(parts) = interface else { return };
        if out.len() == first {
            return;
        }
        D::drop_duplicates(self.placed(parts, placement).cores, parts[0], out, first);
        let is_covered = parts.iter().any(|&part| !self.model.parts[part].covers.is_empty());
        let give = self.model.give(parts);
        for k in (first..out.len()).rev().filter(|_| is_covered || give.is_some()) {
            let Proximity { row: Row::Gap(mut contact), gap, rate } = out[k] else { continue };
            if is_covered && self.is_buried(placement, &contact.corner) {
                out.remove(k);
            } else if let Some(gap) = give.map(|give| gap + give).filter(|&gap| gap < within) {
                contact.corner.is_skin = false;
                out.insert(k + 1, Proximity { row: Row::Gap(contact), gap, rate });
            }
        }
    }

    /// Whether a corner would touch inside another part of one of its bodies, as at a seam. That
    /// part then touches first, and has the true normal. In a skin each corner adds its stiffness,
    /// so of parts that are flush there only one counts: the flattest, or else the first.
    fn is_buried(&self, placement: &Placement<D>, corner: &Corner) -> bool {
        let (all, pair) = (&self.model.parts, self.placed(corner.parts, placement));
        let (feature, Closest { distance, normal, arm }) = D::nearest(pair, corner.index);
        (0..2).any(|side| {
            let (own, other) = (corner.parts[side], corner.parts[1 - side]);
            let (part, pose) = (&all[own], pair.poses[side]);
            // The point so far from the part's core, toward the other.
            let out = |height: f64| {
                let way = if side == 0 { height } else { distance - height };
                pose.point_in_body(pair.poses[0].position + arm - normal * way)
            };
            let is_vertex = side == 0 && !matches!(feature, Feature::Crossing(_));
            let (point, flatness) =
                (out(part.padding), if is_vertex { 0 } else { feature.flatness() });
            part.covers.iter().any(|&number| {
                let cover = &all[number];
                let slack =
                    if corner.is_skin { FLUSH } else { BURIED } * cover.radius.min(part.radius);
                (point - cover.centre).length() < cover.radius + slack
                    && {
                        let found = D::nearest_to(&cover.core, point);
                        let depth = cover.padding - found.distance;
                        let leads = (found.feature.flatness(), own) > (flatness, number);
                        depth > 2.0 * slack || (corner.is_skin && depth > -slack && leads)
                    }
                    && {
                        // Deep in two skins, each surface is inside the other. The nearer part stays.
                        let beyond =
                            D::nearest_to(&cover.core, out(distance)).distance - cover.padding;
                        beyond < distance - part.padding + 2.0 * slack
                    }
                    && self.model.can_touch([number, other])
            })
        })
    }

    /// The distance between two parts, or minus the depth of their overlap.
    pub fn separation(&self, placement: &Placement<D>, parts: [usize; 2]) -> f64 {
        if let Some((depth, _)) = D::overlap(self.placed(parts, placement)) {
            return -depth - parts.iter().map(|&part| self.model.parts[part].padding).sum::<f64>();
        }
        let gaps = self.gaps_of(Interface::Parts(parts));
        gaps.map(|candidate| self.proximity(placement, candidate).gap).fold(f64::INFINITY, f64::min)
    }
}
