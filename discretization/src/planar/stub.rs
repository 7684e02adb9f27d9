//! TEMPORARY: stands in for `control` until that is ported.
#![allow(missing_docs, dead_code, unused)]
#[path = "../control/problem.rs"]
mod problem;
use super::*;
use crate::{ControlSettings, Error, Status};
pub use problem::{Bounds, ControlProblem, Goal};
#[derive(Clone, Debug)]
pub struct Plan(Trajectory);
#[derive(Clone, Debug)]
pub struct Planner;
impl Planner {
    pub fn new(_: &ControlProblem, _: &ControlSettings) -> Result<Self, Error> {
        Err(Error::NothingActuated)
    }
    pub fn plan(&self) -> Plan {
        unreachable!()
    }
    pub fn plan_from(&self, _: &[Vec<f64>]) -> Result<Plan, Error> {
        unreachable!()
    }
    pub fn replan(&self, _: &Plan, _: usize, _: &State) -> Result<Plan, Error> {
        unreachable!()
    }
    pub fn mpcc_model(&self) -> Result<tangere_solver::Model, Error> {
        unreachable!()
    }
}
impl Plan {
    pub fn status(&self) -> Status {
        unreachable!()
    }
    pub fn message(&self) -> &str {
        ""
    }
    pub fn objective(&self) -> f64 {
        0.0
    }
    pub fn controls(&self) -> &[Vec<f64>] {
        &[]
    }
    pub fn horizon(&self) -> f64 {
        0.0
    }
    pub fn trajectory(&self) -> &Trajectory {
        &self.0
    }
    pub fn drift(&self) -> f64 {
        0.0
    }
    pub fn growth(&self) -> f64 {
        0.0
    }
    pub fn constraint_violation(&self) -> f64 {
        0.0
    }
    pub fn is_stationary(&self) -> bool {
        false
    }
    pub fn iterations(&self) -> usize {
        0
    }
    pub fn mpcc(&self) -> Option<&Mpcc> {
        None
    }
}
