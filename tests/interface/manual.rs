//! The scenes and the commands of the manual work as printed. Its Rust snippets are doctests.

use std::fs;

use tangere::Scene;

use crate::support::{Folder, files, repository};

/// The language and the text of each fenced block.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

/// Follows a page from top to bottom, and returns how many commands it ran.
///
/// A TOML block that starts with `# NAME.toml` is saved under that name. A `text` block that
/// follows a command must be what it printed, up to timings and residuals.
fn follow(page: &str) -> usize {
    let folder = Folder::new(&page.replace('/', "_"));
    for (inner, ending) in [("examples", ".toml"), ("examples/robot", "")] {
        fs::create_dir(folder.0.join(inner)).unwrap();
        for path in files(inner, ending) {
            fs::copy(&path, folder.0.join(inner).join(path.file_name().unwrap())).unwrap();
        }
    }
    let (mut count, mut printed) = (0, String::new());
    for (language, text) in blocks(&fs::read_to_string(repository(page)).unwrap()) {
        let name = text.lines().next().and_then(|line| line.strip_prefix("# "));
        match (language, name) {
            ("toml", Some("Cargo.toml")) => {}
            ("toml", Some(name)) => folder.write(name, text),
            ("toml", None) => drop(Scene::parse(text).unwrap()),
            ("sh", _) => {
                for line in text.lines() {
                    let starts = ["tangere ", "cargo run --release -- "];
                    let Some(words) = starts.iter().find_map(|start| line.strip_prefix(start))
                    else {
                        continue;
                    };
                    let (words, comment) = words.split_once('#').unwrap_or((words, ""));
                    let run = folder.run(words);
                    let code = if comment.contains("exits 2") { 2 } else { 0 };
                    assert_eq!(run.code, code, "{line}: {}", run.err);
                    (count, printed) = (count + 1, run.out + &run.err);
                }
            }
            ("text", _) => {
                let varies = |line: &&str| {
                    ["work", "penetration", "drift"].iter().any(|row| line.trim().starts_with(row))
                };
                for line in text.lines().filter(|line| !varies(line)) {
                    assert!(
                        printed.contains(line),
                        "{page} has\n{line}\nbut the run gave\n{printed}"
                    );
                }
            }
            _ => {}
        }
    }
    count
}

#[test]
fn readme() {
    assert!(follow("README.md") >= 2);
}

#[test]
fn tutorial() {
    assert!(follow("docs/tutorial.md") >= 5);
}

#[test]
fn mechanisms() {
    assert!(follow("docs/mechanisms.md") >= 2);
}

#[test]
fn space() {
    assert!(follow("docs/space.md") >= 1);
}

#[test]
fn derivatives() {
    assert!(follow("docs/derivatives.md") >= 1);
}

#[test]
fn robots() {
    assert!(follow("docs/robots.md") >= 2);
}

#[test]
fn formats() {
    assert!(follow("docs/formats.md") >= 1);
}

#[test]
fn every_flag_is_documented() {
    let page = fs::read_to_string(repository("docs/formats.md")).unwrap();
    let folder = Folder::new("flags_documented");
    for command in ["simulate", "control", "solve", "examples"] {
        let help = folder.run(&format!("{command} --help")).out;
        let starts = help.lines().filter_map(|line| line.split_whitespace().next());
        let flags: Vec<&str> = starts.filter(|word| word.starts_with("--")).collect();
        assert!(!flags.is_empty(), "{command}");
        for flag in flags {
            assert!(page.contains(&format!("`{flag}")), "{command} {flag}");
        }
    }
}
