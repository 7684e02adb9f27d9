//! What the page of a fit shows beside the motion.

use serde::{Serialize, Serializer};

use crate::Status;

/// The most points of one column. More are thinned.
const MAX_POINTS: usize = 2000;

/// One measured column.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Measurement {
    /// Its place among all poses, all velocities, and then each joint's coordinate and rate.
    pub column: usize,
    /// Each time and value, and whether that is an outlier.
    #[serde(serialize_with = "some_of")]
    pub points: Vec<(f64, f64, bool)>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Overlay<'a> {
    pub trial: &'a str,
    /// How the fit ended, which the page shows in place of how the motion did.
    #[serde(skip)]
    pub status: Status,
    #[serde(skip)]
    pub message: &'a str,
    pub notes: &'a [String],
    /// Each key, with its value in words.
    pub estimates: Vec<(&'a str, String)>,
    pub measurements: &'a [Measurement],
}

fn some_of<S: Serializer>(points: &[(f64, f64, bool)], out: S) -> Result<S::Ok, S::Error> {
    out.collect_seq(thinned(points, MAX_POINTS))
}

/// At most `most` entries, spread evenly.
pub(super) fn thinned<T>(all: &[T], most: usize) -> impl Iterator<Item = &T> {
    all.iter().step_by(all.len().div_ceil(most).max(1))
}
