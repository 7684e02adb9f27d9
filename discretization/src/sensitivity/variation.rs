//! From a family of systems to the directions of its derivatives, and whether those exist.
//!
//! Users' numbers become masses, corners and joint frames in plain arithmetic, so the slopes of that
//! step are central differences. They involve no motion, and are good to about 1e-10.

use tangere_model::kernel::Mechanics;
use tangere_model::kernel::linear::{axpy, largest};

use super::tangents::Record;
use super::{Degeneracy, Direction, propagate};
use crate::group::{Group, Point};
use crate::method::Method;
use crate::monitor::Watch;
use crate::outcome::{Error, Halt};
use crate::run::{Motion, Scenario, Snapshot};
use crate::settings::SimulationSettings;

/// The step of a parameter, as a share of its size. It balances round-off and curvature.
const STEP: f64 = 4e-6;
/// A second difference above this share of the first is a kink.
const KINK: f64 = 1e-4;
/// The nearby motions that settle a degeneracy are this share of the scales away.
const NEARBY: f64 = 1e-5;
/// Their tolerance, which leaves their difference seven digits.
const TIGHT: f64 = 1e-12;
/// The share of that distance that a derivative may miss: on each side, and on their mean.
const SIDE_MISS: f64 = 2e-3;
const MEAN_MISS: f64 = 1e-4;
/// The tolerance of the derivatives of a motion on a fixed grid.
const FIXED_GRID: f64 = 1e-8;

/// A system, and its input on each of equal intervals.
pub(crate) struct Experiment<M> {
    pub system: M,
    pub controls: Vec<Vec<f64>>,
}

/// The motions at and near some values of the parameters.
struct Family<'a, M: Mechanics> {
    base: &'a Experiment<M>,
    values: &'a [f64],
    build: &'a dyn Fn(&[f64]) -> Option<Experiment<M>>,
    horizon: f64,
    watch: Watch,
}

/// For each parameter, the derivative of the final state, or why there is none.
pub(crate) type Outcomes = Vec<Result<Direction, String>>;

/// Simulates `base`, which is what `build` makes of `values`, with its derivative in each of them.
pub(crate) fn differentiate<M: Mechanics>(
    base: &Experiment<M>,
    values: &[f64],
    build: &dyn Fn(&[f64]) -> Option<Experiment<M>>,
    horizon: f64,
    settings: &SimulationSettings,
) -> Result<(Motion<M>, Outcomes), Error> {
    if !matches!(settings.method, Method::Fesd | Method::FesdHomotopy) {
        return Err(Error::CannotDifferentiate { method: settings.method });
    }
    let watch = Watch::start(&settings.monitor, settings.time_limit);
    let family = Family { base, values, build, horizon, watch };
    let motion = family.run(base, settings, true)?;
    let numbers = base.numbers(&base.system);
    let found =
        (0..values.len()).filter_map(|k| Some((k, family.direction(k, numbers.as_deref()?)?)));
    let mut found = Vec::from_iter(found);
    // Those that vary only the start go last, where they need no lanes of their own.
    found.sort_by_key(|(_, direction)| !direction.varies_equations());
    let (places, mut directions): (Vec<_>, Vec<_>) = found.into_iter().unzip();
    let tolerance = settings.error_control().unwrap_or(FIXED_GRID);
    let halt = motion.halt.map(|_| "the motion did not reach its end").or_else(|| {
        propagate(&motion, &mut directions, tolerance, family.watch.alarm()).err().map(Halt::reason)
    });

    let tight = settings.clone().tolerance(TIGHT.min(tolerance));
    let (mut found, mut middle) = (vec![None; values.len()], None);
    places.into_iter().zip(directions).for_each(|(k, direction)| found[k] = Some(direction));
    let outcomes = found.into_iter().enumerate().map(|(k, direction)| {
        let direction = direction.ok_or("the system has another structure at any nearby value")?;
        if let Some(reason) = halt {
            return Err(format!("it could not be computed: {reason}"));
        }
        let Some((degeneracy, time)) = direction.record.degeneracy else { return Ok(direction) };
        let middle = middle.get_or_insert_with(|| family.end_of(base, &tight));
        if middle.as_ref().is_some_and(|middle| family.confirms(k, &direction, middle, &tight)) {
            return Ok(direction);
        }
        Err(match family.watch.check() {
            Err(halt) => format!("it could not be computed: {}", halt.reason()),
            Ok(()) => degeneracy.explain(time),
        })
    });
    let outcomes = outcomes.collect();
    Ok((motion, outcomes))
}

impl<M: Mechanics> Experiment<M> {
    /// Its parameters, its start as a step from that of `origin`, and its controls, in one list.
    fn numbers(&self, origin: &M) -> Option<Vec<f64>> {
        let ((q, v), (from, _)) = (self.system.start(), origin.start());
        (q.len() == from.len() && v.len() == origin.layout().size()).then_some(())?;
        let mut step = vec![0.0; v.len()];
        origin.difference(from, q, &mut step);
        Some([self.system.parameters(), step, v.to_vec(), self.controls.concat()].concat())
    }
}

