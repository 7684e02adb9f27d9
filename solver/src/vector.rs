//! Loops over slices. The reductions keep several partial results, so that they vectorise.

const LANES: usize = 8;

/// The larger of two numbers, or NaN if either is.
pub(crate) fn worse(a: f64, b: f64) -> f64 {
    if b > a || b.is_nan() { b } else { a }
}

/// Combines the terms of two slices of one length, starting from zero.
#[inline(always)]
fn reduce(
    a: &[f64],
    b: &[f64],
    term: impl Fn(f64, f64) -> f64,
    combine: impl Fn(f64, f64) -> f64,
) -> f64 {
    let (a, b) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let rest = a.1.iter().zip(b.1).fold(0.0, |total, (&a, &b)| combine(total, term(a, b)));
    if a.0.is_empty() {
        return rest;
    }
    let mut totals = [0.0; LANES];
    for (a, b) in a.0.iter().zip(b.0) {
        for lane in 0..LANES {
            totals[lane] = combine(totals[lane], term(a[lane], b[lane]));
        }
    }
    totals.into_iter().fold(rest, combine)
}

#[inline(always)]
pub(crate) fn sum_by(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    reduce(a, b, term, |total, term| total + term)
}

/// The largest of zero and the terms. Those that are NaN do not count.
pub(crate) fn max_by(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    reduce(a, b, term, larger)
}

/// The larger of two numbers, or the first if either is NaN. One instruction, unlike `f64::max`.
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// The largest magnitude, or NaN if there is one.
pub(crate) fn max_abs(values: &[f64]) -> f64 {
    let any_nan = sum_by(values, values, |value, _| value.abs()).is_nan();
    if any_nan { f64::NAN } else { max_by(values, values, |value, _| value.abs()) }
}

pub(crate) fn all_finite(values: &[f64]) -> bool {
    sum_by(values, values, |value, _| 0.0 * value) == 0.0
}

#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_by(a, b, |a, b| a * b)
}

/// `target += factor * values`.
#[inline(always)]
pub(crate) fn add_scaled(target: &mut [f64], factor: f64, values: &[f64]) {
    for (target, value) in target.iter_mut().zip(values) {
        *target += factor * value;
    }
}

/// `target = start + length * direction`.
pub(crate) fn step_from(target: &mut [f64], start: &[f64], length: f64, direction: &[f64]) {
    for ((target, start), direction) in target.iter_mut().zip(start).zip(direction) {
        *target = start + length * direction;
    }
}
