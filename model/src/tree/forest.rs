//! Some trees of a model, as the discretization sees them.

use std::sync::Arc;

use super::inertia::Inertia;
use super::kinematics::Placement;
use super::space::{Pose, Screw, Space};
use super::sweep::{Sweep, overlaps};
use super::tendon::Kink;
use super::{Model, Mount, Skin, Tree};
use crate::mechanics::{
    Block, Candidate, Coefficients, Corner, Differential, Elastic, Equations, Extent, Filter, Fit,
    Interface, Island, Jacobian, LANES, Layout, Length, Level, Mechanics, Owner, Proximity, Root,
    Row, Rows, SPIN, Site, Travel,
};
use crate::vector::{Components, Triple};
use crate::{Parameter, Scalar};

/// A selection of a model's trees, with coordinates of its own.
#[derive(Clone, Debug)]
pub struct Forest<D: Space, P: Parameter = f64> {
    pub(super) model: Arc<Model<D, P>>,
    pub(super) layout: Layout,
    /// The point of the world that positions are measured from.
    pub(super) origin: Triple,
    interfaces: Vec<Interface>,
    /// For each link of the model, its block. Those outside the group are out of date.
    blocks: Vec<Option<usize>>,
    /// The fixed links that the group refers to.
    pub(super) fixed: Vec<usize>,
    pub(super) springs: Vec<usize>,
    pub(super) loops: Vec<usize>,
    pub(super) couplings: Vec<usize>,
    pub(super) mocaps: Vec<usize>,
    /// The tendons that have a spring, a damper or an actuator, and the kinks of those.
    pub(super) pulling: Vec<usize>,
    kinks: Vec<Kink>,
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

    fn add_block(&mut self, number: usize) {
        let (model, layout) = (&*self.model, &mut self.layout);
        let (tree, first) = (&model.topology.trees[number], layout.size());
        let mut block = Block {
            tree: number,
            positions: layout.positions..layout.positions + tree.positions.len(),
            velocities: first..first + tree.velocities.len(),
            mass: f64::INFINITY,
            reach: f64::INFINITY,
            travelling: if tree.is_free_body { D::LINEAR } else { tree.velocities.len() },
        };
        layout.positions = block.positions.end;
        layout.levers.extend(&model.topology.levers[tree.velocities.clone()]);
        layout.turns.extend(&model.topology.turns[tree.velocities.clone()]);
        layout.damping.resize(block.velocities.end, 0.0);
        layout.stiffness.resize(block.velocities.end, 0.0);
        for &index in &tree.links {
            let link = &model.links[index];
            let (reach, damping) = (
                link.topology.reach,
                &mut layout.damping[first..][link.topology.velocities.clone()],
            );
            self.blocks[index] = Some(layout.blocks.len());
            let mut mass =
                if link.mass > 0.0 { link.mass } else { link.typical_moment() / (reach * reach) };
            match &link.mount {
                Mount::Jointed(inboard) => {
                    let joint = &model.joints[inboard.joint];
                    self.fixed.extend(
                        Some(inboard.parent).filter(|_| link.topology.parent_rank.is_none()),
                    );
                    if inboard.motion.is_driven() {
                        damping[0] = joint.drive.damping;
                        layout.stiffness[first + link.topology.velocities.start] =
                            joint.drive.stiffness;
                        mass += joint.drive.armature / (joint.lever * joint.lever);
                        self.dry.extend(
                            (joint.drive.friction > 0.0)
                                .then_some(Row::Dry(Length::Joint(inboard.joint))),
                        );
                    }
                }
                _ => link.damping.write(damping),
            }
            if let Some(table) = link.table {
                self.dry.push(Row::Table(index, 0));
                layout.braking = layout.braking.max(table.force / link.mass);
            }
            block.mass = block.mass.min(if mass > 0.0 { mass } else { f64::INFINITY });
            block.reach = block.reach.min(reach);
            layout.total_mass += mass;
            layout.extent = layout.extent.max(reach);
        }
        layout.lightest = layout.lightest.min(block.mass);
        layout.length = layout.length.min(block.reach);
        layout.is_linear &= tree.is_free_body
            && [&tree.springs, &tree.tendons, &tree.mocaps].iter().all(|list| list.is_empty());
        layout.blocks.push(block);
        self.springs.extend(&tree.springs);
        self.loops.extend(&tree.loops);
        self.couplings.extend(&tree.couplings);
        self.mocaps.extend(&tree.mocaps);
        for &number in &tree.tendons {
            let tendon = &model.tendons[number];
            self.pulling
                .extend((tendon.is_elastic() || !tendon.actuators.is_empty()).then_some(number));
            self.kinks.extend(tendon.kinks(number));
            self.dry.extend((tendon.friction > 0.0).then_some(Row::Dry(Length::Tendon(number))));
            self.fixed.extend(model.links_of(number).filter(|&link| model.tree_of(link).is_none()));
        }
    }

