//! From an answer of the law to a mode.
//!
//! Rows that carry force may be redundant. A well-conditioned basis of them is held, by preference
//! of those with most room to change. The others keep the load that the law gave them, and the
//! mode ends when the held rows can no longer make up the rest. The law then shares it anew, and
//! the row that ran out is offered last, as in a pivot.

use tangere_model::kernel::linear::{Basis, largest};
use tangere_model::kernel::{ContactLaw, Equations, Friction, Grip, Law, Row, SPIN};

use super::sharing::{Decomposition, Share};
use super::{Guard, Mode, Role};

/// A row that the others leave this much of is taken at once. One with less waits for a better one.
const WELL_CONDITIONED: f64 = 0.03;
/// A row that the others leave less of depends on them.
const DEPENDENT: f64 = 1e-7;
/// A step cannot tell whether a slip sticks of which they leave less than this, as at two corners in a skin.
const ROUGHLY_DEPENDENT: f64 = 1e-2;
/// A normal force below this share of the largest, or a friction within this share of its bound,
/// has little room.
const TIGHT: f64 = 1e-3;
/// A round cone that is used beyond this share has little room for a force that does not follow its load.
const LOADED: f64 = 0.7;
/// So many of the rows that ran out are remembered.
const REMEMBERED: usize = 8;

/// The order in which rows are offered to the basis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Bilateral,
    Normal,
    Friction,
    LightNormal,
    TightFriction,
    /// Its force has ended a mode. The later that was, the higher the number.
    Exhausted(usize),
}

#[derive(Clone, Copy, Debug)]
struct Offer {
    rank: Rank,
    /// The row in the mode, and in the law.
    row: usize,
    source: usize,
}

/// What a mode makes of the skins among the law's rows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Skins {
    /// All are its rows, as an element must see when one starts to push.
    #[default]
    Watched,
    /// Only those that push are.
    Pushing,
    /// Those that push are rigid, as in an impact that the tolerance cannot tell from a rigid one.
    Rigid,
}

/// Room for adopting modes.
#[derive(Debug, Default)]
pub(crate) struct Adoption {
    pub skins: Skins,
    offers: Vec<Offer>,
    basis: Basis,
    exhausted: Vec<Row>,
    decomposition: Decomposition,
    /// The force of each row of the last mode, in the answer that it came from.
    pub forces: Vec<f64>,
}

impl Adoption {
    /// Forgets the earlier modes.
    pub fn reset(&mut self) {
        self.exhausted.clear();
    }

    /// Notes that the force of a row has reached its bound.
    pub fn exhaust(&mut self, row: Row) {
        self.exhausted.retain(|&other| other != row);
        if self.exhausted.len() == REMEMBERED {
            self.exhausted.remove(0);
        }
        self.exhausted.push(row);
    }

    /// Makes `mode` that of the law's answer, whose amounts are forces times `duration`.
    pub fn adopt(
        &mut self,
        equations: &impl Equations,
        law: &ContactLaw,
        duration: f64,
        mode: &mut Mode,
    ) {
        mode.rows.clear();
        mode.roles.clear();
        mode.guards.clear();
        mode.turning.clear();
        mode.shared.clear();
        mode.loaded.clear();
        self.offers.clear();
        self.forces.clear();
        let (keys, forces) = (&law.rows.keys, &law.reaction.forces);
        let strongest = largest(law.rows.unilateral().map(|row| forces[row]));
        for own in &law.rows.laws {
            match *own {
                Law::Bilateral { row } if matches!(keys[row], Row::Spring(_)) => {}
                Law::Bilateral { row } => {
                    mode.rows.push_bilateral(keys[row]);
                    self.offer(mode, Rank::Bilateral, row, forces[row] / duration);
                }
                Law::Unilateral { row, .. } if self.yields(&keys[row], forces[row]) => {
                    let (skin, pushes) = (equations.skin::<f64>(&keys[row]), forces[row] > 0.0);
                    let (lag, sign) =
                        (skin.damping / skin.stiffness, if pushes { 1.0 } else { -1.0 });
                    mode.guards.push(Guard::Skin { row: mode.rows.len(), lag, sign });
                    mode.rows.push_unilateral(keys[row], 0.0);
                    mode.loaded.extend(keys[row].candidate());
                    mode.roles.push(if pushes { Role::Sprung(skin) } else { Role::Redundant(0.0) });
                    self.forces.push(forces[row] / duration);
                }
                Law::Unilateral { row, restitution } if forces[row] > 0.0 => {
                    let rank = if forces[row] > TIGHT * strongest {
                        Rank::Normal
                    } else {
                        Rank::LightNormal
                    };
                    mode.rows.push_unilateral(keys[row], restitution);
                    mode.loaded.extend(keys[row].candidate());
                    self.offer(mode, rank, row, forces[row] / duration);
                }
                Law::Unilateral { .. } => {}
                Law::Friction(ref friction) => self.add_friction(law, friction, duration, mode),
            }
        }
        mode.loaded.sort_unstable();
        self.hold_a_basis(equations, law, mode);
        self.share_loads(law, TIGHT * strongest / duration, mode);
        list_guards(equations, mode);
    }

