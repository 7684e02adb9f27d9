//! Triangle meshes from STL and OBJ files, and their convex hulls.
//!
//! Only points and triangles are read, so that a fault has a line and a material file is not needed.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use glam::{DMat3, DVec3};

use super::mass::{Mass, point_inertia};
use super::xml::{Origin, too_many};
use crate::file::{self, FileError, FileErrorKind};
use crate::spatial::PaddedPolytope;

/// The limits on one mesh file, and on all of a robot's.
pub(super) const MAX_BYTES: usize = 64 << 20;
const MAX_TOTAL_BYTES: usize = 256 << 20;
/// A hull that collides has at most this many vertices. It has fewer if that brings the mesh within
/// this share of its diagonal.
const HULL_VERTICES: usize = 64;
const HULL_ERROR: f64 = 2e-3;
/// The same for a hull that is weighed.
const FINE_VERTICES: usize = 1000;
const FINE_ERROR: f64 = 1e-9;

#[derive(Default)]
pub(super) struct Mesh {
    /// How a note names it.
    pub name: String,
    points: Vec<DVec3>,
    triangles: Vec<[usize; 3]>,
    hull: OnceCell<Option<Hull>>,
    masses: [OnceCell<Mass>; 4],
}

/// The convex hull of some of a mesh's points.
pub(super) struct Hull {
    pub vertices: Vec<DVec3>,
    triangles: Vec<[usize; 3]>,
    /// How far the mesh reaches past a face.
    pub error: f64,
    /// How far the mean of the vertices is from the nearest face.
    pub depth: f64,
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
    has_ending(name.as_ref(), "stl") || has_ending(name.as_ref(), "obj")
}

pub(super) fn has_ending(path: &Path, ending: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending))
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
        let read =
            if has_ending(path, "stl") { read_stl(&bytes) } else { read_obj(&bytes, |_, _| ()) };
        let (points, triangles) = read.map_err(|(line, cause)| {
            let place = line.map(|line| format!(" on its line {line}")).unwrap_or_default();
            let message = format!("the mesh {} {cause}{place}: export it again", path.display());
            origin.error(FileErrorKind::Syntax, message)
        })?;
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let points = points.into_iter().map(|point| map * (point - shift));
        let mesh = Rc::new(Mesh::new(name, points.collect(), triangles));
        self.known.insert(key, mesh.clone());
        Ok(mesh)
    }
}

/// Points and triangles, or the line and the cause of a fault.
pub(super) type Reading = Result<(Vec<DVec3>, Vec<[usize; 3]>), (Option<usize>, &'static str)>;

const BAD_POINT: &str = "has a vertex that is not three finite numbers";

fn read_point<'a>(mut words: impl Iterator<Item = &'a str>) -> Option<DVec3> {
    let mut number = || words.next()?.parse::<f32>().ok().filter(|x| x.is_finite()).map(widen);
    Some(DVec3::new(number()?, number()?, number()?))
}

/// Meshes have single precision. This is the decimal number that was meant.
fn widen(single: f32) -> f64 {
    format!("{single:e}").parse().unwrap_or(f64::NAN)
}

