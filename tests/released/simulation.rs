//! Simulations, their settings and their trajectories.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use tangere::planar::{
    Body, ContactForce, Counts, Event, EventKind, PaddedPolygon, Simulator, State, System,
    SystemBuilder, SystemError, Trajectory, replay, simulate, simulate_batch,
};
use tangere::{Error, Method, Monitor, Progress, SimulationSettings as Settings, Status};

use crate::support::{assert_near, block, puck};

signatures! {
    simulate => fn(&System, f64, &Settings) -> Result<Trajectory, Error>;
    simulate_batch => fn(&[(System, f64)], &Settings) -> Vec<Result<Trajectory, Error>>;
    replay => fn(&System, f64, &[Vec<f64>], &Settings) -> Result<Trajectory, Error>;

    Settings::method => fn(Settings, Method) -> Settings;
    Settings::steps => fn(Settings, usize) -> Settings;
    Settings::elements => fn(Settings, usize) -> Settings;
    Settings::stages => fn(Settings, usize) -> Settings;
    Settings::tolerance => fn(Settings, f64) -> Settings;
    Settings::time_limit => fn(Settings, Duration) -> Settings;
    Settings::monitor => fn(Settings, Monitor) -> Settings;
    Monitor::cancel_flag => fn(Monitor, Arc<AtomicBool>) -> Monitor;

    Simulator::new => fn(&System, &Settings) -> Result<Simulator, Error>;
    Simulator::time => fn(&Simulator) -> f64;
    Simulator::state => fn(&Simulator) -> &State;
    Simulator::set_state => fn(&mut Simulator, &State) -> Result<(), Error>;
    Simulator::set_controls => fn(&mut Simulator, &[f64]) -> Result<(), Error>;
    Simulator::step => fn(&mut Simulator, f64) -> Result<Status, Error>;
    Simulator::trajectory => fn(&Simulator) -> &Trajectory;
    Simulator::into_trajectory => fn(Simulator) -> Trajectory;

    Trajectory::system => fn(&Trajectory) -> &System;
    Trajectory::status => fn(&Trajectory) -> Status;
    Trajectory::message => fn(&Trajectory) -> &str;
    Trajectory::end_time => fn(&Trajectory) -> f64;
    Trajectory::final_state => fn(&Trajectory) -> &State;
    Trajectory::events => fn(&Trajectory) -> &[Event];
    Trajectory::max_penetration => fn(&Trajectory) -> f64;
    Trajectory::complementarity => fn(&Trajectory) -> f64;
    Trajectory::counts => fn(&Trajectory) -> Counts;
    Trajectory::controls_at => fn(&Trajectory, f64) -> Vec<f64>;
    Trajectory::state_at => fn(&Trajectory, f64) -> State;
    Trajectory::contacts_at => fn(&Trajectory, f64) -> Vec<ContactForce>;
}

fields! { Event {
    time: f64,
    kind: EventKind,
    bodies: [usize; 2],
    point: Option<[f64; 2]>,
    impulse: Option<f64>,
    friction_impulse: Option<f64>,
}}

fields! { ContactForce {
    bodies: [usize; 2],
    point: [f64; 2],
    normal: [f64; 2],
    force: f64,
    friction: f64,
    patch: Option<[[f64; 2]; 2]>,
}}

fields! { Counts {
    elements: usize,
    switches: usize,
    rejected: usize,
    newton_iterations: usize,
    geometric: usize,
    interior_point: usize,
    interior_point_iterations: usize,
    bridged: usize,
}}

fields! { Progress {
    phase: &'static str,
    fraction: f64,
    iterations: usize,
    objective: Option<f64>,
}}

fn monitor(callback: impl Fn(&Progress) + Send + Sync + 'static) -> Monitor {
    Monitor::default().on_progress(callback)
}

fn set_force(
    simulator: &mut Simulator,
    force: impl Fn(f64, &[f64], &[f64], &mut [f64]) + Send + Sync + 'static,
) {
    simulator.set_force(force)
}

fn elements(motion: &Trajectory, slot: usize) -> impl Iterator<Item = (f64, f64)> + Send + Sync {
    motion.elements(slot)
}

/// A block that moves along x at `speed`, and lands after 1 s at 2 m/s.
fn falling(speed: f64) -> SystemBuilder {
    let floor = Body::convex("floor", PaddedPolygon::rectangle(20.0, 1.0, 0.1).unwrap());
    System::builder()
        .gravity([0.0, -2.0])
        .body(block("block").position([0.0, 2.0]).velocity([speed, 0.0]))
        .body(floor.fixed())
}

