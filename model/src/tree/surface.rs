//! What parts are made of, and the coefficients that two of them have together.

use std::collections::BTreeMap;

use super::Model;
use super::space::{Space, mapped};
use crate::Parameter;
use crate::mechanics::Elastic;

/// A skin is at most this share of the two paddings thick. Under it, the cores must stay apart.
const THICKEST: f64 = 2.0 / 3.0;

/// A layer that yields, on a rigid body.
#[derive(Clone, Copy, Debug)]
pub struct Skin<P = f64> {
    /// What it pushes back with, at each corner of a patch.
    pub elastic: Elastic<P>,
    /// How far it can yield, in m.
    pub thickness: P,
}

/// Another friction along one direction.
#[derive(Clone, Copy, Debug)]
pub struct Grain<D: Space, P: Parameter = f64> {
    /// The body in whose frame the direction is.
    pub body: usize,
    /// A unit vector.
    pub direction: D::Vector<P>,
    /// Coulomb's coefficient along it.
    pub friction: P,
}

/// What the world, a part or a pair says about contact. What it leaves out, another says.
#[derive(Clone, Debug)]
pub struct Surface<D: Space, P: Parameter = f64> {
    /// Coulomb's `μ`.
    pub friction: Option<P>,
    /// Newton's `e`.
    pub restitution: Option<P>,
    /// The bounds on the torque about the normal, and about the tangents, for a unit of load, in m.
    pub spinning: Option<P>,
    /// See `spinning`.
    pub rolling: Option<P>,
    /// Its skin, or that it has none.
    pub skin: Option<Option<Skin<P>>>,
    /// Its grain.
    pub grain: Option<Grain<D, P>>,
    /// For a part: its coefficients outrank those of a lower one.
    pub priority: Option<i32>,
    /// For a part: it collides with another if the `groups` of either share a bit with the other's `meets`.
    pub groups: Option<u32>,
    /// See `groups`.
    pub meets: Option<u32>,
}

/// All that is said about contact.
#[derive(Clone, Debug, Default)]
pub struct Surfaces<D: Space, P: Parameter = f64> {
    /// What holds where nothing else does.
    pub world: Surface<D, P>,
    /// That of each shape, as [`Part::shape`](super::Part::shape) numbers them.
    pub shapes: Vec<Surface<D, P>>,
    /// Those of two bodies, and of two shapes, the earlier first.
    pub of_bodies: BTreeMap<[usize; 2], Surface<D, P>>,
    /// See `of_bodies`.
    pub of_shapes: BTreeMap<[usize; 2], Surface<D, P>>,
    /// Whether two bodies collide, and two shapes, whatever their masks say.
    pub bodies_collide: BTreeMap<[usize; 2], bool>,
    /// See `bodies_collide`.
    pub shapes_collide: BTreeMap<[usize; 2], bool>,
}

