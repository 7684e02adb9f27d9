//! The points and the triangles of a mesh file in STL, OBJ or MuJoCo's MSH.
//!
//! Nothing else is read, so that a fault has a line and a material file is not needed.

use std::path::Path;

use glam::DVec3;

/// Points and triangles, or the line and the cause of a fault.
type Reading = Result<(Vec<DVec3>, Vec<[usize; 3]>), (Option<usize>, &'static str)>;

/// The limits on one mesh file, and on all of a robot's.
pub(super) const MAX_BYTES: usize = 64 << 20;
const BAD_POINT: &str = "has a vertex that is not three finite numbers";
const BAD_FACE: &str = "names a vertex that it lacks";
const CUT_SHORT: &str = "is empty or cut short";
/// A face with more corners is taken for convex, as the search for its ears is cubic at worst.
const MOST_CORNERS: usize = 256;

pub(super) fn has_ending(path: &Path, ending: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending))
}

/// The content of a file in the format of its ending. `other` gets each line of an OBJ that is no
/// vertex and no face, and the number of triangles before it. The cause of a fault goes after the words
/// "the mesh".
pub(super) fn read(
    path: &Path,
    bytes: &[u8],
    other: impl FnMut(&str, usize),
) -> Result<(Vec<DVec3>, Vec<[usize; 3]>), String> {
    let reading = if has_ending(path, "stl") {
        read_stl(bytes)
    } else if has_ending(path, "msh") {
        read_msh(bytes)
    } else {
        read_obj(bytes, other)
    };
    reading.map_err(|(line, cause)| {
        let place = line.map(|line| format!(" on its line {line}")).unwrap_or_default();
        format!("{cause}{place}: export it again")
    })
}

/// Each line with its number, whichever of the three ends it has.
fn lines(text: &str) -> impl Iterator<Item = (&str, usize)> {
    text.trim_start_matches('\u{feff}').lines().flat_map(|line| line.split('\r')).zip(1..)
}

fn read_point<'a>(mut words: impl Iterator<Item = &'a str>) -> Option<DVec3> {
    let mut number = || words.next()?.parse::<f64>().ok().filter(|x| (*x as f32).is_finite());
    Some(DVec3::new(number()?, number()?, number()?))
}

/// Three numbers in single precision. Each is the decimal of seven digits that was meant, if one was.
fn binary_point(bytes: &[u8]) -> Result<DVec3, (Option<usize>, &'static str)> {
    let point = DVec3::from([0, 4, 8].map(|at| {
        let single = f32::from_le_bytes(word(bytes, at));
        let scale = 10_f64.powi(6 - single.abs().max(1e-15).log10().floor().min(6.0) as i32);
        let decimal = (f64::from(single) * scale).round() / scale;
        if decimal as f32 == single { decimal } else { single.into() }
    }));
    point.is_finite().then_some(point).ok_or((None, BAD_POINT))
}

fn word(bytes: &[u8], at: usize) -> [u8; 4] {
    std::array::from_fn(|k| bytes.get(at + k).copied().unwrap_or(u8::MAX))
}

fn count(bytes: &[u8], at: usize) -> usize {
    u32::from_le_bytes(word(bytes, at)) as usize
}

fn read_stl(bytes: &[u8]) -> Reading {
    const HEADER: usize = 84;
    const RECORD: usize = 50;
    // A binary file may start with `solid` too. In a text file the count is some hundred millions.
    let length = RECORD.checked_mul(count(bytes, HEADER - 4));
    let mut points = Vec::new();
    if let Some(records) = length.and_then(|length| bytes.get(HEADER..)?.get(..length)) {
        for record in records.chunks_exact(RECORD) {
            for at in [12, 24, 36] {
                points.push(binary_point(&record[at..])?);
            }
        }
    } else {
        for (line, number) in lines(&String::from_utf8_lossy(bytes)) {
            let mut words = line.split_whitespace();
            while words.any(|word| word.eq_ignore_ascii_case("vertex")) {
                points.push(read_point(&mut words).ok_or((Some(number), BAD_POINT))?);
            }
        }
    }
    if points.is_empty() || points.len() % 3 != 0 {
        return Err((None, CUT_SHORT));
    }
    let triangles = (0..points.len() / 3).map(|k| [3 * k, 3 * k + 1, 3 * k + 2]).collect();
    Ok((points, triangles))
}

