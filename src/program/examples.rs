//! `tangere examples`: the scenes that are built into the program.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::output::{Output, print};

macro_rules! bundle {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../examples/", $name, ".toml")))),*]
    };
}

/// Each name and its text, whose first line is a comment that says what it shows.
const EXAMPLES: &[(&str, &str)] = bundle![
    "falling_cuboid",
    "bouncing_box",
    "ramp",
    "dominoes",
    "tumbling_l",
    "woodpecker",
    "hopper",
    "slider_crank",
    "ledge",
    "dice",
    "gyroscope",
    "manipulation",
    "push_t",
    "pivot_box",
    "carry_tray",
    "grasp",
    "arm_push"
];

#[derive(clap::Args)]
pub struct Arguments {
    /// Print this scene, and not the list
    name: Option<String>,
    /// Write the scene, or all of them, into this folder as NAME.toml
    #[arg(long, value_name = "FOLDER")]
    write: Option<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode, String> {
    let chosen = match &arguments.name {
        None => EXAMPLES,
        Some(wanted) => {
            let wanted = wanted.trim_end_matches(".toml");
            let found = EXAMPLES.iter().find(|(name, _)| *name == wanted).ok_or_else(|| {
                let names: Vec<&str> = EXAMPLES.iter().map(|(name, _)| *name).collect();
                format!("there is no example {wanted:?}: choose one of {}", names.join(", "))
            })?;
            std::slice::from_ref(found)
        }
    };
    match (&arguments.write, &arguments.name) {
        (Some(folder), _) => write(chosen, folder)?,
        (None, Some(_)) => print(chosen[0].1)?,
        (None, None) => print(&list())?,
    }
    Ok(ExitCode::SUCCESS)
}

fn list() -> String {
    let row = |(name, text): &(&str, &str)| {
        let command = if text.contains(".control]") { "control" } else { "simulate" };
        let about = text.lines().next().unwrap_or_default().trim_start_matches("# ");
        format!("{name:16}{command:10}{about}\n")
    };
    let hint =
        "\n`tangere examples NAME` prints one, and `tangere examples --write FOLDER` saves all.\n";
    EXAMPLES.iter().map(row).collect::<String>() + hint
}

/// Never replaces a file that the user may have edited.
fn write(examples: &[(&str, &str)], folder: &Path) -> Result<(), String> {
    let path = |name: &str| folder.join(format!("{name}.toml"));
    for (name, text) in examples {
        if fs::read(path(name)).is_ok_and(|old| old != text.as_bytes()) {
            let path = path(name);
            return Err(format!(
                "{} exists and differs: move it, or use another folder",
                path.display()
            ));
        }
    }
    fs::create_dir_all(folder).map_err(|error| {
        format!("cannot make {}: {error}; choose another folder", folder.display())
    })?;
    for (name, text) in examples {
        Output::open(&path(name), None)?.write(|out| out.write_all(text.as_bytes()))?;
        print(&format!("{}\n", path(name).display()))?;
    }
    Ok(())
}
