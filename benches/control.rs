//! Optimal control: random tasks, warm replans, and how the cost grows with the intervals.

mod support;

use std::f64::consts::TAU;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use peak_alloc::PeakAlloc;
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use support::{best_time, has_flag, in_repository};
use tangere::planar::{
    Body, BodyBuilder, ControlProblem, Goal, PaddedPolygon, Plan, Planner, State, System, replay,
};
use tangere::{ControlSettings, Monitor, Scene, SimulationSettings, Status};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

const TASKS: u8 = 30;
const NAMED: [&str; 6] = [
    "catch_on_tray",
    "dock_at_wall",
    "manipulation",
    "push_and_turn",
    "push_from_behind",
    "push_straight",
];

struct Draw(TestRng);

impl Draw {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * f64::from(self.0.next_u32()) / f64::from(u32::MAX)
    }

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

fn polar(radius: f64, angle: f64) -> [f64; 2] {
    [radius * angle.cos(), radius * angle.sin()]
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

fn random_tasks() {
    println!(
        "| Task | Kind | Status | Cost | Doing nothing | Drift | Growth | Stationary | Seconds |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- | --- | --- |");
    let (mut good, mut untrue, mut stationary, mut times) = (0, 0, 0, Vec::new());
    for number in 0..TASKS {
        let draw = &mut Draw(TestRng::from_seed(RngAlgorithm::ChaCha, &[number; 32]));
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
            plan.is_stationary()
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

/// A task of `benches/tasks`, with `stretch` times its intervals.
fn load(name: &str, stretch: usize, monitor: Monitor) -> Planner {
    let path = in_repository(&format!("benches/tasks/{name}.toml"));
    let table: toml::Table = std::fs::read_to_string(&path).unwrap().parse().unwrap();
    let steps = table["time"]["steps"].as_integer().unwrap() as usize;
    let scene = Scene::read(path).unwrap().with_steps(stretch * steps);
    Planner::new(&scene.control_problem().unwrap(), &scene.control_settings().monitor(monitor))
        .unwrap()
}

/// A cold plan, and the state one interval on, after the pushed body was kicked sideways at 2 cm/s.
fn kicked(planner: &Planner) -> (Plan, State) {
    let plan = planner.plan();
    let mut state = plan.trajectory().state_at(plan.horizon() / plan.controls().len() as f64);
    let [vx, vy, omega] = state.velocity(1);
    state.set_velocity(1, [vx, vy + 0.02, omega]);
    (plan, state)
}

fn replans() {
    println!("| Task | Cold | Warm | Ratio | Peak heap |\n| --- | --- | --- | --- | --- |");
    let mut logarithms = 0.0;
    for name in NAMED {
        let planner = load(name, 1, Monitor::default());
        HEAP.reset_peak_usage();
        let ((plan, state), megabytes) = (kicked(&planner), HEAP.peak_usage_as_mb());
        assert_eq!(planner.replan(&plan, 1, &state).unwrap().status(), Status::Solved);
        let (cold, warm) =
            (best_time(|| planner.plan()), best_time(|| planner.replan(&plan, 1, &state)));
        logarithms += (cold / warm).ln();
        println!(
            "| {name} | {:.0} ms | {:.1} ms | {:.0} | {megabytes:.0} MB |",
            1e3 * cold,
            1e3 * warm,
            cold / warm
        );
    }
    println!("\nGeometric mean: {:.0} times faster\n", (logarithms / NAMED.len() as f64).exp());
}

/// The seconds of one iteration of the descent, from a replan, and of one of the polish, from the
/// end of a cold search. Each includes its share of the set-up and of the replay.
fn iteration_times(name: &str, stretch: usize) -> [f64; 2] {
    let explored = Arc::new(Mutex::new((Instant::now(), 0)));
    let note = explored.clone();
    let monitor = Monitor::default().on_progress(move |progress| {
        if progress.phase == "exploring" {
            *note.lock().unwrap() = (Instant::now(), progress.iterations);
        }
    });
    let planner = load(name, stretch, monitor);
    let (plan, state) = kicked(&planner);
    let (since, before) = *explored.lock().unwrap();
    let polish = since.elapsed().as_secs_f64() / (plan.iterations() - before) as f64;
    let replan = || planner.replan(&plan, 1, &state).unwrap().iterations();
    [best_time(replan) / replan() as f64, polish]
}

fn scaling() {
    println!(
        "| Task | Descent | Ten times the intervals | Ratio | Polish | Ten times the intervals | Ratio |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for name in NAMED {
        let [short, long] =
            [1, 10].map(|stretch| one_thread.install(|| iteration_times(name, stretch)));
        let cells = [0, 1].map(|k| {
            format!(
                "{:.1} ms | {:.1} ms | {:.1}",
                1e3 * short[k],
                1e3 * long[k],
                long[k] / short[k]
            )
        });
        println!("| {name} | {} |", cells.join(" | "));
    }
}

fn main() {
    if has_flag("--bench") {
        random_tasks();
        replans();
        scaling();
    }
}
