//! Draws the work-precision plot and the order plot into `docs/figures/`, and prints their tables.
//! With `--rapier` it builds `benches/rapier`, and adds rapier2d-f64 to the first.

mod plot;
mod rapier;
#[path = "../support/mod.rs"]
mod support;

use plot::Panel;
use support::{Case, best_time, cases, fixed, has_flag, in_repository, stepping};
use tangere::SimulationSettings;

/// The references are no better than this, so no smaller error is drawn.
const FLOOR: f64 = 1e-13;

fn save(name: &str, axes: [&str; 2], legend: &[&str], panels: &[Panel]) {
    let (mut svg, path) = (String::new(), in_repository("docs/figures").join(name));
    plot::draw(&mut svg, axes, legend, panels).unwrap();
    std::fs::write(&path, svg).unwrap();
    println!("\nWrote {}\n", path.display());
}

fn sweep(case: &Case, settings: impl Iterator<Item = SimulationSettings>) -> Vec<[f64; 2]> {
    settings.map(|s| [best_time(|| case.run(&s)), case.error(&s).max(FLOOR)]).collect()
}

/// The least time of a point that reaches the error, or else the last point.
fn time_to(error: f64, series: &[[f64; 2]]) -> String {
    let times = series.iter().filter(|point| point[1] <= error).map(|point| point[0]);
    match (times.reduce(f64::min), series.last()) {
        (Some(seconds), _) => format!("{:.3} ms", 1e3 * seconds),
        (None, Some([seconds, end])) => {
            format!("not reached ({end:.0e} in {:.0} ms)", 1e3 * seconds)
        }
        (None, None) => String::new(),
    }
}

fn work_precision(cases: &[Case]) {
    let mut legend = vec!["fesd, 4 stages", "fesd, 2 stages", "time-stepping"];
    legend.extend(has_flag("--rapier").then_some("rapier2d-f64"));
    println!("| Scene | Error | {} |\n|{}", legend.join(" | "), " --- |".repeat(2 + legend.len()));
    let panel = |case: &Case| {
        let controlled = |stages: usize, last: i32| {
            let settings = SimulationSettings::default().stages(stages);
            sweep(case, (2..=last).map(|k| settings.clone().tolerance(10_f64.powi(-k))))
        };
        let steps = |last: u32| (3..=last).map(|k| 4_usize.pow(k));
        let mut series =
            vec![controlled(4, 13), controlled(2, 13), sweep(case, steps(11).map(stepping))];
        series.extend(has_flag("--rapier").then(|| rapier::sweep(case, steps(9))));
        for error in [1e-2, 1e-4, 1e-6, 1e-9] {
            let times = Vec::from_iter(series.iter().map(|series| time_to(error, series)));
            println!("| `{}` | {error:e} | {} |", case.name, times.join(" | "));
        }
        Panel { title: case.name.replace('_', " "), series }
    };
    let panels = Vec::from_iter(cases.iter().map(panel));
    save("work-precision.svg", ["seconds", "error of the final state"], &legend, &panels);
}

/// Each point is the worst of seven neighbouring grids, of which one may be lucky.
fn order(cases: [(&Case, [usize; 7]); 3]) {
    let panel = |(case, grids): (&Case, [usize; 7])| {
        println!("| `{}` | {} steps |", case.name, grids.map(|n| n.to_string()).join(" | "));
        let series = (1..=5).map(|stages| {
            let worst =
                |n: usize| (n..n + 7).map(|n| case.error(&fixed(stages, n))).fold(FLOOR, f64::max);
            let points = grids.map(|steps| [steps as f64, worst(steps)]);
            println!(
                "| {stages} stages | {} |",
                points.map(|p| format!("{:.1e}", p[1])).join(" | ")
            );
            points.to_vec()
        });
        Panel { title: case.name.replace('_', " "), series: series.collect() }
    };
    let legend = ["1 stage", "2 stages", "3 stages", "4 stages", "5 stages"];
    save("order.svg", ["steps", "error of the final state"], &legend, &cases.map(panel));
}

fn main() {
    if has_flag("--bench") {
        let cases = cases();
        order([
            (&cases[0], [6, 12, 23, 46, 92, 184, 368]),
            (&cases[3], [2, 4, 8, 16, 32, 64, 128]),
            (
                &Case::known("tests/scenes/mechanisms", "cart_pole_on_stops"),
                [8, 16, 32, 64, 128, 256, 512],
            ),
        ]);
        work_precision(&cases);
    }
}