/// The surfaces that have a say between two parts.
pub struct Material<'a, D: Space, P: Parameter> {
    pairs: [Option<&'a Surface<D, P>>; 2],
    /// The one of the higher priority first.
    parts: [&'a Surface<D, P>; 2],
    world: &'a Surface<D, P>,
    padding: P,
}

impl<D: Space, P: Parameter> Default for Surface<D, P> {
    fn default() -> Self {
        Self {
            friction: None,
            restitution: None,
            spinning: None,
            rolling: None,
            skin: None,
            grain: None,
            priority: None,
            groups: None,
            meets: None,
        }
    }
}

impl<D: Space> Surface<D> {
    /// This surface, with what it leaves out taken from another.
    pub fn over(&self, under: &Self) -> Self {
        Self {
            friction: self.friction.or(under.friction),
            restitution: self.restitution.or(under.restitution),
            spinning: self.spinning.or(under.spinning),
            rolling: self.rolling.or(under.rolling),
            skin: self.skin.or(under.skin),
            grain: self.grain.or(under.grain),
            priority: self.priority.or(under.priority),
            groups: self.groups.or(under.groups),
            meets: self.meets.or(under.meets),
        }
    }

    /// The same, with its grain in the frame of a body.
    pub fn on(self, body: usize) -> Self {
        Self { grain: self.grain.map(|grain| Grain { body, ..grain }), ..self }
    }

    fn map<P: Parameter>(&self, f: &mut impl FnMut(f64) -> P) -> Surface<D, P> {
        let mut skin = |Skin { elastic, thickness }: Skin| Skin {
            elastic: Elastic { stiffness: f(elastic.stiffness), damping: f(elastic.damping) },
            thickness: f(thickness),
        };
        Surface {
            skin: self.skin.map(|own| own.map(&mut skin)),
            friction: self.friction.map(&mut *f),
            restitution: self.restitution.map(&mut *f),
            spinning: self.spinning.map(&mut *f),
            rolling: self.rolling.map(&mut *f),
            grain: self.grain.map(|Grain { body, direction, friction }| Grain {
                body,
                direction: mapped(&direction, f),
                friction: f(friction),
            }),
            priority: self.priority,
            groups: self.groups,
            meets: self.meets,
        }
    }

    /// Its `groups` and its `meets`.
    pub(crate) fn masks(&self) -> [u32; 2] {
        [self.groups, self.meets].map(|mask| mask.unwrap_or(1))
    }
}

impl<D: Space> Surfaces<D> {
    pub(super) fn map<P: Parameter>(&self, f: &mut impl FnMut(f64) -> P) -> Surfaces<D, P> {
        Surfaces {
            world: self.world.map(f),
            shapes: self.shapes.iter().map(|own| own.map(f)).collect(),
            of_bodies: self.of_bodies.iter().map(|(&two, own)| (two, own.map(f))).collect(),
            of_shapes: self.of_shapes.iter().map(|(&two, own)| (two, own.map(f))).collect(),
            bodies_collide: self.bodies_collide.clone(),
            shapes_collide: self.shapes_collide.clone(),
        }
    }

    /// Multiplies every coefficient of sliding friction.
    pub(super) fn roughen(&mut self, factor: f64) {
        let pairs = self.of_bodies.values_mut().chain(self.of_shapes.values_mut());
        for surface in self.shapes.iter_mut().chain(pairs).chain([&mut self.world]) {
            let along = surface.grain.iter_mut().map(|grain| &mut grain.friction);
            surface.friction.iter_mut().chain(along).for_each(|friction| *friction *= factor);
        }
    }

    /// Every surface.
    pub fn all(&self) -> impl Iterator<Item = &Surface<D>> {
        let pairs = self.of_bodies.values().chain(self.of_shapes.values());
        self.shapes.iter().chain(pairs).chain([&self.world])
    }
}

fn ordered([a, b]: [usize; 2]) -> [usize; 2] {
    [a.min(b), a.max(b)]
}

impl<D: Space, P: Parameter> Model<D, P> {
    /// What holds between two parts.
    #[inline]
    pub fn material(&self, [a, b]: [usize; 2]) -> Material<'_, D, P> {
        let (all, a, b) = (&self.surfaces, &self.parts[a.min(b)], &self.parts[a.max(b)]);
        let mut parts = [&all.shapes[a.shape], &all.shapes[b.shape]];
        if parts[1].priority.unwrap_or(0) > parts[0].priority.unwrap_or(0) {
            parts.swap(0, 1);
        }
        let pairs = [
            all.of_shapes.get(&ordered([a.shape, b.shape])),
            all.of_bodies.get(&ordered([a.body, b.body])),
        ];
        Material {
            pairs,
            parts,
            world: &all.world,
            padding: a.padding + b.padding - (a.solid + b.solid),
        }
    }
}