pub(super) fn read_stl(bytes: &[u8]) -> Reading {
    const HEADER: usize = 84;
    const RECORD: usize = 50;
    let word = |bytes: &[u8], at: usize| std::array::from_fn(|k| bytes[at + k]);
    let count = (bytes.len() >= HEADER).then(|| u32::from_le_bytes(word(bytes, HEADER - 4)));
    // A binary file may start with `solid` too. In a text file the count is some hundred millions.
    let records =
        count.and_then(|count| bytes[HEADER..].get(..RECORD.checked_mul(count as usize)?));
    let mut points = Vec::new();
    if let Some(records) = records {
        for record in records.chunks_exact(RECORD) {
            let number = |k: usize| widen(f32::from_le_bytes(word(record, 4 * k)));
            points.extend([3, 6, 9].map(|k| DVec3::new(number(k), number(k + 1), number(k + 2))));
        }
        points.iter().all(|point| point.is_finite()).then_some(()).ok_or((None, BAD_POINT))?;
    } else {
        for (line, number) in String::from_utf8_lossy(bytes).lines().zip(1..) {
            let mut words = line.split_whitespace();
            while words.any(|word| word.eq_ignore_ascii_case("vertex")) {
                points.push(read_point(&mut words).ok_or((Some(number), BAD_POINT))?);
            }
        }
    }
    if points.is_empty() || points.len() % 3 != 0 {
        return Err((None, "is empty or cut short"));
    }
    let triangles = (0..points.len() / 3).map(|k| [3 * k, 3 * k + 1, 3 * k + 2]).collect();
    Ok((points, triangles))
}

/// `other` gets each line that is no vertex and no face, and the number of triangles before it.
pub(super) fn read_obj(bytes: &[u8], mut other: impl FnMut(&str, usize)) -> Reading {
    let (mut points, mut triangles) = (Vec::new(), Vec::new());
    for (line, number) in String::from_utf8_lossy(bytes).lines().zip(1..) {
        let mut words = line.split('#').next().unwrap_or_default().split_whitespace();
        match words.next() {
            Some("v") => points.push(read_point(words).ok_or((Some(number), BAD_POINT))?),
            Some("f") => {
                // Vertices count from 1, or back from the last.
                let corner = |word: &str| {
                    let given: isize = word.split('/').next()?.parse().ok()?;
                    let first = if given < 0 { points.len() as isize } else { -1 };
                    usize::try_from(first + given).ok().filter(|&k| k < points.len())
                };
                let ring: Option<Vec<usize>> = words.map(corner).collect();
                triangles.extend(fan(&ring.ok_or((Some(number), "names a vertex that it lacks"))?));
            }
            _ => other(line, triangles.len()),
        }
    }
    if points.is_empty() { Err((None, "has no vertices")) } else { Ok((points, triangles)) }
}

pub(super) fn fan(ring: &[usize]) -> impl Iterator<Item = [usize; 3]> {
    ring.windows(2).skip(1).map(|side| [ring[0], side[0], side[1]])
}

impl Mesh {
    pub fn new(name: String, points: Vec<DVec3>, triangles: Vec<[usize; 3]>) -> Self {
        Self { name, points, triangles, ..Self::default() }
    }

    /// The hull that collides, unless the mesh is flat.
    pub fn hull(&self) -> Option<&Hull> {
        self.hull.get_or_init(|| Hull::of(&self.points, HULL_VERTICES, HULL_ERROR)).as_ref()
    }

    /// Its points and its triangles, or those of its hull if it is only points.
    pub fn surface(&self) -> (&[DVec3], &[[usize; 3]]) {
        let hull = self.triangles.is_empty().then(|| self.hull()).flatten();
        hull.map_or((&self.points, &self.triangles), |hull| (&hull.vertices, &hull.triangles))
    }

    /// Its mass properties at unit density.
    pub fn mass(&self, filling: Filling) -> Mass {
        *self.masses[filling as usize].get_or_init(|| {
            if filling != Filling::Convex && !self.triangles.is_empty() {
                return weigh(&self.points, &self.triangles, filling);
            }
            let hull = Hull::of(&self.points, FINE_VERTICES, FINE_ERROR);
            hull.map_or(Mass::NONE, |hull| weigh(&hull.vertices, &hull.triangles, filling))
        })
    }
}

