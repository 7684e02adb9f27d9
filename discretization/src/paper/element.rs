//! The unknowns of a finite element. `T` is a variable of the MPCC, or its value.

use tangere_model::kernel::linear::axpy;

use crate::collocation::radau::Radau;

/// The place of `alpha` in `z`, and those of the first coordinates of `p`, `y1` and `y2`.
pub(super) const ALPHA: usize = 2;
pub(super) const POINTS: [usize; 3] = [0, 3, 5];

/// One copy of a distance problem, and the force or the impulse that acts at its point.
#[derive(Clone, Debug)]
pub(super) struct Contact<T> {
    /// `(p, alpha, y1, y2)`.
    pub z: [T; 7],
    /// `mu`: those of the faces, and then those of the two circles.
    pub multipliers: Vec<T>,
    /// `-g`, for each face.
    pub slacks: Vec<T>,
    /// `λ` at a stage, and `Λ` at an impact.
    pub load: T,
}

impl<T: Copy> Contact<T> {
    pub fn point(&self) -> [T; 2] {
        [self.z[0], self.z[1]]
    }

    pub fn alpha(&self) -> T {
        self.z[ALPHA]
    }

    pub fn map<U>(&self, read: &impl Fn(T) -> U) -> Contact<U> {
        Contact {
            z: self.z.map(read),
            multipliers: self.multipliers.iter().copied().map(read).collect(),
            slacks: self.slacks.iter().copied().map(read).collect(),
            load: read(self.load),
        }
    }
}

/// A state, and a contact for each pair of bodies.
#[derive(Clone, Debug)]
pub(super) struct Point<T> {
    pub q: Vec<T>,
    pub v: Vec<T>,
    pub contacts: Vec<Contact<T>>,
}

impl<T: Copy> Point<T> {
    fn map<U>(&self, read: &impl Fn(T) -> U) -> Point<U> {
        Point {
            q: self.q.iter().copied().map(read).collect(),
            v: self.v.iter().copied().map(read).collect(),
            contacts: self.contacts.iter().map(|contact| contact.map(read)).collect(),
        }
    }
}

/// A finite element: an impact, and then the stages.
#[derive(Clone, Debug)]
pub(super) struct Element<T> {
    /// Its length, over the even length.
    pub share: T,
    /// The state at its start, after the impulses that its contacts hold.
    pub impact: Point<T>,
    /// The distance problems of the Euler check (9). There are none without switch detection.
    pub ahead: Vec<Contact<T>>,
    pub stages: Vec<Point<T>>,
}

impl<T: Copy> Element<T> {
    pub fn map<U>(&self, read: &impl Fn(T) -> U) -> Element<U> {
        Element {
            share: read(self.share),
            impact: self.impact.map(read),
            ahead: self.ahead.iter().map(|contact| contact.map(read)).collect(),
            stages: self.stages.iter().map(|stage| stage.map(read)).collect(),
        }
    }

    /// The last stage, which is at its end.
    pub fn end(&self) -> &Point<T> {
        &self.stages[self.stages.len() - 1]
    }

    pub fn radau(&self) -> &'static Radau {
        Radau::of(self.stages.len())
    }
}

impl Element<f64> {
    /// The collocation polynomial of `q` or of `v`, at the share `tau` of the element.
    pub fn state_at(&self, tau: f64, part: impl Fn(&Point<f64>) -> &[f64]) -> Vec<f64> {
        let weights = self.radau().interpolation(tau);
        let mut sum = vec![0.0; self.impact.q.len()];
        for (weight, point) in weights.iter().zip([&self.impact].into_iter().chain(&self.stages)) {
            axpy(*weight, part(point), &mut sum);
        }
        sum
    }

    /// The polynomial through one pair's contacts at the stages, at the share `tau` of the element.
    pub fn contact_at(&self, tau: f64, pair: usize) -> Contact<f64> {
        let mut sum = self.end().contacts[pair].map(&|_| 0.0);
        for (&weight, stage) in self.radau().lagrange(tau).iter().zip(&self.stages) {
            let own = &stage.contacts[pair];
            axpy(weight, &own.z, &mut sum.z);
            axpy(weight, &own.multipliers, &mut sum.multipliers);
            axpy(weight, &own.slacks, &mut sum.slacks);
            sum.load += weight * own.load;
        }
        sum
    }
}

impl Contact<f64> {
    /// The contact that is a share of the way to another.
    pub fn towards(&self, other: &Self, share: f64) -> Self {
        let blend = |(a, b): (&f64, &f64)| a + share * (b - a);
        Self {
            z: std::array::from_fn(|k| blend((&self.z[k], &other.z[k]))),
            multipliers: self.multipliers.iter().zip(&other.multipliers).map(blend).collect(),
            slacks: self.slacks.iter().zip(&other.slacks).map(blend).collect(),
            load: blend((&self.load, &other.load)),
        }
    }
}