#[test]
fn variants_keep_their_numbers_and_their_words() {
    assert_variants!(Status:
        Solved = 0 "solved", Infeasible = 1 "infeasible", Limit = 2 "limit",
        Cancelled = 3 "cancelled", Failed = 4 "failed",
    );
    assert_variants!(Method:
        Fesd = 0 "fesd", FesdHomotopy = 1 "fesd-homotopy", TimeStepping = 2 "time-stepping",
    );
    assert_variants!(EventKind:
        Impact = 0 "impact", Contact = 1 "contact", Release = 2 "release", Feature = 3 "feature",
        Stick = 4 "stick", Slip = 5 "slip",
    );
    assert_eq!((Method::default(), Counts::default().elements), (Method::Fesd, 0));
}

#[test]
fn a_block_lands_slides_and_sticks() {
    // The impact takes 0.5 m/s off the slip, and friction the rest in one second.
    let system = falling(1.0).friction(0.25).build().unwrap();
    let motion = simulate(&system, 3.0, &Settings::default()).unwrap();
    assert_eq!((motion.status(), motion.message(), motion.end_time()), (Status::Solved, "", 3.0));
    assert_eq!(motion.system().slot("block"), Some(0));
    assert_near(motion.final_state().q(), &[1.25, 1.0, 0.0], 1e-8);
    assert_near(motion.state_at(0.5).q(), &[0.5, 1.75, 0.0], 1e-8);
    assert_near(motion.state_at(9.0).v(), &[0.0; 3], 1e-8);
    assert_near(&[motion.max_penetration(), motion.complementarity()], &[0.0; 2], 1e-8);
    assert_eq!(motion.controls_at(1.0), [0.0; 3]);
    assert!(motion.counts().elements > 0 && motion.counts().switches > 0);
    let covered = elements(&motion, 0).fold(0.0, |reached, (start, length)| {
        assert_near(&[start], &[reached], 1e-9);
        start + length
    });
    assert_near(&[covered], &[3.0], 1e-9);

    let &[impact, stick] = motion.events() else { panic!("{:?}", motion.events()) };
    assert_eq!((impact.kind, impact.bodies), (EventKind::Impact, [0, 1]));
    assert_eq!((stick.kind, stick.point, stick.impulse), (EventKind::Stick, None, None));
    assert_near(&[impact.time, stick.time], &[1.0, 2.0], 1e-8);
    assert_near(&[impact.impulse.unwrap(), impact.friction_impulse.unwrap()], &[2.0, 0.5], 1e-8);
    assert_near(&impact.point.unwrap(), &[1.125, 0.5], 1e-8);

    assert_eq!(motion.contacts_at(0.5), []);
    let [contact] = motion.contacts_at(1.5)[..] else { panic!("one pair of parts touches") };
    assert_eq!(contact.bodies, [0, 1]);
    assert_near(&[contact.force, contact.friction], &[2.0, 0.5], 1e-8);
    assert_near(&[contact.point, contact.normal].concat(), &[1.3125, 0.5, 0.0, 1.0], 1e-8);
    let [first, second] = contact.patch.unwrap();
    assert_near(&[(first[0] - second[0]).abs(), first[1], second[1]], &[0.8, 0.5, 0.5], 1e-8);
}

#[test]
fn a_pair_replaces_the_coefficients_of_the_world() {
    let names = ["floor", "block"];
    let world = falling(1.0).friction(0.25).restitution(0.5);
    let pair = world.clone().pair_friction(names, 0.0).pair_restitution(names, 1.0);
    let scenes = [world, pair].map(|builder| (builder.build().unwrap(), 1.25));
    let motions = simulate_batch(&scenes, &Settings::default());
    let ends = motions.into_iter().flat_map(|motion| motion.unwrap().final_state().velocity(0));
    assert_near(&ends.collect::<Vec<_>>(), &[0.25, 0.5, 0.0, 1.0, 1.5, 0.0], 1e-8);
}

#[test]
fn every_method_finds_the_landing() {
    let system = falling(1.0).build().unwrap();
    let fixed = Settings::default().steps(3).elements(3).stages(2);
    for (settings, within) in [
        (fixed.clone().method(Method::Fesd), 1e-8),
        (fixed.method(Method::FesdHomotopy), 1e-7),
        (Settings::default().tolerance(1e-6), 1e-5),
        (Settings::default().method(Method::TimeStepping).steps(1000), 1e-2),
    ] {
        let motion = simulate(&system, 1.6, &settings).unwrap();
        assert_eq!(motion.status(), Status::Solved, "{settings:?}");
        assert_near(motion.final_state().q(), &[1.6, 1.0, 0.0], within);
    }
}

