//! What `simulate` and `control` share: the scene, its grid and the files that are written.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use crate::generic::{Dimension, Report, SavedPlan, Scene};
use crate::solver::Model;
use crate::{AnyScene, Method, Status};
use clap::builder::RangedU64ValueParser;

use super::common::Common;
use super::output::{Output, log, print};

/// A parser for a count from 1 to `most`.
pub fn count(most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most)
}

/// The plan that a flag names, if it was given.
pub fn saved_plan<D: Dimension>(
    path: Option<&Path>,
    scene: &Scene<D>,
) -> Result<Option<SavedPlan<D>>, String> {
    let saved = path.map(|path| SavedPlan::read(path, scene.system()));
    saved.transpose().map_err(|error| error.to_string())
}

/// Saves an MPCC.
pub fn write_nl(output: &Output, model: &Model) -> Result<ExitCode, String> {
    output.write(|out| model.write_nl(out)).map(|()| ExitCode::SUCCESS)
}

#[derive(clap::Args)]
#[group(skip)]
pub struct Arguments {
    /// The scene file; `tangere examples` lists some to start from
    #[arg(value_name = "SCENE.toml")]
    scene: PathBuf,
    /// Steps of equal length, or control intervals [default: the scene's]
    #[arg(long, value_name = "N", value_parser = count(1_000_000_000))]
    pub steps: Option<usize>,
    /// Radau IIA stages, 1 to 5; the order is 2S - 1 [default: the scene's, or 4]
    #[arg(long, value_name = "S", value_parser = count(5))]
    pub stages: Option<usize>,
    /// Finite elements a step; switches add more [default: the scene's, or 2]
    #[arg(long, value_name = "E", value_parser = count(1000))]
    pub elements: Option<usize>,
    /// Write an interactive page, which works offline
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write an animated picture
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Write the trajectory as a table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Rows of the table for each second of motion
    #[arg(long, value_name = "HZ", default_value_t = 100.0, requires = "csv")]
    rate: f64,
    /// Save the MPCC of `--method paper` as an AMPL .nl file, and do not solve it
    #[arg(long, value_name = "FILE", conflicts_with_all = ["html", "svg", "csv"])]
    write_nl: Option<PathBuf>,
}

#[derive(Clone, Copy)]
enum Format {
    Json,
    Html,
    Svg,
    Csv { rate: f64 },
}

/// The files of one run, each known to be writable.
pub struct Outputs {
    files: Vec<(Format, Output)>,
}

impl Arguments {
    pub fn scene(&self) -> Result<AnyScene, String> {
        let scene = AnyScene::read(&self.scene).map_err(|error| error.to_string())?;
        Ok(match (scene, self.steps) {
            (AnyScene::Planar(scene), Some(steps)) => AnyScene::Planar(scene.with_steps(steps)),
            (AnyScene::Spatial(scene), Some(steps)) => AnyScene::Spatial(scene.with_steps(steps)),
            (scene, None) => scene,
        })
    }

    /// Where the MPCC is to be saved, if that was asked for in place of a run.
    pub fn nl_output(&self, method: Method, common: &Common) -> Result<Option<Output>, String> {
        let Some(path) = &self.write_nl else { return Ok(None) };
        if method != Method::Paper {
            return Err("--write-nl saves the paper's MPCC: add `--method paper`".into());
        }
        if common.json.is_some() {
            return Err("--write-nl solves nothing, so there is no result: remove --json".into());
        }
        Output::open(path, Some(&self.scene)).map(Some)
    }

    /// Checks the outputs of a motion that lasts at most `duration`.
    pub fn outputs(&self, common: &Common, duration: f64) -> Result<Outputs, String> {
        if self.csv.is_some() {
            crate::Report::check_csv_rate(duration, self.rate)
                .map_err(|error| format!("--rate: {error}"))?;
        }
        let asked = [
            (Format::Json, &common.json),
            (Format::Html, &self.html),
            (Format::Svg, &self.svg),
            (Format::Csv { rate: self.rate }, &self.csv),
        ];
        let mut files: Vec<(Format, Output)> = Vec::new();
        for (format, path) in asked {
            let Some(path) = path else { continue };
            let output = Output::open(path, Some(&self.scene))?;
            let shared = files.iter().any(|(_, earlier)| *earlier == output);
            if shared && !matches!(output, Output::Stream(_)) {
                return Err(format!("two outputs go to `{}`: give each its own", path.display()));
            }
            files.push((format, output));
        }
        Ok(Outputs { files })
    }
}

impl Outputs {
    /// Refuses to replace a plan by its replay, whose result has no controls.
    pub fn spare(&self, plan: &Path) -> Result<(), String> {
        if self.files.iter().any(|(_, output)| output.replaces(plan)) {
            return Err(format!(
                "{} is the plan: write the replay to another file",
                plan.display()
            ));
        }
        Ok(())
    }

    /// Writes every file that it can, and the summary unless a file goes to standard output.
    pub fn finish(
        &self,
        report: &Report<impl Dimension>,
        status: Status,
        summary: &str,
    ) -> Result<ExitCode, String> {
        let mut written = Ok(());
        for (format, output) in &self.files {
            written = written.and(output.write(|out| match *format {
                Format::Json => report.write_json(out),
                Format::Html => report.write_html(out),
                Format::Svg => report.write_svg(out),
                Format::Csv { rate } => report.write_csv(out, rate),
            }));
        }
        if self.files.iter().all(|(_, output)| *output != Output::Standard) {
            print(summary)?;
        } else if status != Status::Solved {
            log(summary.split_inclusive('\n').next().unwrap_or_default());
        }
        written
            .map(|()| if status == Status::Solved { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}
