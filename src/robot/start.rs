//! The state that a robot starts in: the one that was asked for, or the nearest that fits.

use std::collections::BTreeMap;

use glam::DVec3;

use super::contact::{Contacts, Kinship};
use super::loops;
use super::model::{Coupling, Joint, Length, Place, Robot, Rule, Subjects};
use super::notes::Notes;
use super::pose::Layout;
use super::request::RobotFile;
use super::write::{self, Extras};
use super::xml::Origin;
use crate::file::{FileError, FileErrorKind, choices};
use crate::scene::settle;

/// A body that is less deep in a plane than this, in m, rests on it.
const SUNK: f64 = 1e-12;
/// A joint that is off its leader by less than this, in rad or m, was meant to follow it.
const TYPED: f64 = 1e-3;
/// A smaller change of the start, in rad or m, gets no note.
const UNNOTED: f64 = 1e-6;

/// Gives the robot the state that was asked for, with its loops closed. Returns the joints that were
/// given a position, and those that were given a rate.
pub(super) fn request(
    robot: &mut Robot,
    file: &RobotFile,
    notes: &mut Notes,
) -> Result<[Vec<Place>; 2], FileError> {
    let refuse = |message| FileError::new(FileErrorKind::InvalidValue, message).in_file(&file.path);
    // A mocap body pulls the robot only to where the file, with no more said, has it pull.
    let is_open = loops::gaps(robot).into_iter().any(|gap| gap > UNNOTED);
    let pulls =
        is_open && file.keyframe.is_none() && file.qpos.is_none() && file.positions.is_empty();

    if let Some(name) = &file.keyframe {
        let Some(key) = robot.keyframes.iter().find(|key| key.name == *name) else {
            let remedy = choices(name, robot.keyframes.iter().map(|key| key.name.as_str()));
            return Err(refuse(format!("the robot has no keyframe {name:?}: {remedy}")));
        };
        let (qpos, qvel, targets) = (key.qpos.clone(), key.qvel.clone(), key.targets.clone());
        robot.set_state(&qpos, &qvel);
        for (link, frame) in targets {
            robot.links[link].frame = frame;
            robot.links[link].mocap.iter_mut().for_each(|mocap| mocap.target = Some(frame));
        }
    }
    if file.qpos.is_some() || file.qvel.is_some() {
        let [qpos, qvel] = robot.state();
        let qpos = checked("qpos", &file.qpos, &qpos).map_err(refuse)?;
        robot.set_state(qpos, checked("qvel", &file.qvel, &qvel).map_err(refuse)?);
    }
    let places = BTreeMap::from_iter(robot.coordinates().map(|(at, own)| (own.name.clone(), at)));
    let mut held = [Vec::new(), Vec::new()];
    let positions = file.positions.iter().map(|own| (own, true));
    for ((name, &value), is_position) in
        positions.chain(file.velocities.iter().map(|own| (own, false)))
    {
        let Some(&place) = places.get(name) else {
            let remedy = choices(name, robot.coordinates().map(|(_, joint)| joint.name.as_str()));
            return Err(refuse(format!("the robot has no hinge or slider {name:?}: {remedy}")));
        };
        let joint = robot.joint_mut(place);
        let [low, high] = joint.range;
        if !value.is_finite() {
            return Err(refuse(format!(
                "joint {name:?} cannot start with {value}: give a finite number"
            )));
        } else if is_position && !(low..=high).contains(&value) {
            return Err(joint.origin.invalid(format!(
                "joint {name:?} cannot start at {value}: give a position from {low} to {high}, in \
                 radians or metres"
            )));
        }
        *(if is_position { &mut joint.start } else { &mut joint.velocity }) = value;
        held[usize::from(!is_position)].push(place);
    }
    for joint in robot.links.iter_mut().flat_map(|link| &mut link.joints) {
        if joint.kind.has_coordinate() && clamp(joint) > UNNOTED {
            notes.add("moved to the nearest stop, as the start is out of range", &joint.name);
        }
    }
    free_mimics(robot, file, notes);
    loops::close(robot, &held[0], pulls, notes);
    Ok(held)
}

/// The list that is given, or else the present one.
fn checked<'a>(
    name: &str,
    given: &'a Option<Vec<f64>>,
    present: &'a [f64],
) -> Result<&'a [f64], String> {
    let list = given.as_deref().unwrap_or(present);
    if list.len() != present.len() {
        return Err(format!(
            "`{name}` has {} entries: give this robot {}",
            list.len(),
            present.len()
        ));
    }
    match list.iter().position(|entry| !(-1e30..=1e30).contains(entry)) {
        Some(k) if given.is_some() => {
            Err(format!("`{name}[{k}]` is {}: give a finite number", list[k]))
        }
        _ => Ok(list),
    }
}

/// Puts a joint within its stops, and returns how far that is.
fn clamp(joint: &mut Joint) -> f64 {
    let inside = joint.start.max(joint.range[0]).min(joint.range[1]);
    (std::mem::replace(&mut joint.start, inside) - inside).abs()
}