#[test]
fn a_fixed_grid_is_radau_iia_on_equal_elements() {
    // One stage is implicit Euler, which divides a damped speed by 1 + h in each element.
    let damped = block("puck").velocity([1.0, 0.0]).damping([1.0; 3]);
    let system = System::builder().body(damped).build().unwrap();
    let motion = simulate(&system, 1.5, &Settings::default().steps(2).elements(3).stages(1));
    assert_near(motion.unwrap().final_state().v(), &[1.25_f64.powi(-6), 0.0, 0.0], 1e-9);
}

#[test]
fn a_replay_holds_each_input_for_its_interval() {
    let controls = [vec![2.0, 0.0, 0.0], vec![-2.0, 1.0, 0.0]];
    let motion = replay(&puck(), 2.0, &controls, &Settings::default()).unwrap();
    assert_near(motion.final_state().q(), &[2.0, 0.5, 0.0], 1e-9);
    assert_eq!([0.5, 1.5].map(|time| motion.controls_at(time)), controls);
}

#[test]
fn a_simulator_takes_states_inputs_and_forces_between_steps() {
    let mut simulator = Simulator::new(&puck(), &Settings::default()).unwrap();
    simulator.set_controls(&[2.0, 0.0, 0.0]).unwrap();
    assert_eq!(simulator.step(1.0), Ok(Status::Solved));
    assert_near(simulator.state().q(), &[1.0, 0.0, 0.0], 1e-9);

    // From t = 1: x'' = 2 - x from rest at 0, and y'' = t - y' from the speed 0.
    simulator.set_state(&puck().initial_state()).unwrap();
    set_force(&mut simulator, |time, q, v, out| {
        out[0] -= q[0];
        out[1] += time - v[1];
    });
    assert_eq!(simulator.step(1.0), Ok(Status::Solved));
    assert_eq!((simulator.time(), simulator.trajectory().end_time()), (2.0, 2.0));
    let end = [2.0 - 2.0 * 1.0_f64.cos(), 0.5, 0.0];
    assert_near(simulator.into_trajectory().final_state().q(), &end, 1e-8);
}

#[test]
fn a_monitor_sees_progress_and_a_run_can_be_stopped() {
    let run = |settings: Settings| simulate(&puck(), 1.0, &settings.steps(4)).unwrap();
    let (sender, reports) = mpsc::channel();
    run(Settings::default().monitor(monitor(move |progress| sender.send(*progress).unwrap())));
    let last: Progress = reports.try_iter().last().unwrap();
    assert!(last.fraction > 0.0 && last.fraction <= 1.0 && last.iterations > 0);
    assert!(!last.phase.is_empty() && last.objective.is_none());

    let cancelled = Monitor::default().cancel_flag(Arc::new(AtomicBool::new(true)));
    for (settings, status) in [
        (Settings::default().monitor(cancelled), Status::Cancelled),
        (Settings::default().time_limit(Duration::ZERO), Status::Limit),
    ] {
        let motion = run(settings);
        assert_eq!(motion.status(), status);
        assert!(motion.end_time() < 1.0 && !motion.message().is_empty());
    }
}

#[test]
fn a_bad_request_is_refused_by_kind() {
    let Err(Error::InvalidValue { body, field, value, requirement, .. }) =
        simulate(&puck(), -1.0, &Settings::default())
    else {
        panic!("the horizon is negative")
    };
    let found: (Option<String>, &'static str, f64, &'static str) =
        (body, field, value, requirement);
    assert!(matches!(found, (None, "horizon", -1.0, words) if !words.is_empty()));

    let mut simulator = Simulator::new(&puck(), &Settings::default()).unwrap();
    assert!(matches!(
        simulator.set_controls(&[0.0; 2]),
        Err(Error::Length { field: "controls", found: 2_usize, expected: 3_usize, .. })
    ));
    let crowd = State::new([([0.0; 3], [0.0; 3]); 2]);
    let refusal = simulator.set_state(&crowd);
    assert!(matches!(refusal, Err(Error::System(SystemError::StateSize { .. }))));
    assert_eq!(Error::from(SystemError::NoFreeBody), Error::System(SystemError::NoFreeBody));
}