    /// Whether a gap with this force is a skin of the mode.
    fn yields(&self, gap: &Row, force: f64) -> bool {
        gap.is_skin()
            && (self.skins == Skins::Watched || self.skins == Skins::Pushing && force > 0.0)
    }

    /// Lets each redundant corner that slides, with more than a `light` load, follow the held ones.
    fn share_loads(&mut self, law: &ContactLaw, light: f64, mode: &mut Mode) {
        let blocks = |offer: &Offer| {
            law.jacobian.patterns[offer.source].0.map(|span| (span.block, span.len))
        };
        for &number in &mode.turning {
            let Law::Friction(Friction { normals, .. }) = &mode.rows.laws[number] else { continue };
            for row in normals.clone() {
                let shares = matches!(mode.roles[row], Role::Redundant(force) if force > light);
                let Some(own) = self.offers.iter().find(|offer| shares && offer.row == row) else {
                    continue;
                };
                let held = self.offers.iter().filter(|other| {
                    mode.roles[other.row] == Role::Held
                        && matches!(mode.rows.keys[other.row], Row::Gap(_))
                        && blocks(other) == blocks(own)
                });
                if self.decomposition.find(
                    &law.jacobian,
                    own.source,
                    held.clone().map(|o| o.source),
                ) {
                    mode.shared.extend(held.zip(&self.decomposition.weights).map(
                        |(other, &weight)| Share {
                            row,
                            held: other.row,
                            weight,
                            start: self.forces[other.row],
                        },
                    ));
                    mode.guards.push(Guard::Force(row));
                }
            }
        }
    }

    fn offer(&mut self, mode: &mut Mode, rank: Rank, source: usize, force: f64) {
        let row = mode.roles.len();
        let key = match mode.rows.keys[row] {
            Row::Slip(contact, axis) => {
                Row::Slip(contact, if axis < SPIN { 0 } else { axis.min(SPIN + 1) })
            }
            Row::Table(body, _) => Row::Table(body, 0),
            key => key,
        };
        let rank = self.exhausted.iter().position(|&row| row == key).map_or(rank, Rank::Exhausted);
        self.offers.push(Offer { rank, row, source });
        self.forces.push(force);
        mode.roles.push(Role::Redundant(force));
    }

