//! Optimal control: fresh tasks of many skills, random pushes, and warm replans.
//!
//! `--skills`, `--pushing` or `--replans` runs one part alone.

mod draw;
mod pushing;
mod skills;
#[path = "../support/mod.rs"]
mod support;

use std::time::Instant;

use draw::Draw;
use peak_alloc::PeakAlloc;
use support::{best_time, has_flag, in_repository};
use tangere::generic::{self, Dimension, replay};
use tangere::planar::{Plan, Planner, State};
use tangere::{AnyScene, Scene, SimulationSettings, Status};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// The tasks of each skill.
const DRAWS: usize = 3;
/// A task is done if its plan leaves at most this share of the cost of doing nothing, effort aside.
const DONE: f64 = 0.02;
const NAMED: [&str; 6] = [
    "catch_on_tray",
    "dock_at_wall",
    "manipulation",
    "push_and_turn",
    "push_from_behind",
    "push_straight",
];

/// Whether a scene's plan does the task and holds at another order, and the seconds that it took.
fn attempt<D: Dimension>(scene: &generic::Scene<D>) -> (bool, f64) {
    let start = Instant::now();
    let plan = scene.plan(&scene.control_settings(), None).unwrap();
    let seconds = start.elapsed().as_secs_f64();
    let settings = SimulationSettings::default().stages(4).tolerance(1e-12);
    let motion = replay(scene.system(), plan.horizon(), plan.controls(), &settings).unwrap();
    let holds = motion.final_state().distance(plan.trajectory().final_state()) <= 1e-4;
    let left: f64 = plan.goal_errors().iter().map(|goal| goal.cost).sum();
    let is_done = left <= DONE * plan.idle_objective().unwrap();
    (plan.status() == Status::Solved && holds && is_done, seconds)
}

fn fresh_skills() {
    println!("| Kind | Done, of {DRAWS} | Seconds |\n| --- | --- | --- |");
    let (mut done, mut times) = (0, Vec::new());
    for (number, (kind, write)) in skills::KINDS.into_iter().enumerate() {
        let outcomes: [_; DRAWS] = std::array::from_fn(|k| {
            match AnyScene::parse(write(&mut Draw::new((DRAWS * number + k) as u8))).unwrap() {
                AnyScene::Planar(scene) => attempt(&scene),
                AnyScene::Spatial(scene) => attempt(&scene),
            }
        });
        let (own, seconds) =
            (outcomes.iter().filter(|own| own.0).count(), outcomes.map(|own| own.1));
        println!("| {kind} | {own} | {} |", seconds.map(|own| format!("{own:.1}")).join(", "));
        done += own;
        times.extend(seconds);
    }
    times.sort_by(f64::total_cmp);
    let (count, longest) = (times.len(), times[times.len() - 1]);
    println!(
        "\n{done} of {count} are done; median {:.1} s, longest {longest:.1} s\n",
        times[count / 2]
    );
}

fn load(name: &str) -> Planner {
    let scene = Scene::read(in_repository(&format!("benches/tasks/{name}.toml"))).unwrap();
    Planner::new(&scene.control_problem().unwrap(), &scene.control_settings()).unwrap()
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
        let planner = load(name);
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

fn main() {
    let parts: [(&str, fn()); 3] =
        [("--skills", fresh_skills), ("--pushing", pushing::run), ("--replans", replans)];
    let takes_all = !parts.iter().any(|(flag, _)| has_flag(flag));
    for (flag, run) in parts {
        if has_flag("--bench") && (takes_all || has_flag(flag)) {
            run();
        }
    }
}
