//! The scenes and the commands of the manual work as printed, and it leaves out no flag or field.
//! Its Rust snippets are doctests, and `python/tests` runs those in Python.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use tangere::AnyScene;

use crate::support::{DROP, Folder, files, repository};

/// How a line that runs the program starts.
const CALLS: [&str; 2] = ["tangere ", "cargo run -- "];
/// The rows of a summary that differ between runs or machines.
const VARYING: [&str; 3] = ["work", "penetration", "drift"];

/// The name and the text of the README and of each page of `docs/`.
fn pages() -> impl Iterator<Item = (String, String)> {
    let read = |path: PathBuf| {
        (path.file_name().unwrap().to_str().unwrap().into(), fs::read_to_string(path).unwrap())
    };
    files("docs", ".md").into_iter().chain([repository("README.md")]).map(read)
}

fn page(name: &str) -> String {
    fs::read_to_string(repository("docs").join(name)).unwrap()
}

/// The language and the text of each fenced block.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

fn folder_with_examples(name: &str) -> Folder {
    let folder = Folder::new(name);
    for (inner, ending) in [("examples", ".toml"), ("examples/robot", ""), ("examples/fit", "")] {
        fs::create_dir(folder.0.join(inner)).unwrap();
        for path in files(inner, ending) {
            fs::copy(&path, folder.0.join(inner).join(path.file_name().unwrap())).unwrap();
        }
    }
    folder
}

/// What a line printed, if it calls the program. It must exit with 0, or as `# exits N` says.
fn run(folder: &Folder, line: &str) -> Option<String> {
    let words = CALLS.iter().find_map(|call| line.strip_prefix(call))?;
    let (words, comment) = words.split_once('#').unwrap_or((words, ""));
    let code = [1, 2].into_iter().find(|code| comment.contains(&format!("exits {code}")));
    let run = folder.run(words);
    assert_eq!(run.code, code.unwrap_or(0), "{line}: {}{}", run.out, run.err);
    Some(run.out + &run.err)
}

/// Follows a page from top to bottom, and returns how many commands it ran.
///
/// A TOML block that starts with `# NAME.toml` is saved under that name. A `text` block right after
/// an `sh` block must be what its last command printed, up to timings and residuals.
fn follow(name: &str, page: &str) -> usize {
    let folder = folder_with_examples(name);
    let (mut count, mut printed) = (0, None::<String>);
    for (language, text) in blocks(page) {
        let file = text.lines().next().and_then(|line| line.strip_prefix("# "));
        match (language, file, printed.take()) {
            ("toml", Some("Cargo.toml"), _) => {}
            ("toml", Some(file), _) => folder.write(file, text),
            ("toml", None, _) => drop(AnyScene::parse(text).expect(name)),
            ("sh", ..) => {
                for output in text.lines().filter_map(|line| run(&folder, line)) {
                    (count, printed) = (count + 1, Some(output));
                }
            }
            ("text", _, Some(printed)) => {
                let varies = |line: &&str| VARYING.iter().any(|row| line.trim().starts_with(row));
                for line in text.lines().filter(|line| !varies(line)) {
                    assert!(
                        printed.contains(line),
                        "{name} has\n{line}\nbut the run gave\n{printed}"
                    );
                }
            }
            _ => {}
        }
    }
    count
}

#[test]
fn every_page_works_as_printed() {
    let commands: usize = std::thread::scope(|scope| {
        let runs = pages().map(|(name, text)| scope.spawn(move || follow(&name, &text)));
        Vec::from_iter(runs).into_iter().map(|run| run.join().unwrap()).sum()
    });
    assert!(commands >= 16, "only {commands} commands were found");
}

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.chars().filter(|&c| c.is_alphanumeric() || "-_".contains(c)).collect()
}

#[test]
fn every_link_leads_somewhere() {
    let readmes = ["README.md", "tests/scenes/README.md", "tests/data/cube_toss/README.md"];
    let mut count = 0;
    for path in files("docs", ".md").into_iter().chain(readmes.map(repository)) {
        let text = fs::read_to_string(&path).unwrap();
        let prose: String = text.split("```").step_by(2).collect();
        let links = prose.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("https://")) {
            let (file, section) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            assert!(target.exists(), "{}: {link}", path.display());
            if !section.is_empty() {
                let page = fs::read_to_string(target).unwrap();
                let mut headings = page.lines().filter(|line| line.starts_with('#'));
                assert!(headings.any(|line| anchor(line) == section), "{}: {link}", path.display());
            }
            count += 1;
        }
    }
    assert!(count >= 50, "only {count} links were found");
}

#[test]
fn every_page_with_rust_is_a_doctest() {
    let library = fs::read_to_string(repository("src/lib.rs")).unwrap();
    for (name, text) in pages() {
        let has_rust = blocks(&text).any(|(language, _)| language.starts_with("rust"));
        assert!(!has_rust || library.contains(&format!("/{name}\")]")), "{name}");
    }
}

#[test]
fn the_documented_flags_are_those_that_exist() {
    let folder = Folder::new("flags_documented");
    let commands = ["simulate", "control", "fit", "solve", "import", "examples"];
    let help = commands.map(|command| folder.run(&format!("{command} --help")).out).concat();
    let manual = page("formats.md") + &page("robots.md") + &page("fitting.md");
    let flags = |starts: &mut dyn Iterator<Item = &str>| {
        let words = starts.filter_map(|start| start.split_whitespace().next());
        BTreeSet::from_iter(words.filter(|word| word.starts_with("--")).map(String::from))
    };
    let rows = manual.lines().filter(|line| line.starts_with("| `--"));
    let existing = flags(&mut help.lines());
    assert!(existing.contains("--json"));
    assert_eq!(flags(&mut rows.flat_map(|row| row.split('`'))), existing);
}

#[test]
fn every_field_of_a_result_is_documented() {
    let (folder, page) = (Folder::new("fields_documented"), page("formats.md"));
    let task = DROP.replacen("padding", "control = {}\npadding", 1);
    folder.write("task.toml", &task);
    let plan = folder.result("control task.toml --steps 1 --starts 1");
    let motion = folder.result("simulate drop.toml --derivative box.mass");
    for part in [&plan, &motion, &motion["counts"], &motion["events"][0], &motion["final"]["box"]] {
        for field in part.as_object().unwrap().keys() {
            assert!(page.contains(&format!("`{field}`")), "{field}");
        }
    }
}
