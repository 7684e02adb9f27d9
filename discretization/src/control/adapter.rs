//! The [`Models`] of a plant.

use glam::{DQuat, DVec3};
use tangere_model::kernel::linear::{length, zero};
use tangere_model::kernel::tree::Observable;
use tangere_model::kernel::{Interface, Jacobian, Level, Proximity, Row, Rows};

use super::exact::Exact;
use super::frame::Frame;
use super::models::{
    Accuracy, Geometry, Models, NearbyRows, ROUGH, Resolution, Smoothed, Touch, Variant,
};
use super::motion::Dynamics;
use super::plant::Plant;
use super::smooth::Smooth;
use super::stage::Stage;
use super::task::Task;
use crate::job::Watch;

/// Below this share of the typical speed, dry friction is taken to fade.
const CREEP: f64 = 1e-3;

impl<M: Observable> Models for Plant<M> {
    fn smooth<'a>(&'a self, task: &'a Task, resolution: Resolution) -> Box<dyn Smoothed + 'a> {
        Box::new(Smooth::new(&self.whole, task, resolution))
    }

    fn exact<'a>(
        &self,
        task: &'a Task,
        accuracy: Accuracy,
        watch: &Watch,
    ) -> Box<dyn Dynamics + 'a> {
        Box::new(Exact::new(self, task, accuracy, watch))
    }

    fn untouched<'a>(&self, task: &'a Task, watch: &Watch) -> Box<dyn Dynamics + 'a> {
        let (mut plant, mut island) = (self.clone(), self.system.whole());
        island.interfaces.retain(|own| matches!(own, Interface::Stop(_)));
        plant.whole.select(&island.trees, &island.interfaces, self.origin);
        plant.exact(task, ROUGH, watch)
    }

    fn stage<'a>(
        &self,
        task: &'a Task,
        variant: Variant,
        tolerance: f64,
        watch: &Watch,
    ) -> Box<dyn Dynamics + 'a> {
        Box::new(Stage::new(self, task, variant, tolerance, watch))
    }

    fn geometry(&self) -> Box<dyn Geometry + '_> {
        let (mechanics, mut lasting, mut dry) = (&self.whole, Rows::default(), Rows::default());
        mechanics.list_rows(std::iter::empty(), 0.0, &mut lasting);
        mechanics.list_rows(std::iter::empty(), 1.0, &mut dry);
        Box::new(Shapes {
            mechanics,
            origin: self.origin.into(),
            placement: mechanics.placement(),
            rest: vec![0.0; mechanics.layout().size()],
            loops: lasting.keys,
            dry,
            near: Vec::new(),
            jacobian: Jacobian::default(),
            scratch: Vec::new(),
        })
    }

    fn interfaces(&self) -> Vec<(Interface, [Option<usize>; 2])> {
        self.whole.interfaces().iter().map(|&own| (own, self.whole.blocks_of(own))).collect()
    }
}

struct Shapes<'a, M: Observable> {
    mechanics: &'a M,
    origin: DVec3,
    placement: M::Placement<f64>,
    rest: Vec<f64>,
    /// The rows of loops and couplings, and those with the rows of dry friction.
    loops: Vec<Row>,
    dry: Rows,
    near: Vec<Proximity>,
    jacobian: Jacobian,
    scratch: Vec<f64>,
}

