//! `tangere control`: a plan for a scene.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use tangere::generic::{Dimension, Planner, Report, Scene};
use tangere::{AnyScene, ControlSettings, Method};

use crate::summary::Summary;
use crate::watch::Watch;
use crate::{Common, job};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    job: job::Arguments,
    /// How the plan is found
    #[arg(long, value_name = "M", default_value = "fesd")]
    method: MethodName,
    /// Start from the plan that `tangere control --json` saved
    #[arg(long, value_name = "RESULT.json", conflicts_with = "write_nl")]
    guess: Option<PathBuf>,
    /// Try N starts; more take longer, and may find a better plan
    #[arg(long, value_name = "N", value_parser = job::count(10_000))]
    starts: Option<usize>,
    /// The seed of the starts [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum MethodName {
    /// A search from many starts, polished by finite elements with switch detection
    Fesd,
    /// The paper's own MPCC over the whole horizon; no friction and no restitution
    Paper,
}

impl Arguments {
    fn method(&self) -> Method {
        match self.method {
            MethodName::Fesd => Method::Fesd,
            MethodName::Paper => Method::Paper,
        }
    }

    fn settings(&self, scene: &Scene<impl Dimension>, common: &Common) -> ControlSettings {
        let mut settings = scene.control_settings().method(self.method());
        settings = self.job.stages.into_iter().fold(settings, ControlSettings::stages);
        settings = self.job.elements.into_iter().fold(settings, ControlSettings::elements);
        settings = self.starts.into_iter().fold(settings, ControlSettings::starts);
        settings = self.seed.into_iter().fold(settings, ControlSettings::seed);
        common.time_limit.into_iter().fold(settings, ControlSettings::time_limit)
    }
}

pub fn run(arguments: &Arguments, common: &Common) -> Result<ExitCode, String> {
    let scene = arguments.job.scene()?;
    if arguments.method() == Method::Paper
        && (arguments.starts.is_some() || arguments.seed.is_some())
    {
        return Err("the method paper has one start: remove --starts and --seed".into());
    }
    match (&scene, arguments.job.nl_output(arguments.method(), common)?) {
        (AnyScene::Planar(scene), Some(output)) => {
            let problem = scene.control_problem().map_err(|error| error.to_string())?;
            let planner = Planner::new(&problem, &arguments.settings(scene, common));
            let model = planner.and_then(|planner| planner.mpcc_model());
            job::write_nl(&output, &model.map_err(|error| scene.locate(error).to_string())?)
        }
        (AnyScene::Planar(scene), None) => run_scene(scene, arguments, common),
        // The method paper refuses space, with the line.
        (AnyScene::Spatial(scene), _) => run_scene(scene, arguments, common),
    }
}

fn run_scene<D: Dimension>(
    scene: &Scene<D>,
    arguments: &Arguments,
    common: &Common,
) -> Result<ExitCode, String> {
    let guess = job::saved_plan(arguments.guess.as_deref(), scene)?;
    let outputs = arguments.job.outputs(common, scene.horizon())?;

    let watch = Watch::start(common.verbose);
    let started = Instant::now();
    let settings = arguments.settings(scene, common).monitor(watch.monitor());
    let plan = scene.plan(&settings, guess.as_ref()).map_err(|error| error.to_string())?;
    let time = started.elapsed();
    drop(watch);

    let done = format!("a plan of {} intervals over {} s", plan.controls().len(), plan.horizon());
    let done = plan.shortfall().map_or(done, |shortfall| format!("but {shortfall}"));
    let mut summary = Summary::new(plan.status(), plan.message(), done);
    summary.costs(&plan);
    summary.mpcc(plan.mpcc());
    summary.motion(plan.trajectory());
    summary.row("drift", format!("{:.1e} when replayed", plan.drift()));
    summary.row("growth", format!("{:.1e} times a change in the controls", plan.growth()));
    if plan.constraint_violation() > 0.0 {
        summary.row("violation", format!("{:.1e}", plan.constraint_violation()));
    }
    if let Some(kind) = plan.stationarity() {
        summary.row("stationarity", kind.to_string());
    }
    let summary = summary.finish(format!("{} iterations", plan.iterations()), time);
    outputs.finish(&Report::of_plan(&plan).scene(scene).solve_time(time), plan.status(), &summary)
}
