//! Scenes, saved plans and reports, as a library reads and writes them.

use std::f64::consts::E;
use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use serde_json::Value;
use tangere::planar::{
    ControlProblem, Plan, Planner, PolygonError, System, SystemError, Trajectory, replay, simulate,
};
use tangere::{
    ControlSettings, Error, FileError, FileErrorKind, Report, SavedPlan, Scene, SimulationSettings,
    Status,
};

use crate::support::{assert_near, numbers, puck, stored, stored_json, stored_text};

type Lasting = Report<'static>;

signatures! {
    Scene::with_steps => fn(Scene, usize) -> Scene;
    Scene::system => fn(&Scene) -> &System;
    Scene::horizon => fn(&Scene) -> f64;
    Scene::simulation_settings => fn(&Scene) -> SimulationSettings;
    Scene::locate => fn(&Scene, Error) -> FileError;
    Scene::control_settings => fn(&Scene) -> ControlSettings;
    Scene::control_problem => fn(&Scene) -> Result<ControlProblem, FileError>;
    Scene::plan => fn(&Scene, &ControlSettings, Option<&SavedPlan>) -> Result<Plan, FileError>;

    SavedPlan::horizon => fn(&SavedPlan) -> f64;
    SavedPlan::controls => fn(&SavedPlan) -> &[Vec<f64>];
    SavedPlan::drift => fn(&SavedPlan, &Trajectory) -> Option<f64>;

    Report::of_motion => fn(&'static Trajectory) -> Lasting;
    Report::of_replay => fn(&'static Trajectory, &'static SavedPlan) -> Lasting;
    Report::of_plan => fn(&'static Plan) -> Lasting;
    Report::scene => fn(Lasting, &'static Scene) -> Lasting;
    Report::solve_time => fn(Lasting, Duration) -> Lasting;
    Report::check_csv_rate => fn(f64, f64) -> io::Result<()>;

    FileError::kind => fn(&FileError) -> &FileErrorKind;
    FileError::path => fn(&FileError) -> Option<&Path>;
    FileError::line => fn(&FileError) -> Option<usize>;
    FileError::message => fn(&FileError) -> &str;
    FileErrorKind::Io => fn(io::ErrorKind) -> FileErrorKind;
    FileErrorKind::Polygon => fn(PolygonError) -> FileErrorKind;
    FileErrorKind::System => fn(SystemError) -> FileErrorKind;
    FileErrorKind::Request => fn(Error) -> FileErrorKind;
}

fn read_scene(path: impl AsRef<Path>) -> Result<Scene, FileError> {
    Scene::read(path)
}

fn parse_scene(content: impl AsRef<[u8]>) -> Result<Scene, FileError> {
    Scene::parse(content)
}

fn read_plan(path: impl AsRef<Path>, system: &System) -> Result<SavedPlan, FileError> {
    SavedPlan::read(path, system)
}

fn parse_plan(content: impl AsRef<[u8]>, system: &System) -> Result<SavedPlan, FileError> {
    SavedPlan::parse(content, system)
}

fn write_all(report: &Report, [json, csv, html, svg]: [impl Write; 4]) -> [io::Result<()>; 4] {
    [
        Report::write_json(report, json),
        Report::write_csv(report, csv, 2.0_f64),
        Report::write_html(report, html),
        Report::write_svg(report, svg),
    ]
}

/// Writes all four formats, checks that each is of its kind, and returns the JSON.
fn written(report: Report) -> Value {
    let mut files: [Vec<u8>; 4] = Default::default();
    write_all(&report, files.each_mut()).into_iter().for_each(Result::unwrap);
    let [json, csv, html, svg] = files.map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(csv.starts_with("time,") && html.contains("<html") && svg.contains("<svg"));
    serde_json::from_str(&json).unwrap()
}

#[test]
fn every_key_of_a_simulation_keeps_its_meaning() {
    let text = stored_text("shapes.toml");
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let wide: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for scene in [read_scene(stored("shapes.toml")), parse_scene(windows), parse_scene(wide)] {
        let scene = scene.unwrap();
        let motion = simulate(scene.system(), scene.horizon(), &scene.simulation_settings());
        let motion = motion.unwrap();
        let flyer = [10.0 + 2.0 / E, 10.0, 2.3 - 2.0 / E];
        let poses = [[-9.6, 0.25, 0.0], [-4.0, 0.9, 0.0], [0.0, 0.7, 0.0], flyer];
        assert_near(motion.final_state().q(), poses.as_flattened(), 1e-8);

        let parts = scene.system().bodies()[4].parts();
        assert_eq!(parts.iter().map(|part| part.padding()).collect::<Vec<_>>(), [0.02, 0.04, 0.02]);
        for (part, middle) in parts.iter().zip([1.0, 0.0, -1.0]) {
            for [x, y] in part.vertices() {
                assert_near(&[(x - middle).abs(), y.abs()], &[0.5, 1.0], 1e-12);
            }
        }
    }
}

#[test]
fn the_keys_of_the_grid_keep_their_meaning() {
    // One stage is implicit Euler, which divides a damped speed by 1 + h in each element.
    let speed = |scene: Scene| {
        let motion = simulate(scene.system(), scene.horizon(), &scene.simulation_settings());
        motion.unwrap().final_state().velocity(0)[0]
    };
    let text = "time = { horizon = 1.5, steps = 2, elements = 3, stages = 1 }
        body = [{ name = 'a', box = [1, 1], padding = 0.1, velocity = [1, 0], damping = [1, 1, 1] }]";
    let fixed = parse_scene(text).unwrap();
    assert_near(&[speed(fixed.clone())], &[1.25_f64.powi(-6)], 1e-9);
    assert_near(&[speed(fixed.with_steps(1))], &[1.5_f64.powi(-3)], 1e-9);
    let controlled = parse_scene(text.replace("stages = 1", "stages = 2, tolerance = 1e-10"));
    assert_near(&[speed(controlled.unwrap())], &[E.powf(-1.5)], 1e-6);
}

#[test]
fn every_key_of_a_control_problem_keeps_its_meaning() {
    let scene = read_scene(stored("bounded.toml")).unwrap();
    let settings = scene.control_settings().starts(2);
    let plan = Planner::new(&scene.control_problem().unwrap(), &settings).unwrap().plan();
    assert_near(&plan.controls().concat(), &[2.0, -4.0, 5.0 / 3.0, 1.0, -3.0, 1.25], 1e-3);

    // Four constant inputs need the effort 12.8 / T³, and each second costs 2.
    let scene = read_scene(stored("timed.toml")).unwrap();
    let plan = scene.plan(&scene.control_settings().starts(2), None).unwrap();
    let horizon = 19.2_f64.powf(0.25);
    assert_near(&[plan.horizon(), plan.objective()], &[horizon, 8.0 / 3.0 * horizon], 1e-3);
    let result = written(Report::of_plan(&plan).scene(&scene));
    assert_eq!(numbers(&result["controls"]["puck"]), plan.controls().concat());
}

#[test]
fn a_saved_plan_opens_whole_and_replays_to_its_final_state() {
    for name in ["push", "timed"] {
        let scene = read_scene(stored(&format!("{name}.toml"))).unwrap();
        let (system, file) = (scene.system(), format!("{name}.json"));
        let result = stored_json(&file);
        for saved in [read_plan(stored(&file), system), parse_plan(stored_text(&file), system)] {
            let saved = saved.unwrap();
            assert_eq!(result["horizon"], saved.horizon());
            let settings = SimulationSettings::default();
            let motion = replay(system, saved.horizon(), saved.controls(), &settings).unwrap();
            assert_eq!(motion.status(), Status::Solved);
            assert!(saved.drift(&motion).unwrap() <= 1e-7);
            assert!(written(Report::of_replay(&motion, &saved))["drift"].as_f64().unwrap() <= 1e-7);

            for (slot, body) in system.free_bodies().enumerate() {
                let inputs = saved.controls().iter().flat_map(|row| &row[3 * slot..][..3]);
                let expected = result["controls"].get(body.name()).map_or(vec![0.0; 12], numbers);
                assert_eq!(inputs.copied().collect::<Vec<_>>(), expected);
                let end = ["position", "angle", "velocity", "angular_velocity"]
                    .map(|key| numbers(&result["final"][body.name()][key]));
                let state = motion.final_state();
                let found = [state.pose(slot), state.velocity(slot)];
                assert_near(found.as_flattened(), &end.concat(), 1e-7);
            }
        }
    }
}

#[test]
fn a_plan_needs_only_its_horizon_and_its_controls() {
    let saved = parse_plan(r#"{"horizon": 2, "controls": {"puck": [[1, 0, 0]]}}"#, &puck());
    let saved = saved.unwrap();
    let motion = replay(&puck(), saved.horizon(), saved.controls(), &Default::default()).unwrap();
    assert_near(motion.final_state().q(), &[2.0, 0.0, 0.0], 1e-9);
    assert_eq!(saved.drift(&motion), None);

    let report = Report::of_motion(&motion);
    assert_eq!(written(report.solve_time(Duration::from_millis(1500)))["solve_seconds"], 1.5);
    let mut full: [&mut [u8]; 4] = Default::default();
    assert!(write_all(&report, full.each_mut()).iter().all(Result::is_err));
    assert!(Report::check_csv_rate(2.0, 100.0).is_ok());
    assert!(Report::check_csv_rate(2.0, 0.0).is_err());
}

#[test]
fn a_bad_file_is_refused_by_kind_and_line() {
    use FileErrorKind as Kind;

    let good =
        "version = 1\n[time]\nhorizon = 1\n[[body]]\nname = 'a'\nbox = [1, 1]\npadding = 0.1";
    for (old, new, kind, line) in [
        ("horizon = 1", "horizon = = 1", Kind::Syntax, 3),
        ("version = 1", "version = 1000", Kind::NewerVersion, 1),
        ("horizon", "horizont", Kind::UnknownKey, 3),
        ("horizon = 1", "", Kind::MissingKey, 2),
        ("horizon = 1", "horizon = 'long'", Kind::InvalidValue, 3),
        ("[1, 1]", "[1, 0]", Kind::Polygon(PolygonError::Degenerate), 6),
        ("0.1", "0.1\nfixed = true", Kind::System(SystemError::NoFreeBody), 8),
    ] {
        let error = parse_scene(good.replace(old, new)).unwrap_err();
        assert_eq!((error.kind(), error.line(), error.path()), (&kind, Some(line), None));
        assert!(!error.message().is_empty() && error.to_string().contains(error.message()));
    }
    let latin = good.replace("'a'", "'café'").chars().map(|c| c as u8).collect::<Vec<_>>();
    assert_eq!(parse_scene(latin).unwrap_err().kind(), &Kind::Encoding);
    assert_eq!(parse_scene(vec![0; 257 << 20]).unwrap_err().kind(), &Kind::TooLarge);

    let missing = read_scene(stored("missing.toml")).unwrap_err();
    assert_eq!(missing.kind(), &Kind::Io(io::ErrorKind::NotFound));
    assert_eq!(missing.path(), Some(&*stored("missing.toml")));
    let located = parse_scene(good).unwrap().locate(Error::NothingActuated);
    assert_eq!(located.kind(), &Kind::Request(Error::NothingActuated));
    assert_eq!(read_plan(stored("push.json"), &puck()).unwrap_err().kind(), &Kind::InvalidValue);
}
