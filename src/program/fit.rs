//! `tangere fit`: the numbers of a scene at which it follows recorded motions.

use std::path::PathBuf;
use std::process::ExitCode;

use super::common::Common;
use super::output::{Output, log, print};
use super::summary::{Summary, plain};
use super::watch::Watch;
use super::{job, simulate};
use crate::generic::{Dimension, Scene};
use crate::{AnyScene, Fit, Fitted, Recording, Status};

#[derive(clap::Args)]
pub struct Arguments {
    /// The scene file, with a first guess of each number
    #[arg(value_name = "SCENE.toml")]
    scene: PathBuf,
    /// A table for each recorded motion, with the columns of `simulate --csv` or some of them
    #[arg(value_name = "DATA.csv", required = true)]
    data: Vec<PathBuf>,
    /// A number to find, and its bounds, such as world.friction=0.1:1; may be repeated
    #[arg(long, value_name = "KEY=LOW:HIGH", value_parser = parameter)]
    parameter: Vec<(String, [f64; 2])>,
    /// The standard deviation of a measurement, such as crate.position=0.001 [default: estimated]
    #[arg(long, value_name = "KEY=SIZE", value_parser = noise)]
    noise: Vec<(String, f64)>,
    /// Estimate each trial's state at its first time too, in place of the scene's start
    #[arg(long)]
    estimate_starts: bool,
    /// The most searches, each from other values [default: 8 for one trial, fewer for many]
    #[arg(long, value_name = "N", value_parser = job::count(10_000))]
    searches: Option<usize>,
    /// The relative error of the simulations [default: 1e-6]
    #[arg(long, value_name = "TOL", value_parser = simulate::tolerance, allow_negative_numbers = true)]
    tolerance: Option<f64>,
    /// Write the scene with the fitted numbers
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write a page that lays the data over the fitted motion
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// The table that the page shows, and whose estimated start the scene gets [default: the first]
    #[arg(long, value_name = "DATA.csv")]
    show: Option<PathBuf>,
}

fn parameter(text: &str) -> Result<(String, [f64; 2]), &'static str> {
    let read = |(key, bounds): (&str, &str)| {
        let (low, high) = bounds.split_once(':')?;
        Some((key.to_owned(), [low.trim().parse().ok()?, high.trim().parse().ok()?]))
    };
    text.rsplit_once('=')
        .and_then(read)
        .ok_or("expected a key and its bounds, such as world.friction=0.1:1")
}

fn noise(text: &str) -> Result<(String, f64), &'static str> {
    let read = |(key, size): (&str, &str)| Some((key.to_owned(), size.trim().parse().ok()?));
    text.rsplit_once('=')
        .and_then(read)
        .ok_or("expected a key and a number, such as crate.position=0.001")
}

impl Arguments {
    /// The result file, the scene and the page, each known to be writable and to replace no input.
    fn outputs(&self, common: &Common) -> Result<[Option<Output>; 3], String> {
        let mut outputs = [None, None, None];
        for (k, path) in [&common.json, &self.output, &self.html].into_iter().enumerate() {
            let Some(path) = path else { continue };
            let output = Output::open(path, Some(&self.scene))?;
            if self.data.iter().any(|data| output.replaces(data)) {
                return Err(format!(
                    "{} holds the data: write the result to another file",
                    path.display()
                ));
            } else if outputs.iter().flatten().any(|own| *own == output)
                && !matches!(output, Output::Stream(_))
            {
                return Err(format!("two outputs go to `{}`: give each its own", path.display()));
            }
            outputs[k] = Some(output);
        }
        Ok(outputs)
    }

    fn shown(&self) -> Result<usize, String> {
        let Some(shown) = &self.show else { return Ok(0) };
        let is_shown = |data: &PathBuf| {
            data == shown
                || data
                    .canonicalize()
                    .is_ok_and(|own| shown.canonicalize().is_ok_and(|shown| own == shown))
        };
        self.data.iter().position(is_shown).ok_or_else(|| {
            format!("--show: {} is none of the tables: name one of those", shown.display())
        })
    }
}

