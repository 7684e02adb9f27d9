//! Programs as users of commit 612ea23 wrote them, against closed forms.

use std::error::Error;

use tangere::generic::{self, Dimension};
use tangere::spatial::{
    Body, ControlProblem, DistanceProblem, Joint, JointGoal, PaddedPolytope, Planner, Scene,
    Simulator, Spring, System, differentiate, differentiate_replay, distance,
};
use tangere::{AnyScene, ControlSettings, Method, RobotFile, SimulationSettings, Status, planar};

use super::signatures::Zero;
use crate::support::{assert_near, stored};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// A mass on an upright slider, with a spring of 4 N/m that is slack at the start.
fn lift(mass: f64) -> Outcome<System> {
    let cabin = Body::convex("cabin", PaddedPolytope::sphere(0.1)?).mass(mass);
    let spring = Spring::new("cabin", [0.0; 3], [0.0, 0.0, 10.0], 4.0);
    let shaft = Joint::slider("shaft", "cabin", [0.0, 0.0, 1.0]);
    Ok(System::builder()
        .gravity([0.0, 0.0, -4.0])
        .body(cabin)
        .joint(shaft)
        .spring(spring)
        .build()?)
}

#[test]
fn a_joint_in_space_is_stepped_and_differentiated() -> Outcome {
    let (system, settings) = (lift(1.0)?, SimulationSettings::default());
    let mut simulator = Simulator::new(&system, &settings)?;
    assert_eq!(simulator.step(1.0)?, Status::Solved);
    let (state, height) = (simulator.state(), 2.0_f64.cos() - 1.0);
    assert_near(&[system.joint_states(state)[0].position, state.pose(0)[2]], &[height; 2], 1e-8);
    assert_near(&[system.spring_states(state)[0].tension], &[-4.0 * height], 1e-7);
    assert_eq!((system.free_bodies().len(), system.joint_input("shaft")), (1, Some(6)));
    assert!(simulator.trajectory().elements(0).count() > 0);

    let mut held = Simulator::new(&system, &settings)?;
    held.set_force(|_, _, _, force| force[2] = 4.0);
    held.step(1.0)?;
    assert_near(&held.state().pose(0)[..3], &[0.0; 3], 1e-9);

    // The height is (m - u / 4) (cos(2 / √m) - 1).
    let by_mass = differentiate(&[1.0], |p| lift(p[0]), 1.0, &settings)?;
    assert_near(&by_mass.get(0)?.joints()[0][..1], &[height + 2.0_f64.sin()], 1e-6);
    let pushed = |p: &[f64]| Ok((lift(1.0)?, vec![vec![0.0, 0.0, 0.0, 0.0, 0.0, 0.0, p[0]]]));
    let by_input: Outcome<_> = differentiate_replay(&[0.0], pushed, 1.0, &settings);
    assert_near(&[by_input?.get(0)?.state().pose(0)[2]], &[-0.25 * height], 1e-6);
    Ok(())
}

#[test]
fn a_joint_is_planned_for() -> Outcome {
    let problem = ControlProblem::new(&lift(1.0)?, 1.0, 4)
        .actuate_joint("shaft", 50.0, 1.0)
        .joint_goal("shaft", JointGoal::new(0.5, 0.0).hard(true).hard_rest(true));
    let plan = Planner::new(&problem, &ControlSettings::default().starts(2))?.plan();
    assert_eq!((plan.status(), &*plan.goal_errors()[0].name), (Status::Solved, "shaft"));
    assert_near(&[plan.trajectory().final_state().pose(0)[2]], &[0.5], 1e-5);
    assert_near(&plan.feedback(0, &lift(1.0)?.initial_state())?, &plan.controls()[0], 1e-9);

    let scene = Scene::read(stored("turn.toml"))?;
    let settings = scene.control_settings().starts(2);
    let plan = scene.plan_with(&settings, None, |problem| problem.terminal_cost(Zero))?;
    assert_near(&[plan.objective()], &[1.38835], 1e-3);
    Ok(())
}

#[test]
fn the_distance_problem_of_two_cubes_is_solved() -> Outcome {
    let cube = PaddedPolytope::cuboid([2.0; 3], 0.2)?;
    let counts = [cube.vertices().len(), cube.inner_vertices().len()];
    assert_eq!((counts, cube.faces().len(), cube.inner_faces().len()), ([8; 2], 6, 6));
    assert_eq!(planar::PaddedPolygon::capsule(1.0, 0.1)?.inner_vertices().len(), 2);

    let poses = [0.0, 3.0].map(|x| [x, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0]);
    let found = distance(&cube, poses[0], &cube, poses[1]);
    let (problem, q) = (DistanceProblem::new(&cube, &cube), poses.concat().try_into().unwrap());
    let (z, multipliers) = (found.primal(), found.multipliers());
    assert!(problem.constraints(&q, &z).all(|own| own < 1e-9));
    assert_near(&problem.stationarity(&q, &z, multipliers), &[0.0; 10], 1e-9);
    assert_near(&problem.normal(&q, &z, multipliers), &found.normal(), 1e-9);
    Ok(())
}

/// Code that serves both dimensions, with no bound but `Dimension`.
fn written<D: Dimension>(scene: &generic::Scene<D>) -> Outcome<[Vec<u8>; 4]> {
    let motion = generic::simulate(scene.system(), 0.1, &scene.simulation_settings())?;
    let report = generic::Report::of_motion(&motion).scene(scene);
    let mut files = <[Vec<u8>; 4]>::default();
    report.write_json(&mut files[0])?;
    report.write_csv(&mut files[1], 10.0)?;
    report.write_html(&mut files[2])?;
    report.write_svg(&mut files[3])?;
    Ok(files)
}

#[test]
fn generic_code_reports_on_any_scene() -> Outcome {
    let robot = RobotFile::new(stored("arm.urdf")).position("shoulder", 0.5).import()?;
    let scenes = [AnyScene::read(stored("linkage.toml"))?, AnyScene::parse(robot.text())?];
    for (scene, name) in scenes.iter().zip(["pivot", "shoulder"]) {
        let [json, csv, html, svg] = match scene {
            AnyScene::Planar(scene) => written(scene)?,
            AnyScene::Spatial(scene) => written(scene)?,
        };
        assert!([json, csv, html].iter().all(|file| String::from_utf8_lossy(file).contains(name)));
        assert!(String::from_utf8(svg)?.contains("<svg"));
    }
    Ok(())
}

#[test]
fn the_method_paper_shows_its_elements_and_stages() -> Outcome {
    let scene = tangere::Scene::read(stored("drop.toml"))?;
    let settings = scene.simulation_settings().method(Method::Paper);
    let motion = planar::simulate(scene.system(), scene.horizon(), &settings)?;
    let mpcc = motion.mpcc().ok_or("no MPCC")?;
    assert_near(&[mpcc.elements().map(|(_, length)| length).sum()], &[1.5], 1e-8);
    assert_near(&[mpcc.stages().last().ok_or("no stage")?.alpha], &[1.0], 1e-6);
    Ok(())
}
