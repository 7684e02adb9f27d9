//! The few lines that a run prints for a person.

use std::time::Duration;

use crate::Status;
use crate::generic::{Derivatives, Dimension, Plan, State, System, Trajectory};
use crate::planar::{EventKind, Mpcc};

/// Longer lists are cut short. The result file has them whole.
const LISTED: usize = 8;

/// A heading and rows of `label  value`.
pub struct Summary(String);

impl Summary {
    pub fn new(status: Status, message: &str, otherwise: String) -> Self {
        Self(format!("{status}: {}\n", if message.is_empty() { &otherwise } else { message }))
    }

    pub fn row(&mut self, label: &str, value: String) {
        self.0 += &format!("  {label:13}{value}\n");
    }

    pub fn list(&mut self, label: &str, rows: impl ExactSizeIterator<Item = String>) {
        let more = rows.len().saturating_sub(LISTED);
        for (number, row) in rows.take(LISTED).enumerate() {
            self.row(if number == 0 { label } else { "" }, row);
        }
        if more > 0 {
            self.row("", format!("and {more} more; --json has them all"));
        }
    }

    /// Adds each derivative of the final state, or why there is none.
    pub fn derivatives(&mut self, keys: &[String], derivatives: &Derivatives<impl Dimension>) {
        let system = derivatives.trajectory().system();
        for (number, key) in keys.iter().enumerate() {
            match derivatives.get(number) {
                Ok(found) => {
                    self.row("derivative", format!("in {}", plain(key)));
                    self.list("", by_body(system, found.state()));
                    self.list("", by_joint(system, found.joints().iter().copied()));
                }
                Err(reason) => self.row("derivative", format!("none in {}: {reason}", plain(key))),
            }
        }
    }

    /// Adds what the imports of a scene's robots have approximated or left out.
    pub fn notes(&mut self, notes: &[String]) {
        self.list("import", notes.iter().map(|note| plain(note)));
    }

    /// Adds the notes, the events, the final state and the penetration.
    pub fn motion(&mut self, motion: &Trajectory<impl Dimension>) {
        let (system, state) = (motion.system(), motion.final_state());
        self.list("note", system.notes().iter().cloned());
        let events = motion.events().iter().map(|event| {
            let [first, second] = event.bodies.map(|body| plain(system.bodies()[body].name()));
            let joint = event.joint.map(|joint| &system.joints()[joint]);
            let tendon = event.tendon.map(|tendon| plain(system.tendons()[tendon].name()));
            let owner = match joint {
                Some(joint) => format!("{} {}", joint.kind(), plain(joint.name())),
                None if tendon.is_some() => format!("tendon {}", tendon.unwrap_or_default()),
                None if event.bodies[0] == event.bodies[1] => format!("{first} on its table"),
                None => format!("{first} and {second}"),
            };
            let turns = joint.is_some_and(|joint| joint.kind().has_angle());
            let unit = if turns { "N m s" } else { "N s" };
            let impulse = event.impulse.filter(|_| event.kind == EventKind::Impact);
            let impulse = impulse.map(|impulse| format!(", {} {unit}", number(impulse)));
            let (time, kind) = (number(event.time), event.kind.to_string());
            format!("{time} s  {kind:8}{owner}{}", impulse.unwrap_or_default())
        });
        self.list("events", events);
        self.list("final", by_body(system, state));
        let joints = system.joint_states(state).into_iter().map(|at| [at.position, at.velocity]);
        self.list("joints", by_joint(system, joints));
        self.row("penetration", format!("{:.1e} m", motion.max_penetration()));
    }

    /// Adds an objective, beside that of doing nothing.
    pub fn objective(&mut self, objective: f64, idle: Option<f64>) {
        let idle = idle.map(|idle| format!(", and {} for doing nothing", number(idle)));
        self.row("objective", number(objective) + &idle.unwrap_or_default());
    }

    /// Adds a plan's objective, how far it ends from each goal, and how it fares in its trials.
    pub fn costs(&mut self, plan: &Plan<impl Dimension>) {
        self.objective(plan.objective(), plan.idle_objective());
        let goals = plan.goal_errors().iter().map(|goal| {
            let [error, velocity] = [&goal.error, &goal.velocity].map(|own| numbers(own));
            let (name, cost) = (plain(&goal.name), number(goal.cost));
            format!("{name}: error ({error}), velocity ({velocity}), cost {cost}")
        });
        self.list("goals", goals);
        let trials = plan.trials().iter().map(|trial| {
            let [friction, mass] =
                [trial.friction, trial.mass].map(|factor| 100.0 * (factor - 1.0));
            let verdict = match trial.miss {
                ..=1.0 => format!(
                    "meets its goals, within {:.0}% of their tolerances",
                    (100.0 * trial.miss).ceil()
                ),
                f64::INFINITY => "has no motion".into(),
                miss => format!("misses a goal by {miss:.1} times its tolerance"),
            };
            format!("friction {friction:+.0}%, mass {mass:+.0}%: {verdict}")
        });
        self.list("trials", trials);
    }

    /// Adds the paper's MPCC, if the run solved one.
    pub fn mpcc(&mut self, mpcc: Option<&Mpcc>) {
        let Some(mpcc) = mpcc else { return };
        let sizes = format!("{} variables and {} pairs", mpcc.variables(), mpcc.pairs());
        let (iterations, objective) = (mpcc.iterations(), number(mpcc.objective()));
        self.row(
            "MPCC",
            format!("{}: {sizes}, {iterations} iterations, objective {objective}", mpcc.status()),
        );
    }

    pub fn finish(mut self, work: String, time: Duration) -> String {
        self.row("work", format!("{work} in {:.4} s", time.as_secs_f64()));
        self.0
    }
}

/// Six decimals, or an exponent where those would hide the value.
fn number(value: f64) -> String {
    match value.abs() {
        0.0..1e-12 => "0".into(),
        1e-3..1e7 => format!("{value:.6}"),
        _ => format!("{value:.3e}"),
    }
}

fn numbers(values: &[f64]) -> String {
    Vec::from_iter(values.iter().copied().map(number)).join(", ")
}

/// A name with nothing in it that a terminal would obey.
pub fn plain(name: &str) -> String {
    name.replace(char::is_control, "\u{FFFD}")
}

fn by_body<D: Dimension>(
    system: &System<D>,
    state: &State<D>,
) -> impl ExactSizeIterator<Item = String> {
    system.free_bodies().enumerate().map(|(slot, body)| {
        let (pose, velocity) =
            (numbers(state.pose(slot).as_ref()), numbers(state.velocity(slot).as_ref()));
        format!("{}: pose ({pose}), velocity ({velocity})", plain(body.name()))
    })
}

/// From the coordinate and the rate of every joint, a row for each hinge and slider.
fn by_joint(
    system: &System<impl Dimension>,
    states: impl Iterator<Item = [f64; 2]>,
) -> impl ExactSizeIterator<Item = String> {
    let joints = system.joints().iter().zip(states);
    let rows = joints.filter(|(joint, _)| joint.kind().has_coordinate()).map(|(joint, state)| {
        let [position, velocity] = state.map(number);
        format!("{}: position {position}, velocity {velocity}", plain(joint.name()))
    });
    Vec::from_iter(rows).into_iter()
}
