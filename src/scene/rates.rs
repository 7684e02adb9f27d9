//! How the numbers of a model change with the keys of its scene, from a few readings of that scene.
//!
//! Most numbers of a model follow one key alone. So all keys are moved at once, three times, each by
//! multiples of its step that no other has. Two readings give a number its slope, and the third fits
//! only the key that moved it. If some number follows several keys, they are read in smaller groups.

use std::collections::BTreeSet;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};
use rayon::prelude::*;
use tangere_discretization::generic::sensitivity::direction_of;

use super::{Dimension, Keyed, Scene};

/// The step of a key, as a share of its value. It balances round-off and curvature.
const STEP: f64 = 4e-6;
/// A number follows one key if the third reading is within this share of its change, beyond round-off.
const ALONE: f64 = 1e-8;
/// That of a number, as a share of its size or of 1.
const ROUND_OFF: f64 = 32.0 * f64::EPSILON;
/// A slope that changes by more than this share over a step has met a kink, or round-off.
const BENT: f64 = 1e-4;

/// The numbers of a scene's model, unless it has another structure.
type Reader<'a, D> = &'a (dyn Fn(&Scene<D>) -> Option<Vec<f64>> + Sync);

/// The rates of the numbers in one key, if they have any.
type Rates = Option<Vec<f64>>;

impl Keyed {
    /// For each key, the rates of what `read` gives. That is `base` at these `values`.
    pub fn rates<D: Dimension>(&self, values: &[f64], base: &[f64], read: Reader<D>) -> Vec<Rates> {
        let at = |values: &[f64]| {
            read(&self.scene(values).ok()?).filter(|numbers| numbers.len() == base.len())
        };
        Readings { values, base, at: &at }.rates(&self.fields)
    }
}

struct Readings<'a> {
    values: &'a [f64],
    base: &'a [f64],
    at: &'a (dyn Fn(&[f64]) -> Option<Vec<f64>> + Sync),
}

/// The parabola through no change at zero and through two more, as its slope and its bend there.
fn parabola([near, far]: [f64; 2], [first, second]: [f64; 2]) -> [f64; 2] {
    let bend = (second / far - first / near) / (far - near);
    [first / near - bend * near, bend]
}

