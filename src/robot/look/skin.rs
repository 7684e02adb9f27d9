//! The triangles of a visual mesh, by colour, and their thinning.

use std::collections::HashMap;

use glam::{DMat3, DVec3};
use optimesh::simplifier::{
    SIMPLIFY_ERROR_ABSOLUTE, SIMPLIFY_PRUNE, SimplifyTarget, VertexData, simplify, simplify_scale,
    simplify_sloppy,
};

use crate::robot::colour::Colour;
use crate::scene::pack;

/// The most triangles that are read of one mesh.
const MAX_TRIANGLES: usize = 2_000_000;
/// Later colours of a mesh are drawn in the last of these.
const MAX_COLOURS: usize = 32;
/// Each mesh is first thinned to within this share of its size, which is under a pixel.
const FINEST: f32 = 1e-3;
/// Each round of thinning allows this much more.
const GROWTH: f32 = 1.3;
/// A smooth shape needs no more than this many triangles, over the share that it may err by. A patch
/// that keeps more has edges that cannot collapse, so its vertices are merged on a grid.
const DETAIL: f32 = 12.0;
/// No size and no offset is larger, in m.
const MAX_LENGTH: f64 = 1e9;

/// Triangles of one colour, which share their points.
#[derive(Clone)]
struct Patch {
    colour: Option<Colour>,
    points: Vec<[f32; 3]>,
    corners: Vec<u32>,
}

/// A mesh while it is read. Each point `x` is taken to `map (x - shift)`.
pub(super) struct Surface {
    map: DMat3,
    shift: DVec3,
    /// Each with the number of every point.
    patches: Vec<(Patch, HashMap<[u32; 3], u32>)>,
    count: usize,
}

pub(super) struct Skin {
    patches: Vec<Patch>,
    /// The diagonal of its box.
    size: f32,
}

impl Surface {
    pub fn new(map: DMat3, shift: DVec3) -> Self {
        Self { map, shift, patches: Vec::new(), count: 0 }
    }

    pub fn add(&mut self, colour: Option<Colour>, triangle: [DVec3; 3]) -> Result<(), String> {
        self.count += 1;
        if self.count > MAX_TRIANGLES {
            return Err(format!("has over the limit of {MAX_TRIANGLES} triangles: simplify it"));
        }
        let points = triangle.map(|point| (self.map * (point - self.shift)).to_array());
        check_lengths(points.as_flattened())?;
        // Adding zero makes one number of 0 and -0.
        let points @ [a, b, c] = points.map(|point| point.map(|x| x as f32 + 0.0));
        if a == b || b == c || c == a {
            return Ok(());
        }
        let known = self.patches.iter().position(|(patch, _)| patch.colour == colour);
        if known.is_none() && self.patches.len() < MAX_COLOURS {
            let patch = Patch { colour, points: Vec::new(), corners: Vec::new() };
            self.patches.push((patch, HashMap::new()));
        }
        let place = known.unwrap_or(self.patches.len() - 1);
        let (patch, numbers) = &mut self.patches[place];
        for point in points {
            patch.corners.push(*numbers.entry(point.map(f32::to_bits)).or_insert_with(|| {
                patch.points.push(point);
                patch.points.len() as u32 - 1
            }));
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Skin, String> {
        let patches = Vec::from_iter(self.patches.into_iter().map(|(patch, _)| patch));
        let points = || patches.iter().flat_map(|patch| &patch.points);
        let end = |pick| points().map(|point| DVec3::from(point.map(f64::from))).reduce(pick);
        let ends = [DVec3::min, DVec3::max].map(end);
        let [Some(low), Some(high)] = ends else { return Err("has no triangles".into()) };
        let skin = Skin { size: low.distance(high) as f32, patches };
        Ok(skin.thinned(FINEST, skin.size))
    }
}

impl Skin {
    pub fn is_multicoloured(&self) -> bool {
        self.patches.len() > 1
    }

    /// The colour and the text of each patch.
    pub fn packed(&self) -> impl Iterator<Item = (Option<Colour>, String)> {
        let left = self.patches.iter().filter(|patch| !patch.corners.is_empty());
        left.map(|patch| (patch.colour, pack(&patch.points, &patch.corners)))
    }

    fn triangles(&self) -> usize {
        self.patches.iter().map(|patch| patch.corners.len() / 3).sum()
    }

    /// The same, to within a share of a length.
    fn thinned(&self, share: f32, length: f32) -> Self {
        let most = (DETAIL / share) as usize;
        let patches = self.patches.iter().map(|patch| patch.thinned(share * length, most));
        Self { patches: patches.collect(), size: self.size }
    }
}

impl Patch {
    /// Collapses the edges that change it by less than `error`, and keeps at most `most` triangles.
    fn thinned(&self, error: f32, most: usize) -> Self {
        let (positions, count) = (self.points.as_flattened(), self.points.len());
        let vertices = VertexData { positions, count, stride: size_of::<[f32; 3]>() };
        let mut kept = Vec::new();
        if count > 0 && simplify_scale(positions, count, vertices.stride) > error {
            let options = SIMPLIFY_ERROR_ABSOLUTE | SIMPLIFY_PRUNE;
            let target = SimplifyTarget { target_index_count: 0, target_error: error, options };
            kept.resize(self.corners.len(), 0);
            let (length, _) = simplify(&mut kept, &self.corners, &vertices, &target);
            kept.truncate(length);
        }
        if kept.len() > 3 * most {
            let fine = kept.clone();
            let (length, _) = simplify_sloppy(&mut kept, &fine, &vertices, None, 3 * most, 1.0);
            kept.truncate(length.min(3 * most));
        }
        let (mut points, mut numbers) = (Vec::new(), vec![None; count]);
        let renumber = |old: u32| {
            *numbers[old as usize].get_or_insert_with(|| {
                points.push(self.points[old as usize]);
                points.len() as u32 - 1
            })
        };
        Self { colour: self.colour, corners: kept.into_iter().map(renumber).collect(), points }
    }
}

/// Thins skins until they have `budget` triangles, where each counts as often as it is used.
pub(super) fn thin(skins: &mut Vec<Skin>, uses: &[usize], budget: usize) {
    let total = |skins: &[Skin]| {
        skins.iter().zip(uses).map(|(skin, uses)| skin.triangles() * uses).sum::<usize>()
    };
    let largest = skins.iter().map(|skin| skin.size).fold(0.0, f32::max);
    let (mut share, mut count) = (FINEST, total(skins));
    // Past a share of `DETAIL` no triangle is left.
    while count > budget {
        share *= GROWTH;
        // A small mesh gets fewer triangles than a large one, and more for its size.
        let length = |skin: &Skin| (skin.size * largest).sqrt().min(4.0 * skin.size);
        let thinned = Vec::from_iter(skins.iter().map(|skin| skin.thinned(share, length(skin))));
        count = total(&thinned);
        // The last rounds start from the same skins, so that their errors do not add up.
        if count <= budget || count > 4 * budget {
            *skins = thinned;
        }
    }
}

pub(super) fn check_lengths(lengths: &[f64]) -> Result<(), String> {
    let fits = lengths.iter().all(|length| length.abs() <= MAX_LENGTH);
    fits.then_some(()).ok_or_else(|| format!("reaches past {MAX_LENGTH:e} m: check its units"))
}
