use super::Scheme;
use crate::planar::{
    group::{Group, Point},
    log::Log,
};
use tangere_model::kernel::Couple;
#[derive(Default)]
pub(super) struct Homotopy {}
impl Homotopy {
    pub fn search(
        &mut self,
        _: &mut Group,
        _: &mut Point,
        _: f64,
        _: &Scheme,
        _: &mut Log,
        _: impl FnMut(&Group, &mut Point, &[Couple]) -> bool,
    ) -> bool {
        false
    }
}
