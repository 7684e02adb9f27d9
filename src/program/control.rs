//! `tangere control`: a plan for a scene.

use std::path::PathBuf;
use std::process::ExitCode;

use crate::generic::{Dimension, Planner, Scene};
use crate::{AnyScene, ControlSettings, Method};

use super::common::Common;
use super::watch::Watch;
use super::{Planned, job};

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
    /// Try N starts a round; more take longer, and may find a better plan [default: 24]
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
    let settings = arguments.settings(scene, common).monitor(watch.monitor());
    let run = Planned::run(scene.clone(), |scene| scene.plan(&settings, guess.as_ref()));
    let run = run.map_err(|error| error.to_string())?;
    drop(watch);
    outputs.finish(&run.report(), run.plan.status(), &run.summary())
}
