//! A convex cone in four dimensions, cut by one half-space after another with exact signs.
//!
//! If its rows are planes `(normal, -offset)`, its rays are the vertices `(point, 1)` of their
//! intersection. If its rows are points `(point, 1)`, its rays are the faces of their hull. Each ray
//! lies on three rows, as a tie counts as inside. So whatever the round-off in the rows, the rays
//! close up as the triangles of a sphere do.

use super::bounds::HalfSpace;
use crate::vector::Vec3;

pub(super) type Row = [f64; 4];

/// A smaller entry counts as zero, so that no product of four underflows.
const TINY: f64 = 1e-50;
/// The round-off of a row times a ray, as a share of the sum of the sizes of its terms.
const ROUND_OFF: f64 = 16.0 * f64::EPSILON;

/// A sum of products without round-off: numbers whose bits do not overlap, the smallest first.
/// This is Shewchuk's expansion.
#[derive(Default)]
struct ExactSum(Vec<f64>);

impl ExactSum {
    fn add(&mut self, mut carry: f64) {
        self.0.retain_mut(|term| {
            let sum = carry + *term;
            let taken = sum - carry;
            *term = (carry - (sum - taken)) + (*term - taken);
            carry = sum;
            *term != 0.0
        });
        self.0.push(carry);
    }

    fn add_product(&mut self, first: f64, others: &[f64]) {
        match others {
            _ if first == 0.0 => {}
            [] => self.add(first),
            [second, rest @ ..] => {
                let product = first * second;
                self.add_product(first.mul_add(*second, -product), rest);
                self.add_product(product, rest);
            }
        }
    }

    /// Adds a multiple of one entry of the vector that is orthogonal to three rows.
    fn add_cofactor(&mut self, factor: f64, [a, b, c]: [Row; 3], entry: usize) {
        let [i, j, k] = [[1, 2, 3], [2, 0, 3], [0, 1, 3], [1, 0, 2]][entry];
        for [i, j, k] in [[i, j, k], [j, k, i], [k, i, j]] {
            self.add_product(factor, &[a[i], b[j], c[k]]);
            self.add_product(-factor, &[a[i], b[k], c[j]]);
        }
    }

    /// The sum, rounded but with its exact sign. It starts again from zero.
    fn take(&mut self) -> f64 {
        self.0.drain(..).sum()
    }
}

pub(super) struct Ray<T> {
    /// Points go counter-clockwise about their face, and planes clockwise about their vertex.
    pub rows: [usize; 3],
    /// Each entry is right to its last digit.
    pub vector: Row,
    /// What the user of the cone knows of it. A new ray has the default.
    pub data: T,
}

impl<T> Ray<T> {
    pub fn sides(&self) -> [[usize; 2]; 3] {
        let [a, b, c] = self.rows;
        [[a, b], [b, c], [c, a]]
    }

    /// The vertex where three planes meet.
    pub fn point(&self) -> Vec3 {
        let [x, y, z, w] = self.vector;
        Vec3::new(x / w, y / w, z / w)
    }

    /// The normal of the triangle of three points, as long as twice its area.
    pub fn area(&self) -> Vec3 {
        Vec3::new(self.vector[0], self.vector[1], self.vector[2])
    }
}

/// The vectors `x` with `row · x <= 0` for every row.
pub(super) struct Cone<T = ()> {
    pub rows: Vec<Row>,
    pub rays: Vec<Ray<T>>,
    sum: ExactSum,
}

fn flushed(row: Row) -> Row {
    row.map(|entry| if entry.abs() < TINY { 0.0 } else { entry })
}

pub(super) fn plane_row(HalfSpace { normal, offset }: HalfSpace) -> Row {
    flushed([normal.x, normal.y, normal.z, -offset])
}

pub(super) fn point_row(point: Vec3) -> Row {
    flushed([point.x, point.y, point.z, 1.0])
}

impl<T: Default> Cone<T> {
    /// The rows of a first polytope, and the triples of them that meet.
    pub fn new(rows: Vec<Row>, triples: impl IntoIterator<Item = [usize; 3]>) -> Self {
        let mut cone = Self { rows, rays: Vec::new(), sum: ExactSum::default() };
        triples.into_iter().for_each(|triple| cone.add_ray(triple));
        cone
    }

    fn add_ray(&mut self, rows: [usize; 3]) {
        let vector = [0, 1, 2, 3].map(|entry| {
            self.sum.add_cofactor(1.0, rows.map(|k| self.rows[k]), entry);
            self.sum.take()
        });
        self.rays.push(Ray { rows, vector, data: T::default() });
    }