    /// Adds the servos and the tendons of single joints to the layout's springs and dampers.
    fn add_servos(&mut self) {
        let own = self.layout.stiffness.iter().zip(&self.layout.damping);
        self.passive.clear();
        self.passive.extend(own.map(|(&stiffness, &damping)| Elastic { stiffness, damping }));
        for tendon in self.pulling.iter().map(|&number| &self.model.tendons[number]) {
            if let Some((joint, factor)) = tendon.lone_joint()
                && let Some(k) = self.coordinate_of(joint)
            {
                self.layout.stiffness[k] += factor * factor * tendon.nominal().stiffness;
                self.layout.damping[k] += factor * factor * tendon.nominal().damping;
            }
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
    type Varied = Forest<D, Differential>;

    fn parameters(&self) -> Vec<f64> {
        let mut all = Vec::new();
        self.model.map_parameters(|parameter| {
            all.push(parameter);
            parameter
        });
        all
    }

    fn vary(&self, mut slopes: impl FnMut(usize) -> [f64; LANES]) -> Self::Varied {
        let mut indices = 0..;
        let varied =
            |value| Differential::new(value, indices.next().map_or([0.0; LANES], &mut slopes));
        self.with_parameters(Arc::new(self.model.map_parameters(varied)))
    }

    fn select_varied(&self, varied: &mut Self::Varied) {
        *varied = self.with_parameters(varied.model.clone());
    }

    fn select(&mut self, trees: &[usize], interfaces: &[Interface], origin: Triple) {
        let Layout { mut blocks, mut levers, mut turns, mut damping, mut stiffness, .. } =
            std::mem::take(&mut self.layout);
        blocks.clear();
        levers.clear();
        turns.clear();
        damping.clear();
        stiffness.clear();
        let is_flat = D::ORIENTATION == D::ANGULAR;
        self.layout = Layout {
            blocks,
            levers,
            turns,
            damping,
            stiffness,
            inputs: self.model.topology.inputs,
            forces: self.model.topology.ctrl.start,
            length: f64::INFINITY,
            lightest: f64::INFINITY,
            is_flat,
            is_linear: is_flat,
            ..Layout::default()
        };
        self.origin = origin;
        interfaces.clone_into(&mut self.interfaces);
        let Self { fixed, springs, loops, couplings, mocaps, pulling, .. } = self;
        [fixed, springs, loops, couplings, mocaps, pulling].into_iter().for_each(Vec::clear);
        self.dry.clear();
        self.kinks.clear();
        trees.iter().for_each(|&tree| self.add_block(tree));
        self.add_servos();

        let model = &*self.model;
        let touching = interfaces.iter().flat_map(|interface| match interface {
            Interface::Parts(parts) => parts.as_slice(),
            Interface::Stop(_) => &[],
        });
        let sprung = self.springs.iter().flat_map(|&spring| model.springs[spring].links);
        let coupled = self.couplings.iter().flat_map(|&coupling| model.coupled_links(coupling));
        let linked = touching.map(|&part| model.parts[part].body).chain(sprung).chain(coupled);
        for link in linked.filter(|&link| model.tree_of(link).is_none()) {
            self.fixed.extend((self.fixed.last() != Some(&link)).then_some(link));
        }
        self.fixed.sort_unstable();
        self.fixed.dedup();
        let reaches = self.fixed.iter().map(|&link| model.links[link].topology.reach);
        self.layout.extent = reaches.fold(self.layout.extent, f64::max);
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

    fn is_plain(&self) -> bool {
        let Model { topology, surfaces, tendons, mocaps, .. } = &*self.model;
        let turns = surfaces.all().any(|own| own.spinning > Some(0.0) || own.rolling > Some(0.0));
        !(topology.has_skins || topology.has_grain || turns)
            && tendons.is_empty()
            && mocaps.is_empty()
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
