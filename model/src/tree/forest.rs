//! Some trees of a model, as the discretization sees them.

use std::sync::Arc;

use super::inertia::Inertia;
use super::kinematics::Placement;
use super::space::{Pose, Screw, Space};
use super::sweep::{Sweep, overlaps};
use super::tendon::Kink;
use super::{Model, Mount, Skin, Tree};
use crate::mechanics::{
    Candidate, Coefficients, Corner, Elastic, Equations, Extent, Filter, Fit, Interface, Island,
    Jacobian, Layout, Level, Mechanics, Owner, Proximity, Root, Row, Rows, SPIN, Site, Travel,
};
use crate::tape::Taped;
use crate::vector::{Components, Triple};
use crate::{Parameter, Scalar};

/// A selection of a model's trees, with coordinates of its own.
#[derive(Clone, Debug)]
pub struct Forest<D: Space, P: Parameter = f64> {
    pub(super) model: Arc<Model<D, P>>,
    pub(super) layout: Layout,
    /// The point of the world that positions are measured from.
    pub(super) origin: Triple,
    pub(super) interfaces: Vec<Interface>,
    /// For each link of the model, its block. Those outside the group are out of date.
    pub(super) blocks: Vec<Option<usize>>,
    /// The fixed links that the group refers to.
    pub(super) fixed: Vec<usize>,
    pub(super) springs: Vec<usize>,
    pub(super) loops: Vec<usize>,
    pub(super) couplings: Vec<usize>,
    pub(super) mocaps: Vec<usize>,
    /// The tendons that have a spring, a damper or an actuator, and the kinks of those.
    pub(super) pulling: Vec<usize>,
    pub(super) kinks: Vec<Kink>,
    /// For each velocity, the spring and the damper of its own joint or body.
    pub(super) passive: Vec<Elastic>,
    /// The first row of each friction with a constant bound.
    pub(super) dry: Vec<Row>,
    fixed_boxes: Arc<[(usize, Extent)]>,
}

impl<D: Space, P: Parameter> Forest<D, P> {
    /// The model.
    pub fn model(&self) -> &Model<D, P> {
        &self.model
    }

    pub(super) fn trees(&self) -> impl Iterator<Item = &Tree> {
        self.layout.blocks.iter().map(|block| &self.model.topology.trees[block.tree])
    }

    #[inline(always)]
    pub(super) fn block_of(&self, link: usize) -> Option<usize> {
        self.blocks[link]
    }
}

impl<D: Space> Forest<D> {
    /// The group of all trees, with no interfaces.
    pub fn new(model: Arc<Model<D>>) -> Self {
        let trees = Vec::from_iter(0..model.topology.trees.len());
        let mut group = Self {
            layout: Layout::default(),
            origin: [0.0; 3],
            interfaces: Vec::new(),
            blocks: vec![None; model.links.len()],
            fixed: Vec::new(),
            springs: Vec::new(),
            loops: Vec::new(),
            couplings: Vec::new(),
            mocaps: Vec::new(),
            pulling: Vec::new(),
            kinks: Vec::new(),
            passive: Vec::new(),
            dry: Vec::new(),
            fixed_boxes: model.fixed_boxes().into(),
            model,
        };
        group.select(&trees, &[], [0.0; 3]);
        group
    }

    /// The same group of a model that has [other parameters](Model::map_parameters).
    pub fn with_parameters<P: Parameter>(&self, model: Arc<Model<D, P>>) -> Forest<D, P> {
        Forest {
            model,
            layout: self.layout.clone(),
            origin: self.origin,
            interfaces: self.interfaces.clone(),
            blocks: self.blocks.clone(),
            fixed: self.fixed.clone(),
            springs: self.springs.clone(),
            loops: self.loops.clone(),
            couplings: self.couplings.clone(),
            mocaps: self.mocaps.clone(),
            pulling: self.pulling.clone(),
            kinks: self.kinks.clone(),
            passive: self.passive.clone(),
            dry: self.dry.clone(),
            fixed_boxes: self.fixed_boxes.clone(),
        }
    }
}

impl<D: Space, P: Parameter> Equations for Forest<D, P> {
    type Placement<S: Scalar> = Placement<D, S>;

