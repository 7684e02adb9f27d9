//! The gaps that may close within a step, and what is known of all the others.
//!
//! Each interface keeps a lower bound on the gaps that are not listed. A step takes from it what
//! the parts can have moved, and the geometry is asked again only when too little is left.

use tangere_model::kernel::{Interface, Mechanics, Proximity};

use crate::group::Group;

/// A distance of this many times what a step can close is not asked for again soon.
const ROOM: f64 = 4.0;
/// The forces on a finger that grips could take it far, and all the corners of two meshes would be
/// near. So where a step can be taken back, only those are listed that the motion itself can bring
/// down to the nearest, or that are within this share of the smaller part of it.
const SHALLOW: f64 = 0.02;

/// What is known of one interface at one state.
#[derive(Clone, Copy, Debug, Default)]
struct Known {
    /// No gap that is not listed is below this, in m.
    clear: f64,
    /// No gap changes faster, in m/s.
    speed: f64,
    /// The least gap that is listed, in m.
    nearest: Option<f64>,
}

/// How a listing came from the last one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Look {
    /// The time since the last one, and the time that this one is to serve, in s.
    pub elapsed: f64,
    pub ahead: f64,
    /// Gaps below this are listed even at rest, in m.
    pub margin: f64,
    /// Whether a step that meets a gap which is not listed is taken again.
    pub is_checked: bool,
}

#[derive(Debug, Default)]
pub(super) struct Near {
    known: Vec<Known>,
    /// What was known at the start of a step.
    saved: Vec<Known>,
    /// The most that each block's own forces accelerate a point of it, in m/s².
    accelerations: Vec<f64>,
    /// Whether some parts may have passed through each other since the last listing.
    pub has_missed: bool,
}

impl Near {
    /// Forgets everything, as for another group or another state.
    pub fn reset(&mut self, interfaces: usize) {
        self.known.clear();
        self.known.resize(interfaces, Known::default());
    }

    pub fn save(&mut self) {
        self.saved.clone_from(&self.known);
    }

    /// Goes back to what was saved.
    pub fn restore(&mut self) {
        std::mem::swap(&mut self.saved, &mut self.known);
    }

    /// Lists the gaps where the group is placed. `free` is its acceleration without any row.
    pub fn list<M: Mechanics>(
        &mut self,
        group: &Group<M>,
        free: &[f64],
        look: Look,
        out: &mut Vec<Proximity>,
    ) {
        let (mechanics, placement, layout) = (&group.mechanics, &group.placement, group.layout());
        self.accelerations.clear();
        self.accelerations
            .extend(layout.blocks.iter().map(|block| layout.norm_in(block, |k| free[k])));
        self.has_missed = false;
        out.clear();
        for (known, &interface) in self.known.iter_mut().zip(mechanics.interfaces()) {
            let speed = mechanics.closing_speed(placement, interface);
            let moved = look.elapsed * speed.max(known.speed);
            let blocks = mechanics.blocks_of(interface).into_iter().flatten();
            let gained =
                0.5 * look.ahead * blocks.map(|block| self.accelerations[block]).sum::<f64>();
            let coasting = look.margin + look.ahead * speed;
            let within = coasting + look.ahead * gained;
            let (clear, listed) = (known.clear - moved, known.nearest);
            *known = Known { clear, speed, nearest: None };
            if clear > within && listed.is_none() {
                continue;
            }
            known.clear = mechanics.clearance(placement, interface);
            if look.elapsed > 0.0 && clear < 0.0 {
                self.has_missed |= has_passed(group, interface, -clear, known.clear);
            }
            if known.clear <= within && listed.is_none() {
                known.clear =
                    known.clear.max(mechanics.distance(placement, interface, ROOM * within));
            }
            if known.clear <= within {
                let (first, nearest) = (out.len(), listed.map_or(known.clear, |gap| gap + moved));
                let shallow = nearest.max(0.0) + coasting + SHALLOW * mechanics.fit(interface).size;
                let depth = if look.is_checked { within.min(shallow) } else { within };
                mechanics.touching(placement, interface, depth, out);
                known.nearest = out[first..].iter().map(|found| found.gap).reduce(f64::min);
                // A gap that is left to another part, as at a seam or a rim, may be this one's next.
                known.clear = if known.nearest.is_some() { depth } else { known.clear.max(0.0) };
            }
        }
    }
}

/// Whether parts that moved `unseen` metres beyond what was listed may have gone into each other.
fn has_passed<M: Mechanics>(
    group: &Group<M>,
    interface: Interface,
    unseen: f64,
    clearance: f64,
) -> bool {
    let fit = group.mechanics.fit(interface);
    unseen > fit.thickness
        || (unseen > 0.5 * fit.padding
            && clearance < 0.0
            && group.mechanics.is_crushed(&group.placement, interface))
}