impl<M: Mechanics> Family<'_, M> {
    fn run(
        &self,
        experiment: &Experiment<M>,
        settings: &SimulationSettings,
        detailed: bool,
    ) -> Result<Motion<M>, Error> {
        let Experiment { system, controls } = experiment;
        let (start, horizon) = (&Snapshot::start(system), self.horizon);
        Scenario { system, start, horizon, controls, field: None }.record(
            settings,
            &self.watch,
            detailed,
        )
    }

    fn end_of(&self, experiment: &Experiment<M>, settings: &SimulationSettings) -> Option<Point> {
        let motion =
            self.run(experiment, settings, false).ok().filter(|motion| motion.halt.is_none())?;
        let mut end = Point::default();
        motion.state.in_world(&motion.system, &mut end);
        Some(end)
    }

    fn moved(&self, k: usize, step: f64) -> Option<Experiment<M>> {
        let mut values = self.values.to_vec();
        values[k] += step;
        (self.build)(&values)
    }

    /// The direction of a parameter. A small one may have a small scale, or none of its own.
    fn direction(&self, k: usize, base: &[f64]) -> Option<Direction> {
        let size = self.values[k].abs();
        let coarse = self.direction_at(k, base, size.max(1.0));
        let is_smooth = |found: &Direction| found.record.degeneracy.is_none();
        if coarse.as_ref().is_some_and(is_smooth) || !(0.0 < size && size < 1.0) {
            return coarse;
        }
        self.direction_at(k, base, size)
            .filter(|fine| is_smooth(fine) || coarse.is_none())
            .or(coarse)
    }

    /// The central difference over a step that suits `scale`, or a one-sided one at a bound.
    fn direction_at(&self, k: usize, base: &[f64], scale: f64) -> Option<Direction> {
        let step = (self.values[k] + STEP * scale) - self.values[k];
        let sides = [step, -step].map(|step| self.moved(k, step));
        let [above, below] = sides.each_ref().map(|side| side.as_ref()?.numbers(&self.base.system));
        let [above, below] =
            [above, below].map(|side| side.filter(|side| side.len() == base.len()));
        let width = step * f64::from(u8::from(above.is_some()) + u8::from(below.is_some()));
        (width > 0.0).then_some(())?;
        let all = || {
            let [above, below] = [&above, &below].map(|side| side.as_deref().unwrap_or(base));
            above
                .iter()
                .zip(base)
                .zip(below)
                .map(|((&a, &x), &b)| if x.is_finite() { [a, x, b] } else { [0.0; 3] })
        };
        let bend =
            |[a, x, b]: [f64; 3]| ((a - 2.0 * x + b).abs() - 8.0 * f64::EPSILON * x.abs()).max(0.0);
        let is_smooth = largest(all().map(bend)) <= KINK * largest(all().map(|[a, _, b]| a - b));

        let (n, inputs) =
            (self.base.system.layout().size(), self.base.controls.iter().map(Vec::len));
        let mut slopes = all().map(|[a, _, b]| (a - b) / width);
        let mut take = |count: usize| Vec::from_iter(slopes.by_ref().take(count));
        Some(Direction {
            parameters: take(base.len() - 2 * n - inputs.clone().sum::<usize>()),
            q: take(n),
            v: take(n),
            controls: inputs.map(take).collect(),
            record: Record {
                peak: scale.recip(),
                degeneracy: (!is_smooth).then_some((Degeneracy::Parameter, 0.0)),
            },
        })
    }

    /// Whether the motions on each side that exists end where a derivative says.
    fn confirms(
        &self,
        k: usize,
        direction: &Direction,
        middle: &Point,
        tight: &SimulationSettings,
    ) -> bool {
        let (step, mut group) = (NEARBY / direction.record.peak, Group::new(&self.base.system));
        group.measure(middle);
        let (layout, scales, n) = (group.layout(), group.scales, group.size());
        let size = |miss: &[f64]| {
            let [q, v] = [&miss[..n], &miss[n..]].map(|part| layout.norm(part.iter().copied()));
            largest([q / scales.length, v / scales.speed]) / NEARBY
        };
        let (mut mean, mut sides) = (vec![0.0; 2 * n], 0);
        for sign in [1.0, -1.0] {
            let Some(experiment) = self.moved(k, sign * step) else { continue };
            let end = self.end_of(&experiment, tight);
            let Some(end) = end.filter(|end| (end.q.len(), end.v.len()) == (middle.q.len(), n))
            else {
                return false;
            };
            let mut miss = vec![0.0; n];
            group.mechanics.difference(&middle.q, &end.q, &mut miss);
            miss.extend(end.v.iter().zip(&middle.v).map(|(v, middle)| v - middle));
            axpy(-sign * step, &direction.q, &mut miss[..n]);
            axpy(-sign * step, &direction.v, &mut miss[n..]);
            if size(&miss).total_cmp(&SIDE_MISS).is_gt() {
                return false;
            }
            axpy(0.5 * sign, &miss, &mut mean);
            sides += 1;
        }
        sides > 0 && size(&mean) <= MEAN_MISS
    }
}

impl Degeneracy {
    fn explain(self, time: f64) -> String {
        let cause = match self {
            Self::Parameter => {
                "the system or its start has a kink there, as where friction sets in or bodies overlap"
            }
            Self::Coincidence => {
                "impacts or other switches coincide, or a contact is only just closed"
            }
            Self::Grazing => "bodies graze",
            Self::WeaklyActive => "a contact is on the verge of opening or slipping",
            Self::Jam => "the contacts jam or chatter",
        };
        format!("at t = {time:.6} s {cause}, and the nearby motions do not follow one derivative")
    }
}