/// A mimic joint and its leader that are both given a start, which the one does not have by the other,
/// are meant to move on their own.
fn free_mimics(robot: &mut Robot, file: &RobotFile, notes: &mut Notes) {
    let mut couplings = std::mem::take(&mut robot.drives.couplings);
    couplings.retain(|Coupling { follower, leader, polynomial, is_mimic, .. }| {
        let (&Some(leader @ Length::Joint(_)), true) = (leader, is_mimic) else { return true };
        let [follower, leader] = [*follower, leader].map(|own| robot.name_of(own));
        let is_off = |given: &BTreeMap<String, f64>, offset: f64| {
            let both = given.get(follower).zip(given.get(leader));
            both.is_some_and(|(own, led)| (own - offset - polynomial[1] * led).abs() > TYPED)
        };
        let is_freed = is_off(&file.positions, polynomial[0]) || is_off(&file.velocities, 0.0);
        if is_freed {
            notes.add(
                "left out is <mimic> of joints that were asked to start off their leaders",
                follower,
            );
        }
        !is_freed
    });
    robot.drives.couplings = couplings;
}

/// Moves the start onto the couplings and out of the overlaps, with the `held` joints where they are
/// if that can be. Shapes that no state nearby keeps apart do not collide.
pub(super) fn fit(
    robot: &mut Robot,
    held: &[Vec<Place>; 2],
    contacts: &mut Contacts,
    root: &Origin,
    notes: &mut Notes,
) -> Result<(), FileError> {
    lift(robot, notes);
    let draft = write::scene(robot, contacts, &Extras::default());
    let links = robot.links.iter().enumerate();
    let shapes =
        Vec::from_iter(links.flat_map(|(k, own)| (0..own.shapes.len()).map(move |j| [k, j])));
    let roots = robot.heads(|link| link.floats);
    let is_own = |parts: [usize; 2]| roots[shapes[parts[0]][0]] == roots[shapes[parts[1]][0]];
    let name = |&place: &Place| robot.joint(place).name.as_str();
    let held = held.each_ref().map(|places| places.iter().map(name).collect());
    let given = robot.state();
    let settled = settle(&draft.text, &given, held, &is_own);
    let (state, parted) = settled.map_err(|error| draft.blame(&error, root))?;

    for pair in parted.into_iter().map(|parts| parts.map(|part| shapes[part])) {
        let [a, b] = pair.map(|[link, place]| &robot.links[link].shapes[place].name);
        let kind = "left out, as they overlap in most poses or in all that were tried near the start, so these do not collide";
        notes.add(kind, format!("{a} with {b}"));
        contacts.rules.push(Rule::collide(Subjects::Shapes(pair), false));
    }
    let Some(state) = state else { return Ok(()) };
    let kinds = [
        "moved, as the start overlaps or breaks a coupling",
        "given another velocity, as that of the start breaks a loop or a coupling",
    ];
    for (list, kind) in kinds.into_iter().enumerate() {
        let mut first = 0;
        for (name, sizes) in robot.state_entries() {
            let [old, new] = [&given, &state].map(|own| &own[list][first..first + sizes[list]]);
            // A quaternion, which is the last four of its entries, is also its negative.
            let signed = if list == 0 && old.len() >= 4 { old.len() - 4 } else { old.len() };
            let change = |sign: f64| {
                let off = |k: usize| (old[k] - new[k] * if k < signed { 1.0 } else { sign }).abs();
                (0..old.len()).map(off).fold(0.0, f64::max)
            };
            let change = change(1.0).min(change(-1.0));
            if change > UNNOTED {
                notes.add(kind, format!("{name} (by {change:.1e})"));
            }
            first += sizes[list];
        }
    }
    robot.set_state(&state[0], &state[1]);
    let joints = robot.links.iter_mut().flat_map(|link| &mut link.joints);
    joints.filter(|joint| joint.kind.has_coordinate()).for_each(|joint| _ = clamp(joint));
    loops::follow(robot, false);
    Ok(())
}

/// Raises what floats out of the planes that it is sunk in, as a whole and without turning it.
fn lift(robot: &mut Robot, notes: &mut Notes) {
    let (roots, layout, kinship) =
        (robot.heads(|own| own.floats), Layout::new(robot), Kinship::new(robot));
    let shapes = robot.links.iter().enumerate().flat_map(|(k, link)| {
        link.shapes.iter().enumerate().map(move |(place, shape)| ([k, place], &shape.part))
    });
    let mut lifts = BTreeMap::<usize, DVec3>::new();
    for (ground, plane) in shapes.clone().filter(|(_, part)| part.is_plane) {
        let up = layout.of(ground[0]).frame.turn * plane.frame.turn * DVec3::Z;
        let top = plane.reach(layout.of(ground[0]).frame, up);
        for (own @ [link, _], part) in shapes.clone() {
            if robot.links[roots[link]].floats && kinship.collide([ground, own]) {
                let depth = top + part.reach(layout.of(link).frame, -up);
                let lift = lifts.entry(roots[link]).or_default();
                *lift += up * (depth - up.dot(*lift)).max(0.0);
            }
        }
    }
    for (root, lift) in lifts.into_iter().filter(|(_, lift)| lift.length() > SUNK) {
        let link = &mut robot.links[root];
        link.frame.position += layout.of(link.parent).frame.turn.conjugate() * lift;
        notes.add("moved out of the floor", format!("{} (by {:.2e} m)", link.name, lift.length()));
    }
    loops::follow(robot, false);
}
