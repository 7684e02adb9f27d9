//! Random polygons without friction: pushing, catching and sliding.

use std::f64::consts::TAU;
use std::time::Instant;

use tangere::planar::{
    Body, BodyBuilder, ControlProblem, Goal, PaddedPolygon, Planner, State, System, replay,
};
use tangere::{ControlSettings, SimulationSettings, Status};

use super::draw::{Draw, polar};

const TASKS: u8 = 30;

impl Draw {
    /// A polygon of three to six uneven sides, of about this radius.
    fn polygon(&mut self, name: &str, radius: f64) -> BodyBuilder {
        let (sides, squash) = (self.between(3.0, 6.99).floor(), self.between(0.75, 1.0));
        let vertex = |k: u32| {
            let angle = (f64::from(k) + self.between(-0.15, 0.15)) * TAU / sides;
            [radius * angle.cos(), radius * squash * angle.sin()]
        };
        let vertices: Vec<[f64; 2]> = (0..sides as u32).map(vertex).collect();
        let shape = PaddedPolygon::from_vertices(&vertices, radius * self.between(0.08, 0.18));
        Body::convex(name, shape.unwrap()).mass(self.between(0.5, 2.0))
    }

    fn block(&mut self, name: &str, width: f64, height: f64) -> BodyBuilder {
        let shape = PaddedPolygon::rectangle(width, height, self.between(0.04, 0.1));
        Body::convex(name, shape.unwrap()).mass(self.between(0.5, 2.0))
    }
}

struct Task {
    kind: &'static str,
    system: System,
    horizon: f64,
    intervals: usize,
    goals: Vec<(&'static str, [f64; 3])>,
}

/// A pusher moves a polygon on a table, perhaps past a post or before a second polygon.
fn table(draw: &mut Draw, kind: &'static str) -> Task {
    let (bearing, heading, angle) =
        (draw.between(0.0, TAU), draw.between(0.0, TAU), draw.between(-1.0, 1.0));
    let sizes = [draw.between(0.4, 0.8), draw.between(0.6, 1.1)];
    let mut world = System::builder()
        .body(draw.polygon("pusher", sizes[0]).position(polar(2.2, bearing)).damping([0.1; 3]))
        .body(draw.polygon("first", sizes[1]).angle(angle).damping([1.0; 3]));
    let [x, y] = polar(draw.between(1.0, 3.0), heading);
    let (mut goals, mut horizon) =
        (vec![("first", [x, y, angle + draw.between(-1.3, 1.3)])], draw.between(7.0, 14.0));
    let aside = polar(4.6, heading + draw.between(0.8, 5.5));
    if kind == "post" {
        world = world.body(draw.polygon("post", 1.0).position(aside).fixed());
    } else if kind == "two" {
        world = world.body(draw.polygon("second", 0.7).position(aside).damping([1.0; 3]));
        goals.push((
            "second",
            [aside[0] + draw.between(-1.0, 1.0), aside[1] + draw.between(-1.0, 1.0), 0.0],
        ));
        horizon += 6.0;
    }
    Task {
        kind,
        system: world.build().unwrap(),
        horizon,
        intervals: (1.3 * horizon) as usize,
        goals,
    }
}

/// Under gravity, a tray catches a box, or a pusher slides one along the floor.
fn upright(draw: &mut Draw, kind: &'static str) -> Task {
    let (width, height, x) =
        (draw.between(0.6, 1.0), draw.between(0.4, 0.8), draw.between(-0.5, 0.5));
    let (world, cargo) = (
        System::builder().gravity([0.0, -draw.between(1.0, 5.0)]),
        draw.block("first", width, height),
    );
    let (world, goals, horizon) = if kind == "catch" {
        let cargo = cargo
            .position([draw.between(-0.4, 0.4), draw.between(1.0, 1.5)])
            .angle(draw.between(-0.4, 0.4));
        let goals = vec![
            ("pusher", [x, 0.0, 0.0]),
            ("first", [x + draw.between(-0.4, 0.4), 0.2 + height / 2.0, 0.0]),
        ];
        (world.body(draw.block("pusher", 2.4, 0.4)).body(cargo), goals, 3.0)
    } else {
        let world = world
            .body(draw.polygon("pusher", 0.4).position([-1.5, 0.8]))
            .body(cargo.position([0.0, height / 2.0]).damping([1.0; 3]))
            .body(draw.block("floor", 14.0, 1.0).position([0.0, -0.5]).fixed());
        (world, vec![("first", [draw.between(1.0, 2.5).copysign(x + 0.2), height / 2.0, 0.0])], 5.0)
    };
    Task { kind, system: world.build().unwrap(), horizon, intervals: 14, goals }
}

impl Task {
    fn problem(&self) -> ControlProblem {
        let problem = ControlProblem::new(&self.system, self.horizon, self.intervals)
            .actuate("pusher", [25.0; 3], [0.02; 3]);
        let with_goal = |problem: ControlProblem, &(name, pose): &(&str, [f64; 3])| {
            problem.goal(name, Goal::new(pose, [10.0; 3]).velocity_weight([1.0; 3]))
        };
        self.goals.iter().fold(problem, with_goal)
    }

