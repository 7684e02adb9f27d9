//! `tangere import`: a robot file as a scene.

use std::path::PathBuf;
use std::process::ExitCode;

use crate::RobotFile;

use super::output::{Output, log};

#[derive(clap::Args)]
pub struct Arguments {
    /// The robot, in URDF or MJCF
    #[arg(value_name = "MODEL.urdf|MODEL.xml")]
    model: PathBuf,
    /// Start a hinge or a slider here, in radians or metres [default: the file's own pose]
    #[arg(long, value_name = "JOINT=VALUE", value_parser = setting)]
    position: Vec<(String, f64)>,
    /// Start a hinge or a slider at this rate [default: 0]
    #[arg(long, value_name = "JOINT=VALUE", value_parser = setting)]
    velocity: Vec<(String, f64)>,
    /// Start in this keyframe of an MJCF
    #[arg(long, value_name = "NAME")]
    keyframe: Option<String>,
    /// Start at these positions, in MuJoCo's order
    #[arg(long, value_name = "\"Q0 Q1 ...\"", value_parser = numbers, allow_hyphen_values = true)]
    qpos: Option<Numbers>,
    /// Start at these velocities, in MuJoCo's order
    #[arg(long, value_name = "\"V0 V1 ...\"", value_parser = numbers, allow_hyphen_values = true)]
    qvel: Option<Numbers>,
    /// Make the contacts rigid [default: they have a thin skin]
    #[arg(long)]
    rigid: bool,
    /// Let the root of a URDF move freely
    #[arg(long)]
    free_base: bool,
    /// Leave out the visual shapes and the colours
    #[arg(long)]
    no_visuals: bool,
    /// The folder that package://NAME/ stands for [default: searched for above the file]
    #[arg(long, value_name = "NAME=FOLDER", value_parser = package)]
    package: Vec<(String, PathBuf)>,
    /// Write the scene to this file, and not to standard output
    #[arg(long, value_name = "SCENE.toml")]
    output: Option<PathBuf>,
}

fn setting(text: &str) -> Result<(String, f64), &'static str> {
    let parts = text.rsplit_once('=');
    let parsed = parts.and_then(|(joint, value)| Some((joint.into(), value.trim().parse().ok()?)));
    parsed.ok_or("expected a joint's name and a number, as in elbow=0.5")
}

/// One argument, which clap would take for many if it were a bare list.
#[derive(Clone)]
struct Numbers(Vec<f64>);

fn numbers(text: &str) -> Result<Numbers, &'static str> {
    let words = text.split([' ', ',']).filter(|word| !word.is_empty());
    let parsed = words.map(str::parse).collect::<Result<_, _>>();
    parsed.map(Numbers).map_err(|_| "expected numbers that spaces or commas part, as in 0,0.5,-1")
}

fn package(text: &str) -> Result<(String, PathBuf), &'static str> {
    let parsed = text.split_once('=').map(|(name, folder)| (name.into(), folder.into()));
    parsed.ok_or("expected a package's name and its folder, as in my_arm=../my_arm")
}

pub fn run(arguments: &Arguments) -> Result<ExitCode, String> {
    let Arguments { model, position, velocity, free_base, no_visuals, package, output, .. } =
        arguments;
    let output =
        output.as_ref().map_or(Ok(Output::Standard), |to| Output::open(to, Some(model)))?;
    let mut file = RobotFile::new(model);
    file = position.iter().fold(file, |file, (joint, value)| file.position(joint, *value));
    file = velocity.iter().fold(file, |file, (joint, value)| file.velocity(joint, *value));
    file = package.iter().fold(file, |file, (name, folder)| file.package(name, folder));
    file = arguments.keyframe.iter().fold(file, RobotFile::keyframe);
    file = arguments.qpos.iter().fold(file, |file, Numbers(qpos)| file.qpos(&qpos[..]));
    file = arguments.qvel.iter().fold(file, |file, Numbers(qvel)| file.qvel(&qvel[..]));
    let file = if arguments.rigid { file.rigid() } else { file };
    let file = if *free_base { file.free_base() } else { file };
    let file = if *no_visuals { file.without_visuals() } else { file };

    let robot = file.import().map_err(|error| error.to_string())?;
    robot.notes().iter().for_each(|note| log(&format!("note: {note}\n")));
    output.write(|out| out.write_all(robot.text().as_bytes())).map(|()| ExitCode::SUCCESS)
}
