//! The coloured triangles of a file in STL, OBJ, MSH or COLLADA.

use std::collections::HashMap;
use std::path::Path;

use super::skin::Surface;
use crate::file;
use crate::robot::collada;
use crate::robot::colour::{Colour, opaque_colour};
use crate::robot::formats::{self, MAX_BYTES, has_ending};
use crate::robot::mesh::has_known_format;

/// No more of a material file is read, and no more such files for one mesh.
const MAX_MATERIAL_BYTES: usize = 1 << 20;
const MAX_LIBRARIES: usize = 4;

/// Adds a file to a surface. The cause of a fault goes after the words "the mesh".
pub(super) fn read(path: &Path, has_materials: bool, surface: &mut Surface) -> Result<(), String> {
    if has_ending(path, "dae") {
        return collada::read(path, &mut |colour, corners| surface.add(colour, corners));
    } else if !has_known_format(&path.to_string_lossy()) {
        return Err("is not in STL, OBJ, MSH or COLLADA: convert it".into());
    }
    let bytes =
        file::read(path, MAX_BYTES).map_err(|error| format!("is lost: {}", error.message()))?;
    // The libraries, and the first triangle and the material of each run.
    let (mut libraries, mut runs) = (Vec::new(), Vec::new());
    let note = |line: &str, first: usize| match line.trim().split_once(char::is_whitespace) {
        Some(("mtllib", name)) if has_materials => libraries.push(path.with_file_name(name.trim())),
        Some(("usemtl", name)) => runs.push((first, name.trim().to_owned())),
        _ => {}
    };
    let (points, triangles) = formats::read(path, &bytes, note)?;
    let colours: HashMap<String, Colour> =
        libraries.iter().take(MAX_LIBRARIES).flat_map(|path| read_materials(path)).collect();
    let (mut runs, mut colour) = (runs.into_iter().peekable(), None);
    for (number, triangle) in triangles.iter().enumerate() {
        while let Some((_, name)) = runs.next_if(|(first, _)| *first <= number) {
            colour = colours.get(&name).copied();
        }
        surface.add(colour, triangle.map(|k| points[k]))?;
    }
    Ok(())
}

/// The diffuse colour of each material of an MTL file. Many meshes name one that is not there.
fn read_materials(path: &Path) -> Vec<(String, Colour)> {
    let bytes = path.is_file().then(|| file::read(path, MAX_MATERIAL_BYTES).ok()).flatten();
    let (bytes, mut colours) = (bytes.unwrap_or_default(), Vec::new());
    let (text, mut name) = (String::from_utf8_lossy(&bytes), None);
    for line in text.lines() {
        match line.trim().split_once(char::is_whitespace) {
            Some(("newmtl", own)) => name = Some(own.trim().to_owned()),
            Some(("Kd", channels)) => colours.extend(name.take().zip(opaque_colour(channels))),
            _ => {}
        }
    }
    colours
}