    #[inline(always)]
    fn layout(&self) -> &Layout {
        &self.layout
    }

    #[inline]
    fn retract<S: Scalar>(&self, q: &[S], step: &[S], out: &mut [S]) {
        self.retract_charts(q, step, out);
    }

    #[inline]
    fn difference<S: Scalar>(&self, from: &[S], to: &[S], out: &mut [S]) {
        self.difference_in_charts(from, to, out);
    }

    fn chart_rate<S: Scalar>(&self, step: &[S], v: &[S], out: &mut [S]) {
        self.rate_in_charts(step, v, out);
    }

    #[inline]
    fn carry(&self, from: &[f64], to: &[f64], tangent: &mut [f64]) {
        self.carry_in_charts(from, to, tangent);
    }

    fn placement<S: Scalar>(&self) -> Placement<D, S> {
        self.new_placement()
    }

    fn anchor<S: Scalar>(&self, placement: &mut Placement<D, S>) {
        self.place_fixed(placement);
    }

    #[inline(always)]
    fn place_block<S: Scalar>(
        &self,
        block: usize,
        q: &[S],
        v: &[S],
        placement: &mut Placement<D, S>,
    ) {
        self.place_tree(
            &self.model.topology.trees[self.layout.blocks[block].tree],
            q,
            v,
            placement,
        );
    }

    #[inline]
    fn forces<S: Scalar>(
        &self,
        placement: &mut Placement<D, S>,
        v: &[S],
        input: &[S],
        a: Option<&[S]>,
        out: &mut [S],
    ) {
        self.net_forces(placement, v, input, a, out);
    }

    #[inline]
    fn rows<S: Scalar>(
        &self,
        placement: &Placement<D, S>,
        rows: &[Row],
        level: Level,
        out: &mut Jacobian<S>,
    ) {
        self.evaluate_rows(placement, rows, level, out);
    }

    fn sides(&self, row: &Row) -> usize {
        let Row::Gap(contact) = row else { return 0 };
        let cores = contact.corner.parts.map(|part| &self.model.parts[part].core);
        D::sides(cores, contact.corner.index, contact.feature)
    }

    #[inline]
    fn margin<S: Scalar>(&self, placement: &Placement<D, S>, row: &Row, side: usize) -> S {
        let Row::Gap(contact) = row else { return S::from(f64::INFINITY) };
        D::margin(
            self.placed(contact.corner.parts, placement),
            contact.corner.index,
            contact.feature,
            side,
        )
    }

    #[inline]
    fn coefficients<S: Scalar>(&self, row: &Row) -> Coefficients<S> {
        self.coefficients_of(row)
    }

    #[inline]
    fn skin<S: Scalar>(&self, row: &Row) -> Elastic<S> {
        let skin = if let Row::Gap(own) = row {
            self.model.material(own.corner.parts).skin()
        } else {
            None
        };
        let [stiffness, damping] = skin.map_or([S::from(0.0); 2], |Skin { elastic, .. }| {
            [elastic.stiffness.lift(), elastic.damping.lift()]
        });
        Elastic { stiffness, damping }
    }
}

impl<D: Space> Mechanics for Forest<D> {
    type Inertia = Inertia<D>;
    type Sweep = Sweep<D>;
    type Varied = Forest<D, Taped>;

    fn parameters(&self) -> Vec<f64> {
        let mut all = Vec::new();
        self.model.map_parameters(|parameter| {
            all.push(parameter);
            parameter
        });
        all
    }

    fn vary(&self, taped: impl FnMut(f64) -> Taped) -> Self::Varied {
        self.with_parameters(Arc::new(self.model.map_parameters(taped)))
    }

    fn select_varied(&self, varied: &mut Self::Varied) {
        *varied = self.with_parameters(varied.model.clone());
    }

    fn select(&mut self, trees: &[usize], interfaces: &[Interface], origin: Triple) {
        self.select_trees(trees, interfaces, origin);
    }