/// Four counts, and then the vertices, the normals, the points of a texture and the triangles.
fn read_msh(bytes: &[u8]) -> Reading {
    let sizes =
        [(0, 12), (4, 12), (8, 8), (12, 12)].map(|(at, each)| count(bytes, at) as u64 * each);
    if sizes[0] == 0 || 16 + sizes.iter().sum::<u64>() != bytes.len() as u64 {
        return Err((None, CUT_SHORT));
    }
    let points = bytes[16..][..sizes[0] as usize].chunks_exact(12).map(binary_point);
    let points: Vec<DVec3> = points.collect::<Result<_, _>>()?;
    let faces = bytes[bytes.len() - sizes[3] as usize..].chunks_exact(12);
    let triangles = Vec::from_iter(faces.map(|face| [0, 4, 8].map(|at| count(face, at))));
    let is_whole = triangles.as_flattened().iter().all(|&corner| corner < points.len());
    is_whole.then_some((points, triangles)).ok_or((None, BAD_FACE))
}

fn read_obj(bytes: &[u8], mut other: impl FnMut(&str, usize)) -> Reading {
    // The corners of all faces in one list, and where each face ends, with its line.
    let (mut points, mut corners, mut faces, mut count) = (Vec::new(), Vec::new(), Vec::new(), 0);
    let text = String::from_utf8_lossy(bytes).replace("\\\r\n", " ").replace("\\\n", " ");
    for (line, number) in lines(&text) {
        let mut words = line.split('#').next().unwrap_or_default().split_whitespace();
        match words.next() {
            Some("v") => points.push(read_point(words).ok_or((Some(number), BAD_POINT))?),
            Some("f") => {
                // Vertices count from 1, or back from the last so far.
                let corner = |word: &str| {
                    let given: isize = word.split('/').next()?.parse().ok()?;
                    usize::try_from(given + if given < 0 { points.len() as isize } else { -1 }).ok()
                };
                let start = corners.len();
                for word in words {
                    corners.push(corner(word).ok_or((Some(number), BAD_FACE))?);
                }
                count += (corners.len() - start).saturating_sub(2);
                faces.push((start..corners.len(), number));
            }
            _ => other(line, count),
        }
    }
    let mut triangles = Vec::with_capacity(count);
    for (face, number) in faces {
        let is_whole = corners[face.clone()].iter().all(|&corner| corner < points.len());
        is_whole.then_some(()).ok_or((Some(number), BAD_FACE))?;
        triangulate(&corners[face], &points, &mut triangles);
    }
    if points.is_empty() { Err((None, "has no vertices")) } else { Ok((points, triangles)) }
}

pub(super) fn fan(ring: &[usize]) -> impl Iterator<Item = [usize; 3]> {
    ring.windows(2).skip(1).map(|side| [ring[0], side[0], side[1]])
}

/// Cuts ears off a face until the rest is convex.
fn triangulate(ring: &[usize], points: &[DVec3], triangles: &mut Vec<[usize; 3]>) {
    if !(4..=MOST_CORNERS).contains(&ring.len()) {
        return triangles.extend(fan(ring));
    }
    let area = |[a, b, c]: [usize; 3]| (points[b] - points[a]).cross(points[c] - points[a]);
    let (normal, mut ring): (DVec3, _) = (fan(ring).map(area).sum(), ring.to_vec());
    let turn = |corners: [usize; 3]| area(corners).dot(normal);
    while ring.len() > 3 {
        let corner = |k: usize| [ring.len() - 1, 0, 1].map(|step| ring[(k + step) % ring.len()]);
        let hollows = Vec::from_iter((0..ring.len()).map(corner).filter(|&own| turn(own) < 0.0));
        let is_ear = |own @ [a, b, c]: [usize; 3]| {
            let holds =
                |point| [[a, b], [b, c], [c, a]].iter().all(|&[p, q]| turn([p, q, point]) >= 0.0);
            let is_corner = |point: usize| own.iter().any(|&k| points[k] == points[point]);
            turn(own) > 0.0
                && hollows.iter().all(|&[_, point, _]| is_corner(point) || !holds(point))
        };
        let ear = (0..ring.len()).find(|&k| !hollows.is_empty() && is_ear(corner(k)));
        let Some(ear) = ear else { break };
        triangles.push(corner(ear));
        ring.remove(ear);
    }
    // A quadrangle may be warped, and MuJoCo cuts it along its shorter diagonal.
    if let [a, b, c, d] = ring[..]
        && points[a].distance(points[c]) >= points[b].distance(points[d])
    {
        ring.rotate_left(1);
    }
    triangles.extend(fan(&ring));
}
