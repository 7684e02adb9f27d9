//! Skins, frictions, curved shapes, seams and drives, against closed forms.

mod curved;
mod drives;
mod faults;
mod friction;
mod parts;
mod pinches;
mod skin;

use tangere::generic::{Dimension, Plane, Scene, Spatial, Trajectory, simulate};
use tangere::{SimulationSettings, Status};

use crate::support::assert_near;

const G: f64 = 10.0;
/// Turns the axis x, which a cylinder lies along, to y and to z.
const TO_Y: &str = "orientation = [0.7071067811865476, 0, 0, 0.7071067811865476]";
const TO_Z: &str = "orientation = [0.7071067811865476, 0, 0.7071067811865476, 0]";

/// A body "a" with these keys over a floor, whose top is at zero. Gravity pulls along x by `slope`.
fn plane(slope: f64, world: &str, body: &str) -> String {
    format!(
        "time.horizon = 1\n[world]\ngravity = [{slope}, -10]\n{world}\n[[body]]\nname = 'floor'\n\
         box = [40, 2]\npadding = 0.05\nposition = [0, -1]\nfixed = true\n[[body]]\nname = 'a'\n{body}\n"
    )
}

/// The same in space.
fn space([x, y]: [f64; 2], world: &str, body: &str) -> String {
    format!(
        "time.horizon = 1\n[world]\ndimension = 3\ngravity = [{x}, {y}, -10]\n{world}\n[[body]]\n\
         name = 'floor'\nbox = [40, 40, 2]\npadding = 0.05\nposition = [0, 0, -1]\nfixed = true\n\
         [[body]]\nname = 'a'\n{body}\n"
    )
}

#[track_caller]
fn run_with<D: Dimension>(
    text: &str,
    horizon: f64,
    settings: &SimulationSettings,
) -> Trajectory<D> {
    let motion = simulate(Scene::<D>::parse(text).unwrap().system(), horizon, settings).unwrap();
    assert_eq!(motion.status(), Status::Solved, "{}", motion.message());
    motion
}

#[track_caller]
fn run2(text: &str, horizon: f64) -> Trajectory<Plane> {
    run_with(text, horizon, &SimulationSettings::default())
}

#[track_caller]
fn run3(text: &str, horizon: f64) -> Trajectory<Spatial> {
    run_with(text, horizon, &SimulationSettings::default())
}

fn loose() -> SimulationSettings {
    SimulationSettings::default().tolerance(1e-3)
}

/// Checks that two and three stages have their orders, from so many steps to twice as many. One grid
/// can be lucky, so each error is the worst of a few.
#[track_caller]
fn assert_full_order<D: Dimension>(text: &str, horizon: f64, steps: usize) {
    let truth =
        run_with::<D>(text, horizon, &SimulationSettings::default().tolerance(1e-13).stages(5));
    for stages in [2, 3] {
        let [coarse, fine] = [steps, 2 * steps].map(|steps| {
            let errors = (steps..steps + 4).map(|steps| {
                let settings = SimulationSettings::default().stages(stages).steps(steps);
                run_with::<D>(text, horizon, &settings).final_state().distance(truth.final_state())
            });
            errors.fold(0.0, f64::max)
        });
        let order = (coarse / fine).log2();
        assert!(order > 2.0 * stages as f64 - 1.6, "{stages} stages: {coarse:e}, {fine:e}");
    }
}

/// Checks that the energy stays what it was.
#[track_caller]
fn assert_conserved<D: Dimension>(motion: &Trajectory<D>, within: f64) {
    let energy =
        |k: u8| motion.system().energy(&motion.state_at(0.1 * f64::from(k) * motion.end_time()));
    (1..=10).for_each(|k| assert_near(&[energy(k)], &[energy(0)], within));
}

/// Checks the derivative in each key against a central difference. Each comes with the text that
/// states it, and its value there.
#[track_caller]
fn assert_derivatives<D: Dimension>(text: &str, keys: &[(&str, &str, f64)]) {
    let (scene, settings) =
        (Scene::<D>::parse(text).unwrap(), SimulationSettings::default().tolerance(1e-12));
    let found = scene
        .differentiate(&Vec::from_iter(keys.iter().map(|own| own.0)), None, &settings)
        .unwrap();
    for (k, &(key, before, value)) in keys.iter().enumerate() {
        let (stated, step) = (format!("{before}{value:?}"), 1e-5 * value);
        assert_eq!(text.matches(&stated).count(), 1, "{stated}");
        let [low, high] = [-step, step].map(|step| {
            let moved = text.replace(&stated, &format!("{before}{:?}", value + step));
            run_with::<D>(&moved, scene.horizon(), &settings).final_state().v().to_vec()
        });
        let slopes =
            Vec::from_iter(low.iter().zip(high).map(|(low, high)| (high - low) / (2.0 * step)));
        let size = slopes.iter().fold(0.0, |size: f64, slope| size.max(slope.abs()));
        assert!(size * value.abs() > 1e-4, "{key} changes nothing");
        assert_near(found.get(k).expect(key).state().v(), &slopes, 1e-4 * size);
    }
}