/// Sums over the triangles, or over the pyramids on them.
fn weigh(points: &[DVec3], triangles: &[[usize; 3]], filling: Filling) -> Mass {
    let corners = || triangles.iter().map(|triangle| triangle.map(|k| points[k]));
    let area = |[a, b, c]: [DVec3; 3]| 0.5 * (b - a).cross(c - a).length();
    let about = |apex: DVec3, filling: Filling| {
        let (count, mut sum) = (if filling == Filling::Shell { 3.0 } else { 4.0 }, Mass::NONE);
        for arms @ [a, b, c] in corners().map(|triangle| triangle.map(|corner| corner - apex)) {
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

impl Hull {
    /// Grows a tetrahedron by the points that lie farthest past its faces, as in Quickhull.
    pub fn of(points: &[DVec3], most: usize, share: f64) -> Option<Self> {
        let farthest = |distance: &dyn Fn(DVec3) -> f64| {
            points.iter().copied().max_by(|&a, &b| distance(a).total_cmp(&distance(b)))
        };
        let a = farthest(&|point| point.distance(points[0]))?;
        let b = farthest(&|point| point.distance(a))?;
        let c = farthest(&|point| (point - a).cross(b - a).length())?;
        let d = farthest(&|point| (point - a).dot((b - a).cross(c - a)).abs())?;
        let size = a.distance(b);
        let (mut hull, mut outside) = (Self::exact(&[a, b, c, d], size)?, points.to_vec());
        // Thin meshes keep their thickness.
        let tolerance = |hull: &Self| (share * size).min(0.1 * hull.depth);
        for _ in 0..most {
            let planes = hull.planes();
            let mut peaks = vec![(0.0, DVec3::ZERO); planes.len()];
            outside.retain(|&point| {
                let heights = planes.iter().map(|(normal, offset)| normal.dot(point) - offset);
                let highest = heights.enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
                let (face, height) = highest.unwrap_or_default();
                if height > peaks[face].0 {
                    peaks[face] = (height, point);
                }
                height > FINE_ERROR * size
            });
            peaks.sort_by(|a, b| b.0.total_cmp(&a.0));
            hull.error = peaks[0].0;
            let floor = tolerance(&hull).max(0.5 * hull.error);
            let peaks = peaks.into_iter().take_while(|(height, _)| *height > floor);
            let mut vertices = hull.vertices.clone();
            vertices.extend(peaks.take(most.saturating_sub(vertices.len())).map(|peak| peak.1));
            match (vertices.len() > hull.vertices.len()).then(|| Self::exact(&vertices, size)) {
                Some(Some(grown)) => hull = Self { error: hull.error, ..grown },
                _ => break,
            }
        }
        Some(hull)
    }

    fn exact(points: &[DVec3], size: f64) -> Option<Self> {
        let given = Vec::from_iter(points.iter().map(|point| point.to_array()));
        let polytope = PaddedPolytope::from_vertices(&given, FINE_ERROR * size).ok()?;
        // The polytope's vertices are where its faces meet, with round-off.
        let nearest = |vertex: [f64; 3]| {
            let distance = |point: &DVec3| point.distance_squared(vertex.into());
            points.iter().copied().min_by(|a, b| distance(a).total_cmp(&distance(b)))
        };
        let vertices: Vec<DVec3> = polytope.vertices().map(nearest).collect::<Option<_>>()?;
        let middle = vertices.iter().sum::<DVec3>() / vertices.len() as f64;
        let triangles = polytope.faces().flat_map(fan).collect();
        let hull = Self { vertices, triangles, error: 0.0, depth: 0.0 };
        let depths = hull.planes().into_iter().map(|(normal, offset)| offset - normal.dot(middle));
        Some(Self { depth: depths.reduce(f64::min)?, ..hull })
    }

    fn planes(&self) -> Vec<(DVec3, f64)> {
        let plane = |triangle: &[usize; 3]| {
            let [a, b, c] = triangle.map(|k| self.vertices[k]);
            let area = (b - a).cross(c - a);
            let has_normal = area.length() > FINE_ERROR * b.distance(a) * c.distance(a);
            has_normal.then(|| (area.normalize(), area.normalize().dot(a)))
        };
        self.triangles.iter().filter_map(plane).collect()
    }
}
