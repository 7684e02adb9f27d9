//! Dense output, inputs, batches, limits and refusals.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tangere_discretization::planar::{
    EventKind, Simulator, State, System, replay, simulate, simulate_batch,
};
use tangere_discretization::{Error, Method, Monitor, SimulationSettings, Status};

use crate::families::{FAMILIES, scene};
use crate::support::*;

fn puck() -> System {
    System::builder().body(block("puck", 1.0, 1.0, 0.1).mass(2.0)).build().unwrap()
}

#[test]
fn the_event_log_of_the_falling_cuboid_matches_the_reference() {
    use EventKind::{Feature, Impact, Release};
    let motion = solve(&falling_cuboid(1.0), CUBOID_HORIZON, &SimulationSettings::default());
    let events = motion.events();
    assert_eq!(Vec::from_iter(events.iter().map(|e| e.kind)), [Impact, Impact, Feature, Release]);
    let known = [0.4165710226662222, 0.6650145042242165, 1.88, 2.754137925238249];
    assert_close(&Vec::from_iter(events.iter().map(|event| event.time)), &known, 1e-8);
    let impacts = [0, 1].map(|k| [events[k].impulse.unwrap(), events[k].point.unwrap()[0]]);
    let known = [0.376757456598224, -0.4077483734477587, 0.7082482649504993, 1.0683478375575501];
    assert_close(impacts.as_flattened(), &known, 1e-9);
}

#[test]
fn dense_output_is_as_good_as_a_run_that_ends_there() {
    let (system, fine) = (falling_cuboid(1.0), SimulationSettings::default().stages(5).steps(60));
    let motion = solve(&system, CUBOID_HORIZON, &SimulationSettings::default().steps(23));
    for time in (1..30).map(|k| 0.123 * f64::from(k)) {
        assert!(motion.state_at(time).distance(solve(&system, time, &fine).final_state()) < 1e-9);
    }
    assert_eq!(motion.state_at(-1.0), system.initial_state());
    assert_eq!(&motion.state_at(f64::INFINITY), motion.final_state());
    assert_eq!(&motion.state_at(f64::NAN), motion.final_state());
    let (start, length) = motion.elements(0).last().unwrap();
    assert_close(&[start + length], &[CUBOID_HORIZON], 1e-12);
}

#[test]
fn a_spring_drives_a_block_against_a_wall() {
    // Released from x = -1, it meets the wall at x = 0.5, stops, and swings back to -0.5.
    let wall = block("wall", 1.0, 4.0, 0.1).position([1.5, 0.0]).fixed();
    let body = block("block", 1.0, 1.0, 0.1).position([-1.0, 0.0]);
    let system = System::builder().body(wall).body(body).build().unwrap();
    let (impact, horizon) = (std::f64::consts::FRAC_PI_3, 2.5);
    for (method, steps, within) in [(Method::Fesd, 1, 1e-9), (Method::TimeStepping, 5000, 2e-3)] {
        let mut simulator =
            Simulator::new(&system, &SimulationSettings::default().method(method)).unwrap();
        simulator.set_force(|_, q, _, force| force[0] -= 4.0 * q[0]);
        for _ in 0..steps {
            assert_eq!(simulator.step(horizon / f64::from(steps)), Ok(Status::Solved));
        }
        assert_close(&times(simulator.trajectory(), EventKind::Impact), &[impact], within);
        for time in [2.0, horizon] {
            let x = simulator.trajectory().state_at(time).q()[0];
            assert_close(&[x], &[0.5 * (2.0 * (time - impact)).cos()], within);
        }
    }
}

#[test]
fn stiff_damping_needs_few_elements() {
    let body =
        block("puck", 1.0, 1.0, 0.1).damping([1e6; 3]).velocity([1.0, 0.0]).force([1e3, 0.0, 0.0]);
    let motion = run(System::builder().body(body), 10.0);
    assert_close(&motion.final_state().q()[..1], &[1e-2 + 0.999e-6], 1e-10);
    assert!(motion.counts().elements < 200, "{:?}", motion.counts());
}

