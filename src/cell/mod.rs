//! Opens a scene file, with the robot files that it names.
//!
//! | Module | Job |
//! | --- | --- |
//! | `robots` | Imports each robot, and joins its tables to the scene's |
//! | `placing` | Moves and renames those tables |

mod placing;
mod robots;

use std::path::Path;
use std::sync::Arc;

use self::robots::Cell;
use crate::file::{self, FileError};
use crate::scene::table::{Source, Table};
use crate::scene::tables::Tables;
use crate::scene::{AnyScene, Dimension, MAX_BYTES, Scene, Texts};

/// Gives `read` the top of a file and its tables. The paths in it start from `folder`.
fn with_tables<T>(
    content: &[u8],
    folder: &Path,
    read: impl FnOnce(&Table, &Tables, Texts) -> Result<T, FileError>,
) -> Result<T, FileError> {
    let own: Arc<str> = file::decode(content, MAX_BYTES)?.into();
    let mut texts = Texts::of(own.clone());
    let source = Source::new(&own);
    let entries = source.parse()?;
    let top = Table::top(&source, &entries)?;
    if !top.has("robot") {
        return read(&top, &Tables::read(&top)?, texts);
    }
    let cell = Cell::read(&top, folder)?;
    let (source, entries) = (cell.source(), cell.entries()?);
    let top = Table::top(&source, &entries)?;
    let tables = Tables::read(&top)?;
    (texts.whole, texts.notes) = (robots::text_of(&entries)?.into(), cell.notes.as_slice().into());
    read(&top, &tables, texts)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

impl AnyScene {
    /// Reads a scene file.
    ///
    /// # Errors
    /// As [`Scene::read`].
    pub fn read(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let path = path.as_ref();
        let scene = Self::parse_in(file::read(path, MAX_BYTES)?, folder_of(path));
        Ok(match scene.map_err(|error| error.in_file(path))? {
            Self::Planar(scene) => Self::Planar(scene.with_path(path)),
            Self::Spatial(scene) => Self::Spatial(scene.with_path(path)),
        })
    }

    /// Reads the content of a scene file.
    ///
    /// # Errors
    /// As [`Scene::parse`].
    pub fn parse(content: impl AsRef<[u8]>) -> Result<Self, FileError> {
        Self::parse_in(content, Path::new(""))
    }

    /// The same, where the paths of its robots start from `folder`.
    #[doc(hidden)]
    pub fn parse_in(content: impl AsRef<[u8]>, folder: &Path) -> Result<Self, FileError> {
        with_tables(content.as_ref(), folder, |top, tables, texts| match tables.dimension()? {
            2 => Scene::of_tables(top, tables, texts).map(Self::Planar),
            _ => Scene::of_tables(top, tables, texts).map(Self::Spatial),
        })
    }
}

impl<D: Dimension> Scene<D> {
    /// Reads a scene file.
    ///
    /// # Errors
    /// As [`parse`](Self::parse), and if the file cannot be read.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let path = path.as_ref();
        let scene = with_tables(&file::read(path, MAX_BYTES)?, folder_of(path), Self::of_tables);
        Ok(scene.map_err(|error| error.in_file(path))?.with_path(path))
    }

    /// Reads the content of a scene file, in UTF-8 or UTF-16 and with any line ends. The paths of its
    /// robots start from the working folder.
    ///
    /// # Errors
    /// If it is not TOML, has a key or a value that the format does not allow, has the other
    /// dimension, or describes no valid [`System`](crate::generic::System).
    pub fn parse(content: impl AsRef<[u8]>) -> Result<Self, FileError> {
        with_tables(content.as_ref(), Path::new(""), Self::of_tables)
    }
}