    /// Cuts it by a row, which must leave some ray inside. Returns the rays that are gone, and how
    /// many stay. The new ones come after those.
    pub fn cut(&mut self, row: Row) -> (Vec<Ray<T>>, usize) {
        let Self { rows, rays, sum } = self;
        let gone = Vec::from_iter(rays.extract_if(.., |ray| {
            let terms = [0, 1, 2, 3].map(|k| row[k] * ray.vector[k]);
            let height: f64 = terms.iter().sum();
            if height.abs() > ROUND_OFF * terms.iter().map(|term| term.abs()).sum::<f64>() {
                return height > 0.0;
            }
            (0..4).for_each(|k| sum.add_cofactor(row[k], ray.rows.map(|own| rows[own]), k));
            sum.take() > 0.0
        }));
        let (kept, number) = (rays.len(), rows.len());
        rows.push(row);
        let mut sides = Vec::from_iter(gone.iter().flat_map(Ray::sides));
        sides.sort_unstable();
        for [a, b] in gone.iter().flat_map(Ray::sides) {
            if sides.binary_search(&[b, a]).is_err() {
                self.add_ray([a, b, number]);
            }
        }
        (gone, kept)
    }

    /// For each ray, the ray beyond each of its sides.
    pub fn neighbours(&self) -> Vec<[usize; 3]> {
        let sides = self.rays.iter().zip(0..).flat_map(|(ray, k)| ray.sides().map(|own| (own, k)));
        let mut sides = Vec::from_iter(sides);
        sides.sort_unstable();
        let beyond = |[a, b]: [usize; 2]| {
            sides[sides.partition_point(|(side, _)| *side < [b, a]).min(sides.len() - 1)].1
        };
        self.rays.iter().map(|ray| ray.sides().map(beyond)).collect()
    }

    /// The polyhedron that is left when the rays of each label count as one, if there is one: the
    /// ring of labels about each row, and that of rows about each label. What is left with fewer
    /// than three has none. Labels are below the number of rays, and may all differ.
    pub fn merged(&self, labels: &[usize]) -> Option<[Vec<Vec<usize>>; 2]> {
        let triples = Vec::from_iter(self.rays.iter().map(|ray| ray.rows.to_vec()));
        let mut rings = dual(&triples, self.rows.len())?;
        rings.iter_mut().flatten().for_each(|ray| *ray = labels[*ray]);
        loop {
            let mut uses = vec![0; labels.len()];
            for ring in &mut rings {
                ring.dedup();
                ring.truncate(
                    ring.len() - usize::from(ring.len() > 1 && ring.first() == ring.last()),
                );
                ring.truncate(if ring.len() < 3 { 0 } else { ring.len() });
                ring.iter().for_each(|&label| uses[label] += 1);
            }
            if uses.iter().all(|&count| count == 0 || count >= 3) {
                break;
            }
            rings.iter_mut().for_each(|ring| ring.retain(|&label| uses[label] >= 3));
        }
        let both = [dual(&rings, labels.len())?, rings];
        let count = both.iter().flatten().filter(|ring| !ring.is_empty()).count();
        let edges = both[0].iter().map(Vec::len).sum::<usize>() / 2;
        let [of_labels, of_rows] = both;
        (count == 2 + edges && edges >= 6).then_some([of_rows, of_labels])
    }
}

/// From the ring of vertices about each face, the ring of faces about each of `count` vertices, in
/// the same sense. There is none unless the faces make a closed surface.
fn dual(rings: &[Vec<usize>], count: usize) -> Option<Vec<Vec<usize>>> {
    // At each vertex: the next vertex of a face, the one before, and the face.
    let mut corners = vec![Vec::new(); count];
    for (face, ring) in rings.iter().enumerate() {
        for (k, &vertex) in ring.iter().enumerate() {
            let [next, before] = [1, ring.len() - 1].map(|step| ring[(k + step) % ring.len()]);
            corners[vertex].push((next, before, face));
        }
    }
    let about = |mut corners: Vec<(usize, usize, usize)>| {
        corners.windows(2).all(|two| two[0].2 != two[1].2).then_some(())?;
        corners.sort_unstable();
        let (mut faces, mut place) = (Vec::new(), 0);
        for step in 1..=corners.len() {
            let (_, before, face) = corners[place];
            faces.push(face);
            place = corners.binary_search_by_key(&before, |corner| corner.0).ok()?;
            ((place == 0) == (step == corners.len())).then_some(())?;
        }
        Some(faces)
    };
    corners.into_iter().map(about).collect()
}
