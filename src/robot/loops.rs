//! Closing the loops that are open at the start. A scene's joint holds its bodies as they are drawn.

use glam::DVec3;

use super::dense::{Cholesky, dot};
use super::frame::Frame;
use super::model::{Loop, Place, Robot};
use super::notes::Notes;
use super::pose::Layout;

/// A loop whose ends are this far apart, in m and in rad, is open. Closing it aims at the second.
const OPEN: f64 = 1e-7;
const CLOSED: f64 = 1e-13;
/// More loops than this are too many for dense matrices.
const MOST_LOOPS: usize = 40;
const STEPS: usize = 100;
/// No step turns a joint by more, in rad.
const LONGEST_STEP: f64 = 0.5;
/// A straight linkage has no way to go first. So the search starts again with its joints bent by these.
const BENDS: [f64; 3] = [0.0, 0.05, -0.3];

/// Moves the joints as little as closes the loops, and those that are `held` only if it must.
///
/// A link that the user moves goes with what it is tied to, unless it `pulls` that.
pub(super) fn close(robot: &mut Robot, held: &[Place], pulls: bool, notes: &mut Notes) {
    let is_mocap = |own: &Loop| own.links[0].is_some_and(|k| robot.links[k].mocap.is_some());
    let all = Vec::from_iter(0..robot.loops.len());
    let rigid = Vec::from_iter(all.iter().copied().filter(|&k| !is_mocap(&robot.loops[k])));
    let before = gaps(robot);
    if !(pulls && search(robot, &all, &[])) {
        let _ = search(robot, &rigid, held) || (!held.is_empty() && search(robot, &rigid, &[]));
        follow(robot, pulls);
    }
    for ((closure, before), after) in robot.loops.iter().zip(before).zip(gaps(robot)) {
        let name = &closure.joint.name;
        if after > OPEN {
            let kind = "approximated, as a loop that cannot be closed is held as it stands";
            notes.add(kind, format!("{name} (open by {after:.1e})"));
        } else if before > OPEN {
            notes.add("moved, to close these loops", format!("{name} (open by {before:.1e})"));
        }
    }
}

/// Puts each link that the user moves where its first loop is closed. If it `pulls`, it then strives
/// back to where it was.
pub(super) fn follow(robot: &mut Robot, pulls: bool) {
    let layout = Layout::new(robot);
    for closure in robot.loops.iter().rev() {
        let [own, other] = ends(closure, &layout);
        let Some(link) = closure.links[0].map(|k| &mut robot.links[k]) else { continue };
        if let Some(mocap) = &mut link.mocap {
            let turn = if closure.joint.is_weld() { other.turn } else { own.turn };
            if pulls && gap(closure, &layout) > OPEN {
                mocap.target.get_or_insert(link.frame);
            }
            link.frame = Frame { turn, ..other } * closure.ends[0].inverse();
        }
    }
}

fn ends(closure: &Loop, layout: &Layout) -> [Frame; 2] {
    [0, 1].map(|side| layout.of(closure.links[side]).frame * closure.ends[side])
}

/// The shift, and for a weld the turn, from its first end to its second.
fn misfit(closure: &Loop, layout: &Layout) -> Vec<DVec3> {
    let [first, second] = ends(closure, layout);
    let turn = second.turn * first.turn.conjugate();
    let sine = turn.xyz() * 1_f64.copysign(turn.w);
    let turn = sine.normalize_or_zero() * 2.0 * sine.length().atan2(turn.w.abs());
    let count = if closure.joint.is_weld() { 2 } else { 1 };
    [second.position - first.position, turn][..count].into()
}

fn gap(closure: &Loop, layout: &Layout) -> f64 {
    misfit(closure, layout).into_iter().map(DVec3::length).sum()
}

/// How far each loop is open.
pub(super) fn gaps(robot: &Robot) -> Vec<f64> {
    let layout = Layout::new(robot);
    robot.loops.iter().map(|closure| gap(closure, &layout)).collect()
}

