//! What the world, a body, a part or a pair says about contact.

use super::{Dimension, Range, SystemError};
use crate::mechanics::Elastic;
use crate::tree::{self, Grain};
use crate::vector::Components;

/// The time in which a skin creeps to its load unless its damping is given, in s. It damps a body
/// critically whose weight makes one corner yield by 0.04 mm.
const CREEP_TIME: f64 = 0.004;
/// Stands for a skin that is as thick as the paddings allow.
const ANY_THICKNESS: f64 = 1e30;

/// A layer that yields, on a rigid body.
///
/// Each corner of a patch that is `δ` deep in it is pushed out with `stiffness δ + damping δ'`, and
/// never pulled. At its full thickness the contact is rigid. Friction sticks exactly, as without it.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Skin(tree::Skin);

impl Skin {
    /// A skin of so many N/m at each corner.
    pub fn new(stiffness: f64) -> Self {
        let elastic = Elastic { stiffness, damping: CREEP_TIME * stiffness };
        Self(tree::Skin { elastic, thickness: ANY_THICKNESS })
    }

    /// The damping, in N s/m. The default is the stiffness times 0.004 s.
    pub fn damping(mut self, damping: f64) -> Self {
        self.0.elastic.damping = damping;
        self
    }

    /// How far it can yield, in m. That is at most two thirds of the sum of the two parts' paddings, which is
    /// the default.
    pub fn thickness(mut self, thickness: f64) -> Self {
        self.0.thickness = thickness;
        self
    }
}

/// Coefficients of contact. Each may be left out.
///
/// Between two parts, each is that of their pair, else that of their bodies' pair, else that of the
/// part of the higher priority, else the larger of the parts' own, and else the world's. Two skins act
/// in series. A part has what it leaves out from its body.
///
/// ```
/// use tangere_model::spatial::{Body, PaddedPolytope, Skin, Surface, System};
///
/// let rubber = Surface::new().friction(0.9).rolling_friction(0.002).skin(Skin::new(2e4));
/// let ball = Body::convex("ball", PaddedPolytope::sphere(0.05)?).surface(rubber);
/// System::builder().body(ball).build()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Surface<D: Dimension>(pub(super) tree::Surface<D>);

impl<D: Dimension> Surface<D> {
    /// One that leaves everything out.
    pub fn new() -> Self {
        Self::default()
    }

    /// Coulomb's coefficient.
    pub fn friction(mut self, friction: f64) -> Self {
        self.0.friction = Some(friction);
        self
    }

    /// Newton's coefficient, from 0 to 1. Under a skin, it holds for the rigid body beneath.
    pub fn restitution(mut self, restitution: f64) -> Self {
        self.0.restitution = Some(restitution);
        self
    }

    /// The largest torque about the normal, over the normal force, in m. The plane has no such turn.
    pub fn spinning_friction(mut self, length: f64) -> Self {
        self.0.spinning = Some(length);
        self
    }

    /// The largest torque against rolling, over the normal force, in m.
    pub fn rolling_friction(mut self, length: f64) -> Self {
        self.0.rolling = Some(length);
        self
    }

    /// Another coefficient of friction along a direction of the body's frame. For a pair, that is the
    /// frame of its first body. The world has none.
    pub fn grain(mut self, direction: D::Point, friction: f64) -> Self {
        let direction = D::Vector::<f64>::read(direction.as_ref());
        self.0.grain =
            Some(Grain { body: 0, direction: direction * direction.length().recip(), friction });
        self
    }

    /// A skin.
    pub fn skin(mut self, skin: Skin) -> Self {
        self.0.skin = Some(Some(skin.0));
        self
    }

    /// No skin, whatever the world has.
    pub fn rigid(mut self) -> Self {
        self.0.skin = Some(None);
        self
    }

    /// For a body or a part: its rank, 0 by default.
    pub fn priority(mut self, priority: i32) -> Self {
        self.0.priority = Some(priority);
        self
    }

    /// For a body or a part: the groups that it is in, as bits. The default is 1.
    pub fn groups(mut self, mask: u32) -> Self {
        self.0.groups = Some(mask);
        self
    }

    /// For a body or a part: the groups that it collides with, 1 by default. Two parts collide if
    /// either meets a group of the other.
    pub fn meets(mut self, mask: u32) -> Self {
        self.0.meets = Some(mask);
        self
    }

    /// Checks its numbers. It may belong to a body.
    #[doc(hidden)]
    pub fn check(&self, body: Option<&str>) -> Result<(), SystemError> {
        let (own, skin) = (&self.0, self.0.skin.flatten());
        let fields = [
            ("friction", Range::NotNegative, own.friction),
            ("restitution", Range::Unit, own.restitution),
            ("spinning_friction", Range::NotNegative, own.spinning),
            ("rolling_friction", Range::NotNegative, own.rolling),
            ("skin.stiffness", Range::Stiffness, skin.map(|skin| skin.elastic.stiffness)),
            ("skin.damping", Range::NotNegative, skin.map(|skin| skin.elastic.damping)),
            ("skin.thickness", Range::Positive, skin.map(|skin| skin.thickness)),
            ("grain.friction", Range::NotNegative, own.grain.map(|grain| grain.friction)),
            (
                "grain.direction",
                Range::Direction,
                own.grain.map(|grain| grain.direction.length().max(0.0)),
            ),
        ];
        fields
            .iter()
            .try_for_each(|(field, range, value)| range.check(body, field, value.as_slice()))
    }
}
