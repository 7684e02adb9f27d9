//! Making a group of some trees: their layout, and all that acts on them.

use super::space::Space;
use super::{Forest, Mount};
use crate::mechanics::{Block, Elastic, Interface, Layout, Length, Row};
use crate::vector::{Components, Triple};

impl<D: Space> Forest<D> {
    pub(super) fn select_trees(
        &mut self,
        trees: &[usize],
        interfaces: &[Interface],
        origin: Triple,
    ) {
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
                    if inboard.motion.freedom().is_coordinate() {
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