impl<D: Space> Model<D> {
    /// Whether two parts can touch at all.
    pub fn can_touch(&self, parts: [usize; 2]) -> bool {
        let (all, [a, b]) = (&self.surfaces, parts.map(|part| &self.parts[part]));
        if self.links[a.body].topology.rigid == self.links[b.body].topology.rigid {
            return false;
        }
        let stated = all.shapes_collide.get(&ordered([a.shape, b.shape]));
        stated
            .or_else(|| all.bodies_collide.get(&ordered([a.body, b.body])))
            .copied()
            .unwrap_or_else(|| {
                let [first, second] = [a, b].map(|part| all.shapes[part.shape].masks());
                (first[0] & second[1]) | (second[0] & first[1]) != 0
            })
    }

    /// How far the skin between two parts can yield, if there is one.
    #[inline]
    pub(super) fn give(&self, parts: [usize; 2]) -> Option<f64> {
        self.topology.has_skins.then(|| self.material(parts).skin())?.map(|skin| skin.thickness)
    }
}

fn larger<P: Parameter>(a: P, b: P) -> P {
    if a.value() >= b.value() { a } else { b }
}

impl<D: Space, P: Parameter> Material<'_, D, P> {
    /// A pair decides. Then the parts do, by their priority or else together, and then the world.
    #[inline(always)]
    fn find<T>(
        &self,
        of: impl Fn(&Surface<D, P>) -> Option<T>,
        merge: impl FnOnce(T, T) -> T,
    ) -> Option<T> {
        if let Some(stated) = self.pairs.iter().flatten().find_map(|pair| of(pair)) {
            return Some(stated);
        }
        let [first, second] = self.parts;
        match (of(first), of(second)) {
            (Some(a), Some(b)) if first.priority.unwrap_or(0) == second.priority.unwrap_or(0) => {
                Some(merge(a, b))
            }
            (a, b) => a.or(b).or_else(|| of(self.world)),
        }
    }

    #[inline(always)]
    fn number(&self, of: impl Fn(&Surface<D, P>) -> Option<P>) -> P {
        self.find(of, larger).unwrap_or(P::from(0.0))
    }

    /// Newton's `e`.
    #[inline]
    pub fn restitution(&self) -> P {
        self.number(|own| own.restitution)
    }

    /// Coulomb's `μ`, in the direction in which it is largest.
    #[inline]
    pub fn friction(&self) -> P {
        let across = self.number(|own| own.friction);
        self.find(|own| own.grain, |first, _| first)
            .map_or(across, |own| larger(across, own.friction))
    }

    /// The bounds on the torques about the normal and about the tangents, for a unit of load.
    #[inline]
    pub fn turning(&self) -> [P; 2] {
        [self.number(|own| own.spinning), self.number(|own| own.rolling)]
    }

    /// Any grain, and the share of the largest friction that holds across it, and along it.
    #[inline]
    pub(super) fn grain(&self) -> Option<(Grain<D, P>, [P; 2])> {
        let grain = self.find(|own| own.grain, |first, _| first)?;
        let (across, most) = (self.number(|own| own.friction), self.friction());
        (most.value() > 0.0).then(|| (grain, [across / most, grain.friction / most]))
    }

    /// The skin. Two act in series, and each has its share of the time that they take to creep.
    #[inline]
    pub fn skin(&self) -> Option<Skin<P>> {
        let in_series = |first: Option<Skin<P>>, second: Option<Skin<P>>| {
            let (Some(a), Some(b)) = (first, second) else { return first.or(second) };
            let share = b.elastic.stiffness / (a.elastic.stiffness + b.elastic.stiffness);
            let rest = -share + 1.0;
            let damping = a.elastic.damping * share * share + b.elastic.damping * rest * rest;
            let elastic = Elastic { stiffness: a.elastic.stiffness * share, damping };
            Some(Skin { elastic, thickness: a.thickness + b.thickness })
        };
        let skin = self.find(|own| own.skin, in_series)??;
        Some(Skin { thickness: -larger(-skin.thickness, -self.padding * THICKEST), ..skin })
    }
}
