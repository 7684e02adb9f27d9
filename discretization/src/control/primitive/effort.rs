//! The forces with which hands move an object, and hold it.

use tangere_model::kernel::linear::dot;

use super::Primitive;
use super::placement::Hold;
use super::workspace::Workspace;

/// A grip is so many times what would just hold, with the share of friction that the statics trust: that
/// of jaws, and that of two hands, which must also find each other.
const SAFETY: f64 = 1.6;
const SQUEEZE: f64 = 3.0;
/// Servos aim this share of a margin into what they push, so that a small error does not lift them off.
const PRESS: f64 = 0.1;

/// What the inputs do beyond following a path. An empty list stands for zeros.
#[derive(Clone, Debug, Default)]
pub(in crate::control) struct Effort {
    /// A force in the system's coordinates, and an amount of each input.
    pub force: Vec<f64>,
    pub grip: Vec<f64>,
}

impl Workspace<'_> {
    /// The effort that moves the object at one point of a path.
    pub(super) fn effort(
        &mut self,
        path: &[Vec<f64>],
        point: usize,
        primitive: &Primitive,
    ) -> Effort {
        let (task, q, link) = (self.task, &path[point], primitive.link);
        let ends = [point.saturating_sub(1), (point + 1).min(path.len() - 1)];
        let mut step = task.step(&path[ends[0]], &path[ends[1]]);
        step.iter_mut().for_each(|x| *x *= f64::from(!primitive.carries));
        let mut q = q.clone();
        if primitive.carries {
            let palm = self.frame_at(&q, primitive.holds[0].hand.palm);
            q = self.put(&q, link, palm * primitive.holds[0].palm.inverse());
        }
        let balance = self.balance(&q, link, &step, !primitive.carries);
        let forces = balance.forces(&primitive.touches());
        let (trusted, mut forces) = (f64::from(forces.is_balanced()), forces.touches.into_iter());
        let mut effort =
            Effort { force: vec![0.0; task.size()], grip: vec![0.0; task.inputs.len()] };
        for hold in &primitive.holds {
            let ([point, normal], mut pressure) = (hold.middle(), 0.0);
            for (touch, force) in hold.touches.iter().zip(&mut forces) {
                for (k, [linear, _]) in
                    self.columns(hold.hand.palm, balance.frame.point(touch.point))
                {
                    effort.force[k] += trusted * linear.dot(force);
                }
                pressure += trusted * force.dot(balance.frame.rotation * touch.normal);
            }
            // A servo that presses harder than it must only gets a little ahead.
            let (normal, stiffness) = (balance.frame.rotation * normal, &task.layout().stiffness);
            let columns = self.columns(hold.hand.palm, balance.frame.point(point));
            let pushes = Vec::from_iter(columns.map(|(k, [linear, _])| (k, linear.dot(normal))));
            let give: f64 = pushes.iter().map(|&(k, push)| push * push / stiffness[k]).sum();
            let deep = if give > 0.0 { PRESS * hold.hand.margin() / give } else { 0.0 };
            let extra = deep.max(f64::from(primitive.grips()) * (SQUEEZE - 1.0) * pressure);
            pushes.into_iter().for_each(|(k, push)| effort.force[k] += extra * push);
            if hold.is_grasp {
                let least = 0.3 * task.forces[self.link(link).tree.unwrap_or(0)];
                self.clench(hold, SAFETY * least.max(0.5 * pressure), &mut effort.grip);
            }
        }
        effort
    }

    /// Writes the inputs that close jaws on what they hold. A servo is told to close them fully, as a
    /// gripper is. Any other input presses each finger with a force.
    fn clench(&self, &Hold { hand, posture, .. }: &Hold, force: f64, grip: &mut [f64]) {
        let (Some(jaws), [open, .., closed]) = (&hand.jaws, &hand.postures[..]) else { return };
        let (inputs, step) =
            (self.task.inputs.iter().zip(&jaws.closing), self.task.step(&open.q, &closed.q));
        let work: f64 = inputs.clone().map(|(input, sign)| sign * dot(&input.force, &step)).sum();
        for (k, (input, &sign)) in inputs.enumerate().filter(|(_, (_, sign))| **sign != 0.0) {
            let beyond = closed.still[k] + 0.25 * (closed.still[k] - open.still[k]);
            grip[k] = match input.is_servo() {
                true => input.clamp(beyond) - hand.postures[posture].still[k],
                false => sign * force * (open.aperture - closed.aperture) / work,
            };
        }
    }
}