#[test]
fn controls_are_replayed_interval_by_interval() {
    let controls = [vec![4.0, 0.0, 0.0], vec![-4.0, 2.0, 0.0]];
    let motion = replay(&puck(), 2.0, &controls, &SimulationSettings::default()).unwrap();
    assert_close(motion.final_state().q(), &[2.0, 0.5, 0.0], 1e-13);
    assert_eq!(motion.controls_at(1.5), controls[1]);
}

#[test]
fn a_batch_gives_the_same_bits_on_any_number_of_threads() {
    let scenes = FAMILIES.map(|family| (scene(family, 5, 0.3, 0.0).system, 0.6));
    let settings = SimulationSettings::default();
    for threads in [1, 3] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let batch = pool.install(|| simulate_batch(&scenes, &settings));
        for ((system, horizon), motion) in scenes.iter().zip(batch) {
            let (alone, motion) = (solve(system, *horizon, &settings), motion.unwrap());
            assert_eq!(
                (motion.final_state(), motion.events()),
                (alone.final_state(), alone.events())
            );
        }
    }
}

#[test]
fn a_cancelled_or_late_run_returns_the_motion_so_far() {
    let flag = Arc::new(AtomicBool::new(false));
    let monitor = Monitor::default().cancel_flag(flag.clone());
    let monitor =
        monitor.on_progress(move |now| flag.store(now.fraction > 0.45, Ordering::Relaxed));
    let settings = SimulationSettings::default().steps(10);
    let motion = simulate(&falling_cuboid(1.0), 2.0, &settings.clone().monitor(monitor)).unwrap();
    assert_eq!((motion.status(), motion.end_time()), (Status::Cancelled, 1.0));
    assert_eq!(times(&motion, EventKind::Impact).len(), 2);
    let late = simulate(&falling_cuboid(1.0), 2.0, &settings.time_limit(Duration::ZERO)).unwrap();
    assert_eq!(late.status(), Status::Limit);
}

#[test]
fn a_force_that_blows_up_fails_and_is_not_called_solved() {
    let forces: [fn(f64, f64) -> f64; 2] =
        [|time, _| if time < 0.5 { 0.0 } else { f64::NAN }, |_, speed| 1e3 * (1.0 + speed * speed)];
    for (force, method) in
        forces.into_iter().flat_map(|f| [(f, Method::Fesd), (f, Method::TimeStepping)])
    {
        let mut simulator =
            Simulator::new(&puck(), &SimulationSettings::default().method(method)).unwrap();
        simulator.set_force(move |time, _, v, out| out[0] += force(time, v[0]));
        let end = (0..100)
            .map(|_| simulator.step(0.01).unwrap())
            .find(|&status| status != Status::Solved);
        assert_eq!(end, Some(Status::Failed), "{method}");
        assert!(simulator.state().v().iter().all(|v| v.is_finite()));
    }
}

#[test]
fn bad_requests_are_refused() {
    let default = SimulationSettings::default;
    let field =
        |horizon: f64, settings: SimulationSettings| match simulate(&puck(), horizon, &settings) {
            Err(Error::InvalidValue { field, .. }) => field,
            other => panic!("{other:?}"),
        };
    assert_eq!(field(f64::NAN, default()), "horizon");
    assert_eq!(field(1.0, default().stages(6)), "stages");
    assert_eq!(field(1.0, default().steps(0)), "steps");
    assert_eq!(field(1.0, default().tolerance(0.0)), "tolerance");
    let mut simulator = Simulator::new(&falling_cuboid(1.0), &default()).unwrap();
    assert!(matches!(simulator.set_controls(&[1.0]), Err(Error::Length { .. })));
    let inside_the_ground = State::new([([0.0, 1.0, 0.0], [0.0; 3])]);
    assert!(matches!(simulator.set_state(&inside_the_ground), Err(Error::System(_))));
}
