//! Springs between points.

use super::{Dimension, Range, SystemError};
use crate::tree::SpringDescription;
use crate::vector::Components;

/// A spring between a point of a body and a point of the world, or of another body.
///
/// It pulls along its line with `stiffness (l - length) + damping l'`, and does not keep its bodies
/// from colliding. It is checked when the system is built.
#[derive(Clone, Debug)]
#[must_use]
pub struct Spring<D: Dimension> {
    body: String,
    parent: Option<String>,
    anchors: [D::Point; 2],
    stiffness: f64,
    length: Option<f64>,
    damping: f64,
}

/// A spring at one instant.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SpringState<D: Dimension> {
    /// The end on the body and the other, in the world.
    pub ends: [D::Point; 2],
    /// The pull, in N. It is negative where the spring pushes.
    pub tension: f64,
}

impl<D: Dimension> Spring<D> {
    /// A spring from `anchor`, which is fixed in the body, to `parent_anchor`. Both are points of
    /// the world at the start.
    pub fn new(
        body: impl Into<String>,
        anchor: D::Point,
        parent_anchor: D::Point,
        stiffness: f64,
    ) -> Self {
        let anchors = [anchor, parent_anchor];
        Self { body: body.into(), parent: None, anchors, stiffness, length: None, damping: 0.0 }
    }

    /// Fixes the other end in a body, in place of the world.
    pub fn parent(mut self, name: impl Into<String>) -> Self {
        self.parent = Some(name.into());
        self
    }

    /// The length at rest. The default is the length at the start.
    pub fn length(mut self, length: f64) -> Self {
        self.length = Some(length);
        self
    }

    /// Viscous damping along the line.
    pub fn damping(mut self, damping: f64) -> Self {
        self.damping = damping;
        self
    }

    /// `number` counts from 1.
    pub(super) fn describe(
        &self,
        number: usize,
        find: impl Fn(&str) -> Option<usize>,
    ) -> Result<SpringDescription<D>, SystemError> {
        let unknown = |field: &'static str, name: &str| SystemError::SpringBody {
            number,
            field,
            name: name.to_owned(),
        };
        let body = find(&self.body).ok_or_else(|| unknown("body", &self.body))?;
        let other =
            |name: &str| find(name).filter(|&k| k != body).ok_or_else(|| unknown("parent", name));
        let parent = self.parent.as_deref().map(other).transpose()?;
        let anchors = self.anchors.map(|anchor| D::Vector::<f64>::read(anchor.as_ref()));
        let length = self.length.unwrap_or((anchors[1] - anchors[0]).length());
        let coincide = self.anchors[0] == self.anchors[1];
        let lengths = if coincide { Range::OfCoincidentAnchors } else { Range::NotNegative };
        let fields: [(&'static str, Range, &[f64]); 5] = [
            ("anchor", Range::Finite, self.anchors[0].as_ref()),
            ("parent_anchor", Range::Finite, self.anchors[1].as_ref()),
            ("stiffness", Range::NotNegative, &[self.stiffness]),
            ("damping", Range::NotNegative, &[self.damping]),
            ("length", lengths, &[length]),
        ];
        for (field, range, values) in fields {
            let invalid = |(value, requirement)| SystemError::InvalidSpring {
                number,
                field,
                value,
                requirement,
            };
            range.admit(values).map_err(invalid)?;
        }
        let Self { stiffness, damping, .. } = *self;
        Ok(SpringDescription { bodies: [Some(body), parent], anchors, stiffness, length, damping })
    }
}
