//! The plots of the paper's two experiments, from its own MPCC: `paper_figures [FOLDER]`.

use std::error::Error;
use std::fmt::Write;
use std::path::PathBuf;

use tangere::planar::{EventKind, Mpcc, simulate};
use tangere::{Method, Scene, Status};

const WIDTH: f64 = 760.0;
const PANEL: f64 = 120.0;
const LEFT: f64 = 60.0;
const COLOURS: [&str; 3] = ["#0072b2", "#d55e00", "#009e73"];

/// A title, and the points of each curve.
type Panel = (String, Vec<Vec<[f64; 2]>>);

fn panels(scene: &Scene, mpcc: &Mpcc) -> Vec<Panel> {
    // Both ends of each element, so that jumps show.
    let samples =
        |(start, length): (f64, f64)| (0..=8).map(move |k| start + length * f64::from(k) / 8.0001);
    let curve = |value: &dyn Fn(f64) -> f64| {
        Vec::from_iter(mpcc.elements().flat_map(samples).map(|time| [time, value(time)]))
    };
    let mut all = Vec::new();
    for (slot, body) in scene.system().free_bodies().enumerate() {
        let mut add = |what: &str, value: &dyn Fn(f64, usize) -> f64| {
            let curves = Vec::from_iter((0..3).map(|k| curve(&|time| value(time, k))));
            if curves.iter().flatten().any(|point| point[1] != 0.0) {
                all.push((format!("{what} of the {}: x, y, angle", body.name()), curves));
            }
        };
        add("Pose", &|time, k| mpcc.state_at(time).pose(slot)[k]);
        add("Velocity", &|time, k| mpcc.state_at(time).velocity(slot)[k]);
        add("Control", &|time, k| mpcc.controls_at(time)[3 * slot + k]);
    }
    let forces = mpcc.stages().map(|stage| [stage.time, stage.force]).collect();
    let impacts = mpcc.events().iter().filter_map(|event| Some([event.time, event.impulse?]));
    let spikes =
        impacts.flat_map(|[time, size]| [[time, 0.0], [time, size], [time, 0.0]]).collect();
    all.push(("Contact force, impulse".into(), vec![forces, spikes]));
    let steps =
        mpcc.elements().flat_map(|(start, length)| [[start, length], [start + length, length]]);
    all.push(("Element length".into(), vec![steps.collect()]));
    all
}

fn draw(scene: &Scene, mpcc: &Mpcc) -> Result<String, std::fmt::Error> {
    let (panels, mut svg) = (panels(scene, mpcc), String::new());
    let (height, horizon) = (PANEL * panels.len() as f64 + 25.0, scene.horizon());
    let x = |time: f64| LEFT + (WIDTH - LEFT - 20.0) * time / horizon;
    write!(
        svg,
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" width="{WIDTH}" "#
    )?;
    writeln!(
        svg,
        r#"font-family="sans-serif" font-size="12"><rect width="100%" height="100%" fill="white"/>"#
    )?;
    for event in mpcc.events() {
        let colour = if event.kind == EventKind::Feature { "#e69f00" } else { "#cc79a7" };
        let (at, end) = (x(event.time), height - 25.0);
        writeln!(svg, r#"<path d="M{at:.1} 24V{end}" stroke="{colour}" stroke-dasharray="2 3"/>"#)?;
    }
    for (number, (title, curves)) in panels.iter().enumerate() {
        let (top, bottom) = (PANEL * number as f64 + 24.0, PANEL * (number + 1) as f64);
        let values = || curves.iter().flatten().map(|point| point[1]);
        let (low, high) = (values().fold(0.0, f64::min), values().fold(1e-9, f64::max));
        writeln!(svg, r#"<text x="{LEFT}" y="{}">{title}</text>"#, top - 6.0)?;
        writeln!(
            svg,
            r##"<path d="M{LEFT} {top}V{bottom}H{}" fill="none" stroke="#888"/>"##,
            x(horizon)
        )?;
        for (value, y) in [(high, top + 8.0), (low, bottom)] {
            writeln!(
                svg,
                r#"<text x="{}" y="{y}" text-anchor="end">{value:.2}</text>"#,
                LEFT - 5.0
            )?;
        }
        for (curve, colour) in curves.iter().zip(COLOURS) {
            write!(svg, r#"<polyline fill="none" stroke="{colour}" points=""#)?;
            for &[time, value] in curve {
                write!(
                    svg,
                    "{:.1},{:.1} ",
                    x(time),
                    bottom + (top - bottom) * (value - low) / (high - low)
                )?;
            }
            writeln!(svg, r#""/>"#)?;
        }
    }
    for time in (0..=4).map(|k| horizon * f64::from(k) / 4.0) {
        writeln!(
            svg,
            r#"<text x="{:.1}" y="{}" text-anchor="middle">{time:.2} s</text>"#,
            x(time),
            height - 8.0
        )?;
    }
    Ok(svg + "</svg>\n")
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = std::env::args_os().nth(1).map_or_else(std::env::temp_dir, PathBuf::from);
    let save = |name: &str, scene: &Scene, mpcc: Option<&Mpcc>| -> Result<(), Box<dyn Error>> {
        let mpcc =
            mpcc.filter(|mpcc| mpcc.status() == Status::Solved).ok_or("the MPCC was not solved")?;
        let path = folder.join(format!("paper-{name}.svg"));
        std::fs::write(&path, draw(scene, mpcc)?)?;
        println!(
            "{}: {} variables, {} iterations",
            path.display(),
            mpcc.variables(),
            mpcc.iterations()
        );
        Ok(())
    };
    let cuboid = Scene::parse(include_str!("falling_cuboid.toml"))?.with_steps(23);
    let settings = cuboid.simulation_settings().method(Method::Paper);
    save("cuboid", &cuboid, simulate(cuboid.system(), cuboid.horizon(), &settings)?.mpcc())?;

    let task = Scene::parse(include_str!("manipulation.toml"))?;
    let plan = task.plan(&task.control_settings().method(Method::Paper), None)?;
    save("manipulation", &task, plan.mpcc())
}