fn misfits(robot: &Robot, loops: &[usize], layout: &Layout) -> Vec<f64> {
    let all = loops.iter().flat_map(|&k| misfit(&robot.loops[k], layout));
    all.flat_map(|own| own.to_array()).collect()
}

/// How a unit of each velocity lessens each entry of the misfits.
fn rows(robot: &Robot, loops: &[usize], layout: &Layout) -> Vec<Vec<f64>> {
    let mut rows = Vec::new();
    for closure in loops.iter().map(|&k| &robot.loops[k]) {
        let (first, ends) = (rows.len(), ends(closure, layout));
        rows.resize(first + 3 * misfit(closure, layout).len(), vec![0.0; layout.size()]);
        for (side, sign) in [1.0, -1.0].into_iter().enumerate() {
            for (entry, column) in layout.jacobian(closure.links[side], ends[side].position) {
                for (k, row) in rows[first..].iter_mut().enumerate() {
                    row[entry] += sign * column[k / 3][k % 3];
                }
            }
        }
    }
    rows
}

/// Whether it has closed these loops. If not, the robot stands as it did.
fn search(robot: &mut Robot, loops: &[usize], held: &[Place]) -> bool {
    let is_closed = |robot: &Robot| {
        let gaps = gaps(robot);
        loops.iter().all(|&k| gaps[k] <= OPEN)
    };
    if is_closed(robot) || loops.len() > MOST_LOOPS {
        return is_closed(robot);
    }
    let [qpos, qvel] = robot.state();
    for bend in BENDS {
        let layout = Layout::new(robot);
        let (rows, mut step) = (rows(robot, loops, &layout), vec![0.0; layout.size()]);
        for (place, joint) in robot.coordinates().filter(|(place, _)| !held.contains(place)) {
            let entry = layout.entry(place);
            if joint.kind.has_angle() && rows.iter().any(|row| row[entry].abs() > OPEN) {
                step[entry] = bend * [1.0, -2.0, 1.5][entry % 3];
            }
        }
        robot.displace(&step);
        descend(robot, loops, held);
        if is_closed(robot) {
            return true;
        }
        robot.set_state(&qpos, &qvel);
    }
    false
}

/// Levenberg and Marquardt's method, in which a joint that presses on its stop stands still.
fn descend(robot: &mut Robot, loops: &[usize], held: &[Place]) {
    let mut damping = 1e-3;
    for _ in 0..STEPS {
        let layout = Layout::new(robot);
        let (mut rows, misfit) = (rows(robot, loops, &layout), misfits(robot, loops, &layout));
        let square = dot(&misfit, &misfit);
        if square <= CLOSED * CLOSED || damping > 1e6 {
            return;
        }
        for (place, joint) in robot.coordinates() {
            let entry = layout.entry(place);
            let pull: f64 = rows.iter().zip(&misfit).map(|(row, own)| row[entry] * own).sum();
            if held.contains(&place) || joint.start == joint.range[usize::from(pull > 0.0)] {
                rows.iter_mut().for_each(|row| row[entry] = 0.0);
            }
        }
        let gram = (0..rows.len()).map(|i| {
            let entry = |j: usize| dot(&rows[i], &rows[j]) + if i == j { damping } else { 0.0 };
            (0..=i).map(entry).collect()
        });
        let mut forces = misfit;
        Cholesky::new(gram.collect()).solve(&mut forces);
        let along = |k: usize| rows.iter().zip(&forces).map(|(row, force)| row[k] * force).sum();
        let mut step: Vec<f64> = (0..layout.size()).map(along).collect();
        let longest = step.iter().fold(LONGEST_STEP, |most, own| most.max(own.abs()));
        step.iter_mut().for_each(|own| *own *= LONGEST_STEP / longest);

        let [qpos, qvel] = robot.state();
        robot.displace(&step);
        let misfit = misfits(robot, loops, &Layout::new(robot));
        if dot(&misfit, &misfit) < square {
            damping = f64::max(0.1 * damping, 1e-12);
        } else {
            robot.set_state(&qpos, &qvel);
            damping *= 10.0;
        }
    }
}