    fn creep(&self, placement: &Placement<D>, row: &Row, since: f64) -> f64 {
        // A skin or a grain makes the slip no function of the positions.
        let Row::Slip(contact, ..SPIN) = row else { return 0.0 };
        if self.model.topology.has_grain || self.model.give(contact.corner.parts).is_some() {
            return 0.0;
        }
        let paddings = contact.corner.parts.map(|part| self.model.parts[part].padding);
        let pair = self.placed(contact.corner.parts, placement);
        D::creep(pair, contact.corner.index, contact.feature, paddings, since)
    }

    #[inline]
    fn interfaces(&self) -> &[Interface] {
        &self.interfaces
    }

    #[inline]
    fn blocks_of(&self, interface: Interface) -> [Option<usize>; 2] {
        let links = match interface {
            Interface::Stop(stop) => self.ends(stop.length),
            Interface::Parts(parts) => parts.map(|part| self.model.parts[part].body),
        };
        let [a, b] = links.map(|link| self.block_of(link));
        [a, b.filter(|_| a != b)]
    }

    fn inertia(&self, placement: &Placement<D>, added: &[f64], out: &mut Inertia<D>) -> bool {
        self.factorise(placement, added, out)
    }

    fn springs(
        &self,
        placement: &Placement<D>,
        input: &[f64],
        own: &mut [Elastic],
        visit: impl FnMut(Row, Elastic),
    ) {
        self.spring_slopes(placement, input, own, visit);
    }

    #[inline]
    fn kinks(&self) -> usize {
        self.kinks.len()
    }

    fn kink(&self, placement: &Placement<D>, input: &[f64], number: usize) -> f64 {
        self.past_kink(placement, input, &self.kinks[number])
    }

    fn filters(&self) -> Vec<Filter> {
        let actuators = self.model.tendons.iter().flat_map(|tendon| &tendon.actuators);
        let mut filters =
            Vec::from_iter(actuators.filter(|own| own.filter > 0.0).map(|own| Filter {
                entry: self.model.topology.ctrl.start + own.number,
                time: own.filter,
                range: own.ctrl_range,
            }));
        filters.sort_by_key(|filter| filter.entry);
        filters
    }

