//! The derivatives of a stepped motion as plain vectors, which the front door builds on. It is no
//! part of the stable interface.

use tangere_model::Scalar;
use tangere_model::kernel::tree::{Forest, Placement, Posture};
use tangere_model::kernel::{Equations, Mechanics, Parameter};

use super::{Dimension, Simulator, System, Trajectory};
use crate::group::Point;
use crate::job::{Halt, Monitor, SimulationSettings, Watch};
pub use crate::sensitivity::{Direction, Places, direction_of};
use crate::sensitivity::{Sampled, numbers_of};

/// What is observed at each sample.
#[derive(Clone, Copy, Debug)]
pub enum Outputs<'a, D: Dimension> {
    /// The poses of a [`State`](super::State), its velocities, and each joint's coordinate and rate.
    Bodies,
    /// `qpos` and then `qvel`.
    Posture(&'a Posture<D>),
}

impl<D: Dimension> Outputs<'_, D> {
    /// How many numbers that is.
    pub fn count(self, system: &System<D>) -> usize {
        match self {
            Self::Bodies => {
                system.mechanics().observed_sizes().iter().sum::<usize>()
                    + 2 * system.joints().len()
            }
            Self::Posture(posture) => posture.sizes().iter().sum(),
        }
    }

    /// Those numbers, at some [coordinates](Simulator::coordinates).
    pub fn at(self, system: &System<D>, [q, v]: &[Vec<f64>; 2]) -> Vec<f64> {
        let (mut placement, mut values) = (system.mechanics().placement(), Vec::new());
        system.mechanics().place(q, v, &mut placement);
        self.observe(system, system.mechanics(), &placement, &mut values);
        values
    }

    pub(super) fn observe<P: Parameter, S: Scalar>(
        self,
        system: &System<D>,
        all: &Forest<D, P>,
        placement: &Placement<D, S>,
        out: &mut Vec<S>,
    ) {
        match self {
            Self::Bodies => {
                let (at, [poses, twists]) = (out.len(), system.mechanics().observed_sizes());
                out.resize(at + poses + twists, S::from(0.0));
                let (poses, twists) = out[at..].split_at_mut(poses);
                all.observe_bodies(placement, poses, twists);
                out.extend(all.joint_states(placement).flatten());
            }
            Self::Posture(posture) => out.extend(posture.observe(all, placement).concat()),
        }
    }
}

/// A motion that has [kept its details](Simulator::differentiable), and its states at some times.
#[derive(Clone, Debug)]
pub struct Sensitivity<D: Dimension> {
    trajectory: Trajectory<D>,
    settings: SimulationSettings,
    ends: Vec<f64>,
    times: Vec<f64>,
    states: Vec<Point>,
}

impl<D: Dimension> Sensitivity<D> {
    /// That of a simulator whose controls have changed only at `ends`, of which there is at least one.
    /// Those and the `times` are in ascending order.
    pub fn new(simulator: Simulator<D>, ends: Vec<f64>, times: Vec<f64>) -> Self {
        let (settings, trajectory) = (simulator.settings.clone(), simulator.into_trajectory());
        let states = (D::engine().states_at)(&trajectory.motion, &times);
        Self { trajectory, settings, ends, times, states }
    }

    /// The same at the `ends` themselves, where the simulator had these [coordinates](Simulator::coordinates).
    pub fn at_ends(simulator: Simulator<D>, ends: Vec<f64>, states: Vec<[Vec<f64>; 2]>) -> Self {
        let states = states.into_iter().map(|[q, v]| Point { q, v, ..Point::default() }).collect();
        Self { times: ends.clone(), states, ..Self::new(simulator, ends, Vec::new()) }
    }

    /// The change of `q`, as a tangent vector, and then of `v`, from some coordinates to others.
    pub fn apart(system: &System<D>, from: &[Vec<f64>; 2], to: &[Vec<f64>; 2]) -> Vec<f64> {
        let mut change = vec![0.0; to[1].len()];
        system.mechanics().difference(&from[0], &to[0], &mut change);
        change.extend(to[1].iter().zip(&from[1]).map(|(to, from)| to - from));
        change
    }

    /// The first places of a system that starts in the coordinates `start`: its parameters, and that
    /// start as a step from the configuration `from` of a system like it.
    pub fn numbers(
        system: &System<D>,
        start: [&[f64]; 2],
        like: &System<D>,
        from: &[f64],
    ) -> Option<Vec<f64>> {
        numbers_of(system.mechanics(), start, (like.mechanics(), from))
    }

    /// The motion.
    pub fn trajectory(&self) -> &Trajectory<D> {
        &self.trajectory
    }

    /// The outputs, sample by sample.
    pub fn values(&self, outputs: Outputs<D>) -> Vec<f64> {
        let (system, mut values) = (self.trajectory.system(), Vec::new());
        let (all, mut placement) = (system.mechanics(), system.mechanics().placement());
        for state in &self.states {
            all.place(&state.q, &state.v, &mut placement);
            outputs.observe(system, all, &placement, &mut values);
        }
        values
    }

    /// Where each number stands.
    pub fn places(&self, outputs: Outputs<D>) -> Places {
        let (system, samples) = (self.trajectory.system(), self.times.len());
        Places::new(system.mechanics(), self.ends.len(), samples, samples * outputs.count(system))
    }

    /// Takes directions from the start to the end, and gives them their outputs.
    ///
    /// # Errors
    /// The cause, if they cannot be computed.
    pub fn forwards(
        &self,
        outputs: Outputs<D>,
        directions: &mut [Direction],
    ) -> Result<(), &'static str> {
        self.walk(outputs, None, |sampled| (D::engine().forwards)(sampled, directions))
    }

    /// Takes a gradient in the outputs back to the start, and to the parameters and the controls that are wanted.
    /// A `monitor` takes the place of the simulator's.
    ///
    /// # Errors
    /// The cause, if it cannot be computed.
    pub fn backwards(
        &self,
        outputs: Outputs<D>,
        gradient: &mut Direction,
        is_wanted: &[bool],
        monitor: Option<&Monitor>,
    ) -> Result<(), &'static str> {
        self.walk(outputs, monitor, |sampled| (D::engine().backwards)(sampled, gradient, is_wanted))
    }

    fn walk(
        &self,
        outputs: Outputs<D>,
        monitor: Option<&Monitor>,
        walk: impl FnOnce(&Sampled<Forest<D>>) -> Result<(), Halt>,
    ) -> Result<(), &'static str> {
        let (system, settings) = (self.trajectory.system(), &self.settings);
        let sampled = Sampled {
            motion: &self.trajectory.motion,
            ends: &self.ends,
            times: &self.times,
            states: &self.states,
            observer: &|varied, placement, out| outputs.observe(system, varied, placement, out),
            places: &self.places(outputs),
            tolerance: settings.error_control().ok_or("a derivative needs a tolerance")?,
            alarm: Watch::start(monitor.unwrap_or(&settings.monitor), settings.time_limit).alarm(),
        };
        walk(&sampled).map_err(Halt::reason)
    }
}
