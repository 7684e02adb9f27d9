use super::Scheme;
use crate::group::{Group, Point};
use crate::log::Log;
use tangere_model::kernel::{Candidate, Mechanics};
#[derive(Default)]
pub(super) struct Homotopy {}
impl Homotopy {
    pub fn search<M: Mechanics>(
        &mut self,
        _: &mut Group<M>,
        _: &mut Point,
        _: f64,
        _: &Scheme,
        _: &mut Log,
        _: impl FnMut(&mut Group<M>, &mut Point, &[Candidate]) -> bool,
    ) -> bool {
        false
    }
}
