//! `tangere simulate`: the motion of a scene, free or under a saved plan.

use std::path::PathBuf;
use std::process::ExitCode;

use crate::generic::{Dimension, SavedPlan, Scene};
use crate::planar::first_step_mpcc;
use crate::{AnyScene, Method, SimulationSettings};

use super::common::Common;
use super::watch::Watch;
use super::{Simulated, job};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    job: job::Arguments,
    /// How the motion is computed
    #[arg(long, value_name = "M", default_value = "fesd")]
    method: MethodName,
    /// Adapt the steps to this relative error [default without steps: 1e-10]
    #[arg(long, value_name = "TOL", value_parser = tolerance, allow_negative_numbers = true)]
    tolerance: Option<f64>,
    /// Replay the controls that `tangere control --json` saved, and report the drift
    #[arg(long, value_name = "RESULT.json", conflicts_with = "write_nl")]
    plan: Option<PathBuf>,
    /// Differentiate the final state in a number of the scene, such as world.friction or
    /// crate.velocity.0; may be repeated
    #[arg(long, value_name = "KEY", conflicts_with = "write_nl")]
    derivative: Vec<String>,
    /// Differentiate the states at these times too, in the result file
    #[arg(long, value_name = "T,T,...", value_delimiter = ',', requires = "derivative")]
    at: Vec<f64>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum MethodName {
    /// Finite elements with switch detection
    Fesd,
    /// The same, with active sets from the interior-point method, and from the geometry where that fails
    FesdHomotopy,
    /// Steps of one length, which cross impacts at first order
    TimeStepping,
    /// The paper's own MPCC, one a step; no friction and no restitution
    Paper,
}

pub fn tolerance(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|number| (1e-14..=1.0).contains(number));
    number.ok_or("expected a number between 1e-14 and 1")
}

impl Arguments {
    fn method(&self) -> Method {
        match self.method {
            MethodName::Fesd => Method::Fesd,
            MethodName::FesdHomotopy => Method::FesdHomotopy,
            MethodName::TimeStepping => Method::TimeStepping,
            MethodName::Paper => Method::Paper,
        }
    }

    fn settings(&self, mut settings: SimulationSettings, common: &Common) -> SimulationSettings {
        settings = self.job.steps.into_iter().fold(settings, SimulationSettings::steps);
        settings = self.job.stages.into_iter().fold(settings, SimulationSettings::stages);
        settings = self.job.elements.into_iter().fold(settings, SimulationSettings::elements);
        settings = self.tolerance.into_iter().fold(settings, SimulationSettings::tolerance);
        settings = common.time_limit.into_iter().fold(settings, SimulationSettings::time_limit);
        settings.method(self.method())
    }
}

pub fn run(arguments: &Arguments, common: &Common) -> Result<ExitCode, String> {
    let scene = arguments.job.scene()?;
    match (&scene, arguments.job.nl_output(arguments.method(), common)?) {
        (AnyScene::Planar(scene), Some(output)) => {
            let settings = arguments.settings(scene.simulation_settings(), common);
            let model = first_step_mpcc(scene.system(), scene.horizon(), &settings);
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
    let saved = job::saved_plan(arguments.plan.as_deref(), scene)?;
    let horizon = saved.as_ref().map_or(scene.horizon(), SavedPlan::horizon);
    let outputs = arguments.job.outputs(common, horizon)?;
    if let Some(plan) = &arguments.plan {
        outputs.spare(plan)?;
    }

    let watch = Watch::start(common.verbose);
    let settings = arguments.settings(Simulated::settings(scene, saved.as_ref()), common);
    let (keys, settings) = (arguments.derivative.clone(), settings.monitor(watch.monitor()));
    let run =
        Simulated::run(scene.clone(), saved, (keys, &arguments.at), arguments.method(), settings);
    let run = run.map_err(|error| error.to_string())?;
    drop(watch);
    outputs.finish(&run.report(), run.motion().status(), &run.summary())
}
