//! Triangle meshes, with their convex hulls and their masses.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use glam::{DMat3, DVec3};

use super::collada;
use super::formats::{self, MAX_BYTES, has_ending};
use super::mass::{Mass, point_inertia};
use super::xml::{Origin, too_many};
use crate::file::{self, FileError, FileErrorKind};
use crate::spatial::{Envelope, hull_triangles};

const MAX_TOTAL_BYTES: usize = 256 << 20;
/// A mesh reaches out of the polytope that stands for it by this share of its diameter. With the
/// padding, that is 1 %.
const HULL_ERROR: f64 = 8e-3;

#[derive(Default)]
pub(super) struct Mesh {
    /// How a note names it.
    pub name: String,
    points: Vec<DVec3>,
    triangles: Vec<[usize; 3]>,
    hull: OnceCell<Option<Rc<Envelope>>>,
    masses: [OnceCell<Mass>; 4],
}

/// Where a mesh has its mass, in MuJoCo's terms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Filling {
    /// In the pyramids from its middle to each triangle, whichever way that faces.
    Legacy,
    Exact,
    Convex,
    Shell,
}

/// The meshes that have been read, by file and by the map that was applied to their points.
#[derive(Default)]
pub(super) struct Meshes {
    known: HashMap<(PathBuf, String), Rc<Mesh>>,
    bytes: usize,
}

pub(super) fn has_known_format(name: &str) -> bool {
    ["stl", "obj", "dae", "msh"].iter().any(|ending| has_ending(name.as_ref(), ending))
}

impl Meshes {
    /// The mesh of a file, with each point `x` taken to `map (x - shift)`.
    pub fn load(
        &mut self,
        path: PathBuf,
        (map, shift): (DMat3, DVec3),
        origin: &Origin,
    ) -> Result<Rc<Mesh>, FileError> {
        let key = (path, format!("{map:?}{shift:?}"));
        if let Some(mesh) = self.known.get(&key) {
            return Ok(mesh.clone());
        }
        let path = &key.0;
        let bytes = file::read(path, MAX_BYTES)?;
        self.bytes += bytes.len();
        if bytes.len() > MAX_BYTES {
            return Err(too_many(origin, "MiB in one mesh", MAX_BYTES >> 20));
        } else if self.bytes > MAX_TOTAL_BYTES {
            return Err(too_many(origin, "MiB of meshes", MAX_TOTAL_BYTES >> 20));
        }
        let read = if has_ending(path, "dae") {
            read_collada(path)
        } else {
            formats::read(path, &bytes, |_, _| ())
        };
        let (points, triangles) = read.map_err(|cause| {
            origin.error(FileErrorKind::Syntax, format!("the mesh {} {cause}", path.display()))
        })?;
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let points = points.into_iter().map(|point| map * (point - shift));
        let mesh = Rc::new(Mesh::new(name, points.collect(), triangles));
        self.known.insert(key, mesh.clone());
        Ok(mesh)
    }
}

fn read_collada(path: &Path) -> Result<(Vec<DVec3>, Vec<[usize; 3]>), String> {
    let mut points = Vec::new();
    collada::read(path, &mut |_, corners| {
        points.extend(corners);
        let is_finite = corners.iter().all(|corner| corner.abs().max_element() <= f32::MAX.into());
        let fits =
            points.len() <= MAX_BYTES / 8 && is_finite && !corners.iter().any(|c| c.is_nan());
        fits.then_some(())
            .ok_or_else(|| "has too many triangles, or one out of range: simplify it".into())
    })?;
    let triangles = (0..points.len() / 3).map(|k| [3 * k, 3 * k + 1, 3 * k + 2]).collect();
    Ok((points, triangles))
}

impl Mesh {
    pub fn new(name: String, points: Vec<DVec3>, triangles: Vec<[usize; 3]>) -> Self {
        Self { name, points, triangles, ..Self::default() }
    }

    pub fn points(&self) -> &[DVec3] {
        &self.points
    }

    fn triples(&self) -> Vec<[f64; 3]> {
        self.points.iter().map(DVec3::to_array).collect()
    }

    /// The polytope that collides, unless the mesh is flat.
    pub fn hull(&self) -> Option<&Rc<Envelope>> {
        self.hull.get_or_init(|| Envelope::new(&self.triples(), HULL_ERROR).map(Rc::new)).as_ref()
    }

    /// Its triangles. They are those of its hull if it is only points, or is to be convex.
    pub fn surface(&self, filling: Filling) -> Vec<[DVec3; 3]> {
        if filling != Filling::Convex && !self.triangles.is_empty() {
            return self.triangles.iter().map(|own| own.map(|k| self.points[k])).collect();
        }
        let triangles = hull_triangles(&self.triples()).unwrap_or_default();
        triangles.into_iter().map(|own| own.map(DVec3::from)).collect()
    }

    /// Its mass properties at unit density.
    pub fn mass(&self, filling: Filling) -> Mass {
        *self.masses[filling as usize].get_or_init(|| weigh(&self.surface(filling), filling))
    }
}

/// Sums over the triangles, or over the pyramids on them.
fn weigh(triangles: &[[DVec3; 3]], filling: Filling) -> Mass {
    let area = |[a, b, c]: [DVec3; 3]| 0.5 * (b - a).cross(c - a).length();
    let about = |apex: DVec3, filling: Filling| {
        let (count, mut sum) = (if filling == Filling::Shell { 3.0 } else { 4.0 }, Mass::NONE);
        for arms @ [a, b, c] in
            triangles.iter().map(|triangle| triangle.map(|corner| corner - apex))
        {
            let size = match filling {
                Filling::Shell => area(arms),
                Filling::Legacy => a.cross(b).dot(c).abs() / 6.0,
                Filling::Exact | Filling::Convex => a.cross(b).dot(c) / 6.0,
            };
            let spread: DMat3 = [a, b, c, a + b + c].into_iter().map(point_inertia).sum();
            sum.mass += size;
            sum.centre += (a + b + c) * (size / count);
            sum.inertia += spread * (size / (count * (count + 1.0)));
        }
        // A mirrored mesh has its triangles inside out.
        Mass { centre: apex + sum.centre / sum.mass, ..sum.scaled(sum.mass.signum()) }
    };
    let middle = about(DVec3::ZERO, Filling::Shell).centre;
    let centre = about(middle, filling).centre;
    if centre.is_finite() { Mass { centre, ..about(centre, filling) } } else { Mass::NONE }
}