impl<M: Observable> Geometry for Shapes<'_, M> {
    fn place(&mut self, q: &[f64]) {
        self.mechanics.place(q, &self.rest, &mut self.placement);
    }

    fn frame(&self, link: usize) -> Frame {
        let mut pose = [0.0; 7];
        self.mechanics.pose(&self.placement, link, &mut pose);
        match (M::SPIN, pose) {
            (1, [x, y, angle, ..]) => {
                Frame { position: DVec3::new(x, y, 0.0), rotation: DQuat::from_rotation_z(angle) }
            }
            (_, [x, y, z, w, i, j, k]) => {
                Frame { position: DVec3::new(x, y, z), rotation: DQuat::from_xyzw(i, j, k, w) }
            }
        }
    }

    fn set_frame(&mut self, link: usize, Frame { position, rotation }: Frame) {
        let ([x, y, z], [i, j, k, w]) = (position.to_array(), rotation.normalize().to_array());
        let third = if M::SPIN == 1 { 2.0 * k.atan2(w) } else { z };
        self.mechanics.set_pose(&mut self.placement, link, &[x, y, third, w, i, j, k]);
    }

    fn axis(&self, coordinate: usize) -> [DVec3; 2] {
        let mut twist = [0.0; 6];
        self.mechanics.axis(&self.placement, coordinate, &mut twist);
        match (M::SPIN, twist) {
            (1, [x, y, spin, ..]) => [DVec3::new(x, y, 0.0), DVec3::Z * spin],
            _ => [DVec3::from_slice(&twist), DVec3::from_slice(&twist[3..])],
        }
    }

    fn gap(&self, parts: [usize; 2], enough: f64) -> f64 {
        self.mechanics.apart(&self.placement, parts, enough)
    }

    fn touches(&mut self, [a, b]: [usize; 2], within: f64, out: &mut Vec<Touch>) {
        self.near.clear();
        let interface = Interface::Parts([a.min(b), a.max(b)]);
        self.mechanics.near(&self.placement, interface, within, &mut self.near);
        out.extend(self.near.iter().map(|Proximity { row, gap, .. }| {
            let site = self.mechanics.site(&self.placement, row);
            Touch {
                point: DVec3::from(site.point.unwrap_or_default()) - self.origin,
                normal: DVec3::from(site.direction) * if a < b { 1.0 } else { -1.0 },
                gap: *gap,
                friction: self.mechanics.coefficients::<f64>(row).friction,
            }
        }));
    }

    fn surface(&self, part: usize, point: DVec3) -> (f64, DVec3) {
        let (distance, normal) = self.mechanics.surface(part, point.to_array());
        (distance, normal.into())
    }

    fn still(&mut self, task: &Task, q: &[f64], v: &[f64], u: &mut [f64]) {
        self.mechanics.place(q, v, &mut self.placement);
        for (u, input) in u.iter_mut().zip(&task.inputs) {
            *u = self.mechanics.still(&self.placement, input.entry) - task.base[input.entry];
        }
    }

    fn unbalanced(&mut self, task: &Task, [q, v, a]: [&[f64]; 3], u: &[f64], out: &mut [f64]) {
        zero(&mut self.scratch, task.base.len());
        task.spread(u, &mut self.scratch);
        self.mechanics.place(q, v, &mut self.placement);
        self.mechanics.forces(&mut self.placement, v, &self.scratch, Some(a), out);
        self.mechanics.rows(&self.placement, &self.dry.keys, Level::Velocity, &mut self.jacobian);
        for friction in self.dry.frictions() {
            self.scratch.clear();
            self.scratch.extend(friction.rows.clone().map(|row| self.jacobian.dot(row, v)));
            let speed = length(&self.scratch).max(CREEP * task.speed);
            for (row, rate) in friction.rows.clone().zip(&self.scratch) {
                self.jacobian.push(row, -friction.constant * rate / speed, out);
            }
        }
    }

    fn list_rows(&mut self, q: &[f64], among: &[Interface], within: f64, out: &mut NearbyRows) {
        self.place(q);
        self.near.clear();
        for &interface in among {
            self.mechanics.near(&self.placement, interface, within, &mut self.near);
        }
        out.rows.clear();
        out.rows.extend(self.near.iter().map(|found| found.row));
        out.rows.extend(&self.loops);
        self.mechanics.rows(&self.placement, &out.rows, Level::Velocity, &mut out.jacobian);
    }

    fn least_gap(&mut self, q: &[f64], among: &[Interface]) -> f64 {
        self.place(q);
        let all = among.iter().flat_map(|&interface| self.mechanics.candidates(interface));
        all.map(|own| self.mechanics.read(&self.placement, own).gap).fold(f64::INFINITY, f64::min)
    }
}