pub fn run(arguments: &Arguments, common: &Common) -> Result<ExitCode, String> {
    if arguments.parameter.is_empty() && !arguments.estimate_starts {
        return Err("there is nothing to fit: add a number and its bounds, such as --parameter world.friction=0.1:1".into());
    }
    match AnyScene::read(&arguments.scene).map_err(|error| error.to_string())? {
        AnyScene::Planar(scene) => run_scene(&scene, arguments, common),
        AnyScene::Spatial(scene) => run_scene(&scene, arguments, common),
    }
}

fn run_scene<D: Dimension>(
    scene: &Scene<D>,
    arguments: &Arguments,
    common: &Common,
) -> Result<ExitCode, String> {
    let trials = arguments
        .data
        .iter()
        .map(|path| Recording::read(scene, path).map_err(|error| error.to_string()));
    let mut fit =
        Fit::new(trials.collect::<Result<Vec<_>, _>>()?).estimate_starts(arguments.estimate_starts);
    let (outputs, shown) = (arguments.outputs(common)?, arguments.shown()?);
    fit = arguments.parameter.iter().fold(fit, |fit, (key, bounds)| fit.parameter(key, *bounds));
    fit = arguments.noise.iter().fold(fit, |fit, (key, size)| fit.noise(key, *size));
    fit = arguments.searches.into_iter().fold(fit, Fit::searches);
    fit = arguments.tolerance.into_iter().fold(fit, Fit::tolerance);
    fit = common.time_limit.into_iter().fold(fit, Fit::time_limit);
    let watch = Watch::start(common.verbose);
    let found = fit.monitor(watch.monitor()).run().map_err(|error| error.to_string())?;
    drop(watch);

    let ([json, output, html], text) =
        (&outputs, found.scenes().nth(shown).map_or("", Scene::text));
    let written = [
        json.as_ref().map(|own| own.write(|out| found.write_json(out))),
        output.as_ref().map(|own| own.write(|out| out.write_all(text.as_bytes()))),
        html.as_ref()
            .filter(|_| found.motion(shown).is_some())
            .map(|own| own.write(|out| found.write_html(shown, out))),
    ];
    let summary = fit_summary(&found);
    if outputs.iter().flatten().all(|own| *own != Output::Standard) {
        print(&summary)?;
    } else if found.status() != Status::Solved {
        log(summary.split_inclusive('\n').next().unwrap_or_default());
    }
    written.into_iter().flatten().collect::<Result<(), _>>()?;
    Ok(if found.status() == Status::Solved { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// The few lines that a fit prints.
pub fn fit_summary<D: Dimension>(found: &Fitted<D>) -> String {
    let ([numbers, outliers], trials) = (found.counts(), found.scenes().len());
    let counted =
        |count: usize, word: &str| format!("{count} {word}{}", if count == 1 { "" } else { "s" });
    let done = format!("a fit to {} in {}", counted(numbers, "number"), counted(trials, "trial"));
    let mut summary = Summary::new(found.status(), &plain(found.message()), done);
    for (k, own) in found.estimates().iter().enumerate() {
        summary.row(if k == 0 { "value" } else { "" }, format!("{} = {own}", plain(&own.key)));
    }
    summary.list(
        "noise",
        found.noises.iter().map(|(key, level, unit)| format!("{}: {level:.1e} {unit}", plain(key))),
    );
    if outliers > 0 {
        summary.row("outliers", format!("{} left out", counted(outliers, "number")));
    }
    summary.list("note", found.notes().iter().map(|note| plain(note)));
    let [iterations, simulations] = found.work;
    summary.finish(
        format!("{} and {}", counted(iterations, "iteration"), counted(simulations, "simulation")),
        found.time,
    )
}
