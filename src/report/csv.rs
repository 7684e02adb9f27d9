//! The trajectory as a table, sampled at a fixed rate.

use std::io::{self, Write};

use tangere_discretization::generic::Numbers;

use super::{Coordinate, Report};
use crate::scene::Dimension;

/// The most samples of one table.
const MAX_ROWS: f64 = 1e7;
/// A sample within this share of a period of the end is the end.
const SAME_SAMPLE: f64 = 1e-6;

/// The number of samples before the last, which is at `duration`.
pub(super) fn periods(duration: f64, rate: f64) -> io::Result<usize> {
    if rate > 0.0 && duration * rate <= MAX_ROWS {
        let periods = (duration * rate - SAME_SAMPLE).ceil() as usize;
        return Ok(periods.max(usize::from(duration > 0.0)));
    }
    let message = format!(
        "a rate of {rate:?} Hz for {duration:?} s must give between 1 and {MAX_ROWS} rows: use a \
         positive rate of at most {:e} Hz",
        MAX_ROWS / duration
    );
    Err(io::Error::new(io::ErrorKind::InvalidInput, message))
}

pub(super) fn write<D: Dimension>(
    report: &Report<D>,
    rate: f64,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (motion, actuated) = (report.motion, report.actuated());
    let periods = periods(motion.end_time(), rate)?;
    write!(out, "time")?;
    for (body, &actuated) in motion.system().free_bodies().zip(&actuated) {
        for quantity in D::COLUMNS[..2 + usize::from(actuated)].concat() {
            write!(out, ",{}", heading(quantity, body.name()))?;
        }
    }
    let coordinates = report.coordinates();
    for coordinate in &coordinates {
        let input = coordinate.input.map(|_| "u");
        for quantity in ["position", "velocity", "force"].into_iter().chain(input) {
            write!(out, ",{}", heading(quantity, coordinate.joint.name()))?;
        }
    }
    let actuators = report.actuators();
    actuators.iter().try_for_each(|(name, _)| write!(out, ",{}", heading("ctrl", name)))?;
    writeln!(out)?;
    for time in (0..periods).map(|k| k as f64 / rate).chain([motion.end_time()]) {
        let (state, controls) = (motion.state_at(time), motion.controls_at(time));
        write!(out, "{time:?}")?;
        for (slot, &actuated) in actuated.iter().enumerate() {
            let input =
                &controls[D::Twist::COUNT * slot..][..D::Twist::COUNT * usize::from(actuated)];
            let (pose, velocity) = (state.pose(slot), state.velocity(slot));
            for value in pose.as_ref().iter().chain(velocity.as_ref()).chain(input) {
                write!(out, ",{value:?}")?;
            }
        }
        if !coordinates.is_empty() {
            let (joints, forces) =
                (motion.system().joint_states(&state), motion.joint_forces_at(time));
            for &Coordinate { number, input, .. } in &coordinates {
                let own = [joints[number].position, joints[number].velocity, forces[number]];
                for value in own.into_iter().chain(input.map(|entry| controls[entry])) {
                    write!(out, ",{value:?}")?;
                }
            }
        }
        actuators.iter().try_for_each(|&(_, entry)| write!(out, ",{:?}", controls[entry]))?;
        writeln!(out)?;
    }
    Ok(())
}

/// The quantity comes first, so that no spreadsheet takes a name for a formula or a number.
fn heading(quantity: &str, name: &str) -> String {
    if name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-') {
        format!("{quantity}:{name}")
    } else {
        format!("\"{quantity}:{}\"", name.replace('"', "\"\""))
    }
}