    fn extra(&self) -> Option<&'static str> {
        let Model { topology, surfaces, tendons, mocaps, .. } = &*self.model;
        let all = [
            ("skin", topology.has_skins),
            ("grain", topology.has_grain),
            ("spinning_friction", surfaces.all().any(|own| own.spinning > Some(0.0))),
            ("rolling_friction", surfaces.all().any(|own| own.rolling > Some(0.0))),
            ("tendon", !tendons.is_empty()),
            ("mocap", !mocaps.is_empty()),
        ];
        all.into_iter().find_map(|(key, is_there)| is_there.then_some(key))
    }

    #[inline]
    fn candidates(&self, interface: Interface) -> impl Iterator<Item = Candidate> + use<D> {
        self.gaps_of(interface)
    }

    #[inline]
    fn near_candidates(
        &self,
        placement: &Placement<D>,
        interface: Interface,
        within: f64,
        mut visit: impl FnMut(Candidate),
    ) {
        self.gaps_within(placement, interface, (within, true), |candidate| {
            visit(candidate);
            if let Candidate::Corner(corner @ Corner { is_skin: true, .. }) = candidate {
                visit(Candidate::Corner(Corner { is_skin: false, ..corner }));
            }
        });
    }

    #[inline]
    fn read(&self, placement: &Placement<D>, candidate: Candidate) -> Proximity {
        self.proximity(placement, candidate)
    }

    #[inline]
    fn clearance(&self, placement: &Placement<D>, interface: Interface) -> f64 {
        self.least_gap(placement, interface)
    }

    #[inline]
    fn distance(&self, placement: &Placement<D>, interface: Interface, enough: f64) -> f64 {
        let Interface::Parts(parts) = interface else {
            return self.least_gap(placement, interface);
        };
        let padding = self.model.parts[parts[0]].padding + self.model.parts[parts[1]].padding;
        D::apart(self.placed(parts, placement), enough + padding) - padding
    }

    #[inline]
    fn closing_speed(&self, placement: &Placement<D>, interface: Interface) -> f64 {
        self.fastest_change(placement, interface)
    }

    #[inline]
    fn fit(&self, interface: Interface) -> Fit {
        self.sizes_of(interface)
    }

    fn is_crushed(&self, placement: &Placement<D>, interface: Interface) -> bool {
        matches!(interface, Interface::Parts(parts) if D::overlap(self.placed(parts, placement)).is_some())
    }

    #[inline]
    fn touching(
        &self,
        placement: &Placement<D>,
        interface: Interface,
        within: f64,
        out: &mut Vec<Proximity>,
    ) {
        self.closed_gaps(placement, interface, within, out);
    }

    fn list_rows(&self, closed: impl Iterator<Item = Row>, duration: f64, out: &mut Rows) {
        self.list(closed, duration, D::PATCH_SLIPS_AS_ONE, out);
    }

    fn list_near_rows(&self, near: impl Iterator<Item = Row>, out: &mut Rows) {
        self.list(near, 1.0, false, out);
    }

    fn clear_sweep(&self, sweep: &mut Sweep<D>) {
        sweep.states = 0;
    }

    fn sweep(&self, q: &[f64], v: &[f64], placement: &mut Placement<D>, sweep: &mut Sweep<D>) {
        self.extend_sweep(q, v, placement, sweep);
    }

    #[inline]
    fn travel(&self, sweep: &Sweep<D>, interface: Interface, duration: f64) -> Option<Travel> {
        self.travel_of(sweep, interface, duration)
    }

    fn enclose(&self, sweep: &Sweep<D>, duration: f64, boxes: &mut [Extent]) {
        self.enclose_sweep(sweep, duration, boxes);
    }

    fn spin(&self, sweep: &Sweep<D>, block: usize) -> f64 {
        self.fastest_spin(sweep, block)
    }

    fn start(&self) -> (&[f64], &[f64]) {
        (&self.model.topology.q, &self.model.topology.v)
    }

    fn meetings(&self, boxes: &[Extent]) -> Vec<[usize; 2]> {
        overlaps(boxes, &self.fixed_boxes)
    }

    fn split(&self, meetings: &[[usize; 2]]) -> Vec<Island> {
        self.model.islands(meetings, &self.fixed_boxes, false)
    }

    fn whole(&self) -> Island {
        let boxes =
            vec![Extent([[f64::NEG_INFINITY, f64::INFINITY]; 3]); self.model.topology.trees.len()];
        self.model
            .islands(&self.meetings(&boxes), &self.fixed_boxes, true)
            .pop()
            .unwrap_or_default()
    }

    fn root(&self, tree: usize) -> Root {
        let links = &self.model.links;
        match &links[self.model.topology.trees[tree].links[0]].mount {
            Mount::Jointed(inboard) => match &links[inboard.parent].mount {
                Mount::Fixed(pose) => {
                    Root::Fixed(pose.point_in_world(inboard.anchor_in_parent).triple())
                }
                _ => Root::Fixed([0.0; 3]),
            },
            _ => Root::Free(D::LINEAR),
        }
    }

    fn observe(&self, placement: &Placement<D>, poses: &mut [f64], velocities: &mut [f64]) {
        self.observe_bodies(placement, poses, velocities);
    }

    fn observe_joints(
        &self,
        placement: &Placement<D>,
        positions: &mut Vec<f64>,
        rates: &mut Vec<f64>,
    ) {
        for joint in self.model.joints.iter().filter(|joint| joint.input.is_some()) {
            positions.push(placement.links[joint.link].coordinate);
            rates.push(placement.links[joint.link].rate);
        }
    }

    fn observed_sizes(&self) -> [usize; 2] {
        [Pose::<D>::LEN, Screw::<D>::LEN].map(|each| each * self.model.topology.movable.len())
    }

    #[inline]
    fn owner(&self, row: &Row) -> Option<Owner> {
        self.owner_of(row)
    }

    fn tree_of(&self, owner: Owner) -> Option<usize> {
        match owner {
            Owner::Bodies([a, b]) => self.model.tree_of(a).or(self.model.tree_of(b)),
            Owner::Joint(joint) => self.model.tree_of(self.model.joints[joint].link),
            Owner::Table(body) => self.model.tree_of(body),
            Owner::Tendon(tendon) => self.model.tree_of(self.model.tendons[tendon].ends[0]),
        }
    }

    fn site(&self, placement: &Placement<D>, row: &Row) -> Site {
        self.site_of(placement, row)
    }
}
