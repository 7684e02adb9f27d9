//! The [`Models`] of a plant.

use tangere_model::kernel::tree::Observable;
use tangere_model::kernel::{Interface, Level, Proximity, Row, Rows};

use super::exact::Exact;
use super::models::{Accuracy, Geometry, Models, NearbyRows, Resolution, Smoothed};
use super::motion::Dynamics;
use super::plant::Plant;
use super::smooth::Smooth;
use super::task::Task;
use crate::monitor::Watch;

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

    fn geometry(&self) -> Box<dyn Geometry + '_> {
        let (mechanics, mut lasting) = (&self.whole, Rows::default());
        mechanics.list_rows(std::iter::empty(), 0.0, &mut lasting);
        Box::new(Shapes {
            mechanics,
            placement: mechanics.placement(),
            rest: vec![0.0; mechanics.layout().size()],
            loops: lasting.keys,
            near: Vec::new(),
        })
    }

    fn interfaces(&self) -> Vec<(Interface, [Option<usize>; 2])> {
        self.whole.interfaces().iter().map(|&own| (own, self.whole.blocks_of(own))).collect()
    }
}

struct Shapes<'a, M: Observable> {
    mechanics: &'a M,
    placement: M::Placement<f64>,
    rest: Vec<f64>,
    loops: Vec<Row>,
    near: Vec<Proximity>,
}

impl<M: Observable> Geometry for Shapes<'_, M> {
    fn list_rows(
        &mut self,
        q: &[f64],
        among: &[Interface],
        within: f64,
        slips: bool,
        out: &mut NearbyRows,
    ) {
        self.mechanics.place(q, &self.rest, &mut self.placement);
        self.near.clear();
        for &interface in among {
            self.mechanics.near(&self.placement, interface, within, &mut self.near);
        }
        out.rows.clear();
        for found in &self.near {
            out.rows.push(found.row);
            if let (Row::Gap(contact), true) = (found.row, slips) {
                out.rows.extend((0..M::POSITION as u8 - 1).map(|axis| Row::Slip(contact, axis)));
            }
        }
        out.rows.extend(&self.loops);
        self.mechanics.rows(&self.placement, &out.rows, Level::Velocity, &mut out.jacobian);
    }

    fn least_gap(&mut self, q: &[f64], among: &[Interface]) -> f64 {
        self.mechanics.place(q, &self.rest, &mut self.placement);
        let all = among.iter().flat_map(|&interface| self.mechanics.candidates(interface));
        all.map(|own| self.mechanics.read(&self.placement, own).gap).fold(f64::INFINITY, f64::min)
    }

    fn offset(&self, row: &Row) -> f64 {
        self.mechanics.offset(&self.placement, row)
    }

    fn friction(&self, row: &Row) -> f64 {
        self.mechanics.coefficients::<f64>(row).friction
    }
}