    /// The cost and the end of some controls, on a grid and an order that the planner never uses.
    fn judge(&self, controls: &[Vec<f64>]) -> (f64, State) {
        let settings = SimulationSettings::default().stages(3).tolerance(1e-13);
        let end =
            replay(&self.system, self.horizon, controls, &settings).unwrap().final_state().clone();
        let mut cost = controls.iter().flatten().map(|u| 0.02 * u * u).sum::<f64>() * self.horizon
            / self.intervals as f64;
        for (name, pose) in &self.goals {
            let slot = self.system.slot(name).unwrap();
            cost += (0..3)
                .map(|k| {
                    10.0 * (end.pose(slot)[k] - pose[k]).powi(2) + end.velocity(slot)[k].powi(2)
                })
                .sum::<f64>();
        }
        (cost, end)
    }
}

pub fn run() {
    println!(
        "| Task | Kind | Status | Cost | Doing nothing | Drift | Growth | Stationary | Seconds |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- | --- | --- |");
    let (mut good, mut untrue, mut stationary, mut times) = (0, 0, 0, Vec::new());
    for number in 0..TASKS {
        let draw = &mut Draw::new(number);
        let task = match ["push", "post", "push", "two", "catch", "slide"][usize::from(number % 6)]
        {
            kind @ ("catch" | "slide") => upright(draw, kind),
            kind => table(draw, kind),
        };
        let start = Instant::now();
        let plan =
            Planner::new(&task.problem(), &ControlSettings::default().stages(3)).unwrap().plan();
        let seconds = start.elapsed().as_secs_f64();
        let (cost, end) = task.judge(plan.controls());
        let idle = task.judge(&vec![vec![0.0; end.q().len()]; task.intervals]).0;
        let drift = end.distance(plan.trajectory().final_state());
        let holds = drift <= 1e-4 && (cost - plan.objective()).abs() <= 1e-3 * (1.0 + cost);
        let solved = plan.status() == Status::Solved;
        good += u8::from(solved && holds && cost < 0.25 * idle);
        untrue += u8::from(solved && !holds);
        stationary += u8::from(plan.is_stationary());
        times.push(seconds);
        println!(
            "| {number} | {} | {} | {cost:.4} | {idle:.1} | {drift:.0e} | {:.0e} | {} | {seconds:.2} |",
            task.kind,
            plan.status(),
            plan.growth(),
            plan.stationarity().map_or("no".into(), |kind| kind.to_string())
        );
    }
    times.sort_by(f64::total_cmp);
    println!(
        "\n{good} of {TASKS} hold and cost under a quarter of doing nothing, {untrue} are falsely called \
         solved, {stationary} are stationary; median {:.2} s, longest {:.2} s\n",
        times[times.len() / 2],
        times[times.len() - 1]
    );
}
