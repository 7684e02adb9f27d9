//! Where results go. A file is written whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Writes to standard output. A reader that has closed the pipe wants no more, which is no error.
pub fn print(text: &str) -> Result<(), String> {
    Output::Standard.write(|out| out.write_all(text.as_bytes()))
}

/// Writes to standard error, where a failure has nowhere to be reported.
pub fn log(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

/// A place that was found to be writable.
#[derive(PartialEq)]
pub enum Output {
    Standard,
    /// A device or a pipe, which cannot be replaced.
    Stream(PathBuf),
    /// A file, with all links resolved. A finished draft beside it takes its place.
    File(PathBuf),
}

impl Output {
    /// Checks that `path` can be written and is not `input`, and leaves nothing behind.
    pub fn open(path: &Path, input: Option<&Path>) -> Result<Self, String> {
        let output = Self::probe(path).map_err(|error| {
            format!("cannot write {}: {error}; choose another path", path.display())
        })?;
        if input.is_some_and(|input| output.replaces(input)) {
            return Err(format!(
                "{} is the input: write the result to another file",
                path.display()
            ));
        }
        Ok(output)
    }

    /// Whether writing here would replace that file.
    pub fn replaces(&self, file: &Path) -> bool {
        file.canonicalize().is_ok_and(|file| *self == Self::File(file))
    }

    fn probe(path: &Path) -> io::Result<Self> {
        if path.as_os_str() == "-" || path == Path::new("/dev/stdout") {
            return Ok(Self::Standard);
        }
        // These may lead to a file that the shell has opened, and that must stay in place.
        let is_descriptor = path == Path::new("/dev/stderr") || path.starts_with("/dev/fd");
        let ends_as_folder = path.to_string_lossy().ends_with(std::path::is_separator);
        let target = match fs::metadata(path) {
            Ok(found) if found.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
            Ok(found) if is_descriptor || !found.is_file() => {
                return Ok(Self::Stream(path.to_owned()));
            }
            Ok(_) => {
                OpenOptions::new().write(true).open(path)?;
                path.canonicalize()?
            }
            Err(error) if error.kind() != io::ErrorKind::NotFound || ends_as_folder => {
                return Err(error);
            }
            Err(error) => {
                let whole = std::path::absolute(path)?;
                let (folder, name) = whole.parent().zip(whole.file_name()).ok_or(error)?;
                folder.canonicalize()?.join(name)
            }
        };
        Draft::beside(&target)?;
        Ok(Self::File(target))
    }

    pub fn write(&self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), String> {
        let (name, written) = match self {
            Self::Standard => {
                let mut out = io::stdout().lock();
                (Path::new("standard output"), fill(&mut out).and_then(|()| out.flush()))
            }
            Self::Stream(path) => {
                let opened = OpenOptions::new().append(true).open(path);
                (path.as_path(), opened.and_then(|mut out| fill(&mut out)))
            }
            Self::File(path) => (path.as_path(), replace(path, fill)),
        };
        match written {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(format!("cannot write {}: {error}", name.display()))
            }
            _ => Ok(()),
        }
    }
}

fn replace(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut draft = Draft::beside(path)?;
    if let Ok(old) = fs::metadata(path) {
        draft.file.set_permissions(old.permissions())?;
    }
    fill(&mut draft.file)?;
    draft.file.sync_all()?;
    fs::rename(&draft.path, path)
}

/// A new file that is removed again unless it has been renamed.
struct Draft {
    path: PathBuf,
    file: File,
}

impl Draft {
    fn beside(target: &Path) -> io::Result<Self> {
        let stamp = std::time::UNIX_EPOCH.elapsed().map_or(0, |time| time.subsec_nanos());
        let path = target.with_file_name(format!(".tangere-{}-{stamp}.tmp", std::process::id()));
        Ok(Self { file: File::create_new(&path)?, path })
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