impl Readings<'_> {
    /// Keys of one field, such as the masses of all bodies, are the last to be parted.
    fn rates(&self, fields: &[String]) -> Vec<Rates> {
        let mut rates = vec![None; fields.len()];
        let mut groups = vec![Vec::from_iter(0..fields.len())];
        while let Some(group) = groups.pop() {
            if group.len() < 2 {
                continue;
            } else if let Some(found) = self.together(&group) {
                group.iter().zip(found).for_each(|(&k, own)| rates[k] = own);
                continue;
            }
            let own = BTreeSet::from_iter(group.iter().map(|&k| &fields[k]));
            if let Some(&middle) = own.iter().nth(own.len() / 2).filter(|_| own.len() > 1) {
                let (before, after) = group.iter().partition(|&&k| fields[k] < *middle);
                groups.extend([before, after]);
            }
        }
        rates.into_par_iter().enumerate().map(|(k, own)| own.or_else(|| self.alone(k))).collect()
    }

    fn alone(&self, k: usize) -> Rates {
        let at = |value: f64| {
            let mut values = self.values.to_vec();
            values[k] = value;
            (self.at)(&values)
        };
        direction_of(self.values[k], self.base, &at).map(|found| found.numbers)
    }

    /// For each key, what is added to it in each reading. The last two are in opposite orders, so that the
    /// larger of two keys follows neither. They are uneven, so that no mean of some is that of another.
    fn moves(&self, group: &[usize]) -> Vec<[f64; 3]> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let of_key = |(place, &k): (usize, &usize)| {
            let (value, jitter) =
                (self.values[k], f64::from(random.next_u32()) / f64::from(u32::MAX));
            let mark = 0.2 + 0.4 * (place as f64 + 0.5 * jitter) / group.len() as f64;
            let step = STEP * if value == 0.0 { 1.0 } else { value };
            [1.0, 2.5 - mark, mark].map(|multiple| (value + multiple * step) - value)
        };
        group.iter().enumerate().map(of_key).collect()
    }

    /// There are none if a reading fails, or a number follows several keys. A key whose step was too
    /// small or too large for its numbers is left without.
    fn together(&self, group: &[usize]) -> Option<Vec<Rates>> {
        let moves = self.moves(group);
        let reading = |number: usize| {
            let mut values = self.values.to_vec();
            group.iter().zip(&moves).for_each(|(&k, own)| values[k] += own[number]);
            (self.at)(&values)
        };
        let readings: Vec<_> = (0..3).into_par_iter().map(reading).collect::<Option<_>>()?;
        let mut rates = vec![vec![0.0; self.base.len()]; group.len()];
        // For each key, its largest change, and whether that one is well resolved.
        let mut largest = vec![(0.0, false); group.len()];
        for (place, &number) in self.base.iter().enumerate().filter(|(_, own)| own.is_finite()) {
            let [first, second, third] = [0, 1, 2].map(|k| readings[k][place] - number);
            if [first, second, third] == [0.0; 3] {
                continue;
            }
            let fits = moves.iter().enumerate().map(|(key, &[near, far, check])| {
                let [slope, bend] = parabola([near, far], [first, second]);
                (((slope + bend * check) * check - third).abs(), key, slope, bend * near)
            });
            let (miss, key, slope, bend) = fits.min_by(|a, b| a.0.total_cmp(&b.0))?;
            (miss <= ALONE * first.abs() + ROUND_OFF * number.abs().max(1.0)).then_some(())?;
            rates[key][place] = slope;
            if first.abs() > largest[key].0 {
                let noise = miss.max(f64::EPSILON * number.abs());
                let is_resolved = bend.abs() <= BENT * slope.abs() && noise <= ALONE * first.abs();
                largest[key] = (first.abs(), is_resolved);
            }
        }
        Some(rates.into_iter().zip(largest).map(|(own, (_, is))| is.then_some(own)).collect())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    /// Checks the rates of some numbers against `known`, by key and number. Returns the count of readings.
    fn check(
        values: &[f64],
        fields: usize,
        numbers: impl Fn(&[f64]) -> Vec<f64> + Sync,
        known: impl Fn(usize, usize) -> f64,
    ) -> usize {
        let count = AtomicUsize::new(0);
        let at = |values: &[f64]| {
            count.fetch_add(1, Ordering::Relaxed);
            Some(numbers(values))
        };
        let fields = Vec::from_iter((0..values.len()).map(|k| (k % fields).to_string()));
        let rates = Readings { values, base: &numbers(values), at: &at }.rates(&fields);
        for (k, own) in rates.into_iter().enumerate() {
            for (place, rate) in own.unwrap().into_iter().enumerate() {
                let known = known(k, place);
                assert!((rate - known).abs() < 1e-7 * (1.0 + known.abs()), "{k} {place}: {rate}");
            }
        }
        count.into_inner()
    }

    #[test]
    fn a_thousand_keys_take_three_readings() {
        let values = Vec::from_iter((0..1000).map(|k| 1.02_f64.powi(k - 500)));
        let cubes = |values: &[f64]| values.iter().map(|x| x.powi(3)).collect();
        let known = |k: usize, place: usize| f64::from(k == place) * 3.0 * values[k].powi(2);
        assert_eq!(check(&values, 7, cubes, known), 3);
    }

    #[test]
    fn keys_that_share_a_number_are_parted() {
        let products = |values: &[f64]| values.chunks(2).map(|two| two[0] * two[1]).collect();
        assert_eq!(check(&[2.0; 40], 2, products, |k, place| 2.0 * f64::from(k / 2 == place)), 9);
        check(&[1.0; 3], 1, |x| vec![x[0] - x[2]], |k, _| 1.0 - k as f64);
        check(&[1.0; 2], 1, |x| vec![x[0].max(x[1])], |_, _| 0.5);
    }

    #[test]
    fn a_value_that_is_lost_in_round_off_has_its_rate() {
        let shifted = |values: &[f64]| values.iter().map(|x| x + 1.0).collect();
        check(&[1e-17, 1e-9, 1e-4, 0.0, -3.0], 1, shifted, |k, place| f64::from(k == place));
    }
}
