//! Mass, centre of mass and inertia.

use glam::{DMat3, DVec3};

use super::frame::Frame;

/// A tensor that breaks the triangle inequality by up to this share of its largest moment is left
/// as it is: its numbers were rounded.
const ROUNDED: f64 = 0.04;

#[derive(Clone, Copy, Debug)]
pub(super) struct Mass {
    pub mass: f64,
    pub centre: DVec3,
    /// About the centre.
    pub inertia: DMat3,
}

/// The symmetric matrix of `[xx, yy, zz, xy, xz, yz]`.
pub(super) fn tensor([xx, yy, zz, xy, xz, yz]: [f64; 6]) -> DMat3 {
    DMat3::from_cols_array(&[xx, xy, xz, xy, yy, yz, xz, yz, zz])
}

/// The inertia of a unit mass at a point, about the origin.
pub(super) fn point_inertia(point: DVec3) -> DMat3 {
    let square = DMat3::from_cols(point * point.x, point * point.y, point * point.z);
    DMat3::IDENTITY * point.length_squared() - square
}

impl Mass {
    pub const NONE: Self = Self { mass: 0.0, centre: DVec3::ZERO, inertia: DMat3::ZERO };

    /// About the origin, with these principal moments for each unit of mass.
    pub fn centred(mass: f64, gyration: DVec3) -> Self {
        Self { mass, centre: DVec3::ZERO, inertia: DMat3::from_diagonal(gyration * mass) }
    }

    pub fn entries(&self) -> [f64; 6] {
        let DMat3 { x_axis: x, y_axis: y, z_axis: z } = self.inertia;
        [x.x, y.y, z.z, x.y, x.z, y.z]
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { mass: self.mass * factor, inertia: self.inertia * factor, ..self }
    }

    pub fn placed(self, frame: Frame) -> Self {
        let turn = DMat3::from_quat(frame.turn);
        let inertia = turn * self.inertia * turn.transpose();
        Self { centre: frame.place(self.centre), inertia, ..self }
    }

    /// Both as one body. An overlap counts twice.
    pub fn joined(self, other: Self) -> Self {
        let mass = self.mass + other.mass;
        if mass == 0.0 {
            return self;
        }
        let centre = (self.centre * self.mass + other.centre * other.mass) / mass;
        let about = |own: Self| own.inertia + point_inertia(own.centre - centre) * own.mass;
        Self { mass, centre, inertia: about(self) + about(other) }
    }

    /// The same axes with other principal moments. `change` gets them in ascending order.
    pub fn with_moments(self, change: impl FnOnce([f64; 3]) -> [f64; 3]) -> Self {
        let (moments, axes) = self.principal();
        let changed = change(moments);
        let inertia = axes * DMat3::from_diagonal(changed.into()) * axes.transpose();
        if changed == moments { self } else { Self { inertia, ..self } }
    }

    /// The nearest that a body can have, if no body has this inertia.
    pub fn made_possible(self) -> Option<Self> {
        let ([least, middle, most], _) = self.principal();
        let is_possible = least >= -f64::EPSILON * most && least + middle >= (1.0 - ROUNDED) * most;
        (!is_possible).then(|| {
            self.with_moments(|moments| {
                let [least, middle, most] = moments.map(|moment| moment.max(0.0));
                let lack = 0.5 * (most - middle - least).max(ROUNDED * most);
                [least + lack, middle + lack, most]
            })
        })
    }

    /// The principal moments in ascending order, and their axes, by Jacobi's rotations.
    pub fn principal(&self) -> ([f64; 3], DMat3) {
        const SWEEPS: usize = 6;
        let (mut matrix, mut axes) = (self.inertia, DMat3::IDENTITY);
        for k in [0, 1, 2].repeat(SWEEPS) {
            let [i, j] = [(k + 1) % 3, (k + 2) % 3];
            if matrix.col(i)[j] != 0.0 {
                let slope = 2.0 * matrix.col(i)[j] / (matrix.col(i)[i] - matrix.col(j)[j]);
                let turn = DMat3::from_axis_angle(DVec3::AXES[k], 0.5 * slope.atan());
                (matrix, axes) = (turn.transpose() * matrix * turn, axes * turn);
            }
        }
        let mut order = [0, 1, 2];
        order.sort_by(|&a, &b| matrix.col(a)[a].total_cmp(&matrix.col(b)[b]));
        let [x, y, z] = order.map(|k| axes.col(k));
        (order.map(|k| matrix.col(k)[k]), DMat3::from_cols(x, y, z))
    }
}