    fn add_friction(
        &mut self,
        law: &ContactLaw,
        friction: &Friction,
        duration: f64,
        mode: &mut Mode,
    ) {
        let (grip, forces) = (law.grip(friction), &law.reaction.forces);
        if grip == Grip::Unloaded {
            return;
        }
        // The friction of a patch acts at a corner that carries force.
        let is_kept = |&row: &usize| forces[row] > 0.0 || self.yields(&law.rows.keys[row], 0.0);
        let normals = friction.normals.clone().filter(is_kept).count();
        let last =
            friction.normals.clone().rfind(|&row| forces[row] > 0.0).map(|row| law.rows.keys[row]);
        let keys = law.rows.keys[friction.rows.clone()].iter().map(|&key| match (key, last) {
            (Row::Slip(_, axis), Some(Row::Gap(contact))) => Row::Slip(contact, axis),
            _ => key,
        });
        mode.rows.push_friction(keys, normals, friction.coefficient, friction.constant / duration);

        let (bound, size) = (friction.bound(forces), friction.size(forces));
        let (is_tight, turns) = (size > (1.0 - TIGHT) * bound, friction.rows.len() > 1);
        // A step solves its law only to an accuracy, which may leave a slip just inside its cone.
        let grip = if is_tight && self.skins != Skins::Watched { Grip::Slide } else { grip };
        let (first, number) = (mode.roles.len(), mode.rows.laws.len() - 1);
        for row in friction.rows.clone() {
            let force = forces[row] / duration;
            if grip == Grip::Slide {
                let share = forces[row] / size;
                self.forces.push(force);
                mode.roles.push(if turns { Role::Turning(share) } else { Role::Tied(share) });
            } else if is_tight || (turns && size > LOADED * bound) {
                // A constant force would leave the cone as soon as the normal force fell.
                self.offer(
                    mode,
                    if is_tight { Rank::TightFriction } else { Rank::Friction },
                    row,
                    force,
                );
                mode.roles[first + row - friction.rows.start] = Role::Tied(forces[row] / bound);
            } else {
                self.offer(mode, Rank::Friction, row, force);
            }
        }
        if grip == Grip::Slide && turns {
            mode.turning.push(number);
            mode.guards.push(Guard::Slip { law: number });
        } else if grip == Grip::Slide {
            mode.guards
                .push(Guard::Rate { row: first, sign: -forces[friction.rows.start].signum() });
        }
    }

    fn hold_a_basis(&mut self, equations: &impl Equations, law: &ContactLaw, mode: &mut Mode) {
        let levers = &equations.layout().levers;
        self.offers.sort_unstable_by_key(|offer| (offer.rank, offer.row));
        self.basis.clear(levers.len());
        let loops = self.offers.partition_point(|offer| offer.rank == Rank::Bilateral);
        let (loops, others) = self.offers.split_at(loops);
        for offers in [loops, others] {
            for least in [WELL_CONDITIONED, DEPENDENT] {
                let mut waits = false;
                for &Offer { row, source, .. } in offers {
                    if mode.roles[row] != Role::Held {
                        let is_slip = matches!(mode.rows.keys[row], Row::Slip(..));
                        let is_rough = is_slip && self.skins != Skins::Watched;
                        let least = if is_rough { least.max(ROUGHLY_DEPENDENT) } else { least };
                        let entries = law.jacobian.entries(source).map(|(k, w)| (k, w / levers[k]));
                        let left = self.basis.offer(entries, least);
                        waits |= DEPENDENT < left && left <= least;
                        mode.roles[row] = if left > least { Role::Held } else { mode.roles[row] };
                    }
                }
                if !waits {
                    break;
                }
            }
        }
        mode.has_redundant_loop = loops.iter().any(|offer| mode.roles[offer.row] != Role::Held);
        // A row may depend on the others for an instant only, as at a dead centre.
        for &Offer { row, .. } in others.iter().filter(|offer| mode.roles[offer.row] != Role::Held)
        {
            mode.guards.extend([1.0, -1.0].map(|sign| Guard::Rate { row, sign }));
        }
    }
}

fn list_guards(equations: &impl Equations, mode: &mut Mode) {
    for (law, own) in mode.rows.laws.iter().enumerate() {
        match own {
            Law::Bilateral { .. } => {}
            &Law::Unilateral { row, .. } => {
                mode.guards.extend((mode.roles[row] == Role::Held).then_some(Guard::Force(row)));
                let sides = 0..equations.sides(&mode.rows.keys[row]);
                mode.guards.extend(sides.map(|side| Guard::Feature { row, side }));
            }
            Law::Friction(friction) => {
                let roles = &mode.roles[friction.rows.clone()];
                if roles.iter().any(|role| matches!(role, Role::Held | Role::Redundant(_))) {
                    let signs: &[f64] = if roles.len() == 1 { &[1.0, -1.0] } else { &[0.0] };
                    mode.guards.extend(signs.iter().map(|&sign| Guard::Cone { law, sign }));
                }
            }
        }
    }
}
