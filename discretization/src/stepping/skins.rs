//! The skins in a step: gaps that yield.
//!
//! In each half, a skin's impulse is what its force would give explicitly, less a [drag](super::stiff)
//! times its rate, and never pulls. So a step that is short for a skin takes it at second order, and
//! in one that is long the skin is a rigid gap that gives way by its load.

use tangere_model::kernel::{Elastic, Mechanics, Row};

use super::Stepping;
use super::stiff::{Drag, drag};
use super::survey::Gap;
use crate::group::Group;

/// A drag is at least this share of the mass that its row moves, so that it has a compliance.
const LEAST_DRAG: f64 = 1e-9;

/// An impact on a skin may be off by this many times the error of a step, as crossing it takes as many.
const HARD: f64 = 4.0;

/// How a gap stops an approach.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Landing {
    /// As an impact would, to within what is allowed.
    Hard,
    /// Over a time that steps must follow.
    Soft,
}

impl<M: Mechanics> Stepping<M> {
    /// The drag of a skin, which is wholly implicit while its gap is open.
    fn skin_drag(
        &mut self,
        group: &mut Group<M>,
        row: usize,
        skin: Elastic,
        h: f64,
    ) -> (Drag, f64) {
        if self.contacts.law.jacobian.values[row] >= 0.0 {
            return (drag(skin, f64::INFINITY, h), 0.0);
        }
        let mobility = self.contacts.mobility(group, row);
        (drag(skin, mobility, h), LEAST_DRAG / mobility.max(f64::MIN_POSITIVE))
    }

    /// Lets the skins yield in a first half of length `h`. Their free rates are those of rigid gaps.
    pub(super) fn press_skins(&mut self, group: &mut Group<M>, h: f64) {
        for k in 0..self.gaps.len() {
            let Gap { row, skin: Some(skin), .. } = self.gaps[k] else { continue };
            let (drag, least) = self.skin_drag(group, row, skin, h);
            let (law, total) = (&mut self.contacts.law, drag.total().max(least));
            let (gap, rate) = (law.jacobian.values[row], self.carried[row].rate);
            law.compliances[row] = total.recip();
            if gap < 0.0 {
                let explicit = 0.5 * h * skin.force(gap, rate) + drag.viscous * rate;
                law.free[row] = law.jacobian.dot(row, &self.mean)
                    + 0.5 * h * law.jacobian.biases[row]
                    - explicit / total;
            }
        }
    }

    /// The same for the whole impulse, in the second half. The damper is implicit there.
    pub(super) fn hold_skins(&mut self, group: &mut Group<M>, h: f64) {
        for k in 0..self.gaps.len() {
            let Gap { row, skin: Some(skin), .. } = self.gaps[k] else { continue };
            if self.contacts.law.takes_part(row) {
                let (drag, least) = self.skin_drag(group, row, skin, h);
                let (law, total) =
                    (&mut self.contacts.law, (drag.elastic + 0.5 * h * skin.damping).max(least));
                let explicit = self.carried[row].impulse
                    + 0.5 * h * skin.force(law.jacobian.values[row].min(0.0), 0.0);
                law.compliances[row] = total.recip();
                law.free[row] -= explicit / total;
            }
        }
    }

    /// A skin is hard at this speed if it yields by little, and throws the bodies back by little.
    pub(super) fn judge_landing(
        &mut self,
        group: &mut Group<M>,
        gap: &Gap,
        approach: f64,
    ) -> Landing {
        let (Some(skin), Row::Gap(mut rigid)) = (gap.skin, self.contacts.law.rows.keys[gap.row])
        else {
            return Landing::Hard;
        };
        let mobility = self.contacts.mobility(group, gap.row);
        let (frequency, rate) = ((skin.stiffness * mobility).sqrt(), skin.damping * mobility);
        let give = group.mechanics.fit(rigid.corner.interface()).give;
        let depth = (approach / frequency.max(rate)).min(give);
        let rebound = depth * frequency.min(skin.stiffness / skin.damping);
        rigid.corner.is_skin = false;
        let is_hard = depth + 0.5 * rebound * rebound / group.scales.acceleration()
            <= HARD * gap.allowed
            && (depth < give
                || group.mechanics.coefficients::<f64>(&Row::Gap(rigid)).restitution == 0.0);
        if is_hard { Landing::Hard } else { Landing::Soft }
    }
}
