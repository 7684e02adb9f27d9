//! The tables that drive and couple a mechanism: sites, tendons, couplings, actuators and mocap bodies.

use tangere_discretization::generic::{Actuator, Coupling, Mocap, Site, SystemBuilder, Tendon};

use super::keys::{Keys, refuse_foreign};
use super::schema::{MOCAP, PATH};
use super::table::Table;
use super::tables::{Named, Tables};
use super::value::{Ends, Factors, Weight};
use crate::file::FileError;

pub(super) fn read<D: Keys>(
    tables: &Tables,
    mut builder: SystemBuilder<D>,
) -> Result<SystemBuilder<D>, FileError> {
    for Named { name, table } in &tables.sites {
        let site = Site::new(name, read_pose::<D>(table)?);
        builder = builder.site(table.apply("body", site, |site, body: String| site.on(body))?);
    }
    for tendon in &tables.tendons {
        builder = builder.tendon(read_tendon(tendon)?);
    }
    for coupling in &tables.couplings {
        builder = builder.coupling(read_coupling(coupling)?);
    }
    for actuator in &tables.actuators {
        builder = builder.actuator(read_actuator(actuator)?);
    }
    Ok(builder)
}

fn read_pose<D: Keys>(table: &Table) -> Result<D::Pose, FileError> {
    refuse_foreign::<D>(table)?;
    let (mut pose, position) = (D::read_turn(table)?, table.get::<D::Point>("position")?);
    pose.as_mut()[..D::LINEAR].copy_from_slice(position.unwrap_or_default().as_ref());
    Ok(pose)
}

/// What makes the body of a table follow a pose.
pub(super) fn read_mocap<D: Keys>(body: &Table) -> Result<Option<Mocap<D>>, FileError> {
    let Some(table) = body.table("mocap", &MOCAP)? else { return Ok(None) };
    let mocap = Mocap::new(
        table.require("stiffness", "[2500.0, 25.0]")?,
        table.require("damping", "[100.0, 1.0]")?,
    );
    // What the home leaves out is as the body starts.
    let has_turn = ["angle", "orientation", "euler"].iter().any(|key| table.has(key));
    let mut home = read_pose::<D>(if has_turn { &table } else { body })?;
    let position = table.get::<D::Point>("position")?.or(body.get("position")?);
    home.as_mut()[..D::LINEAR].copy_from_slice(position.unwrap_or_default().as_ref());
    Ok(Some(mocap.home(home)))
}

fn read_tendon(Named { name, table }: &Named) -> Result<Tendon, FileError> {
    let mut tendon = table.apply("joints", Tendon::new(name), |tendon, Factors(joints)| {
        joints.into_iter().fold(tendon, |tendon, (joint, factor)| tendon.joint(joint, factor))
    })?;
    for path in table.tables("path", &PATH)? {
        let sites: Vec<String> = path.require("sites", "[\"hook\", \"tip\"]")?;
        tendon = tendon.path(sites, path.get("factor")?.unwrap_or(1.0));
    }
    tendon = match table.get("rest") {
        Ok(length) => length.into_iter().fold(tendon, |tendon, length| tendon.rest([length; 2])),
        Err(_) => table.apply("rest", tendon, Tendon::rest)?,
    };
    tendon = table.apply("range", tendon, |tendon, Ends(ends)| tendon.range(ends))?;
    tendon =
        table.apply("actuator_range", tendon, |tendon, Ends(ends)| tendon.actuator_range(ends))?;
    tendon = table.apply("stiffness", tendon, Tendon::stiffness)?;
    tendon = table.apply("damping", tendon, Tendon::damping)?;
    table.apply("friction", tendon, Tendon::friction)
}

fn read_coupling(table: &Table) -> Result<Coupling, FileError> {
    let follower: String = table.require("follower", "\"right_finger\"")?;
    let polynomial = table.get::<Vec<f64>>("polynomial")?;
    match (table.get::<String>("leader")?, polynomial.as_deref()) {
        (Some(leader), terms) => Ok(Coupling::new(follower, leader, terms.unwrap_or(&[0.0, 1.0]))),
        (None, Some(&[value, ref rest @ ..])) if rest.iter().all(|&term| term == 0.0) => {
            Ok(Coupling::constant(follower, value))
        }
        _ => {
            Err(table
                .missing("`leader`", "name one, or hold the follower by `polynomial = [value]`"))
        }
    }
}

fn read_actuator(Named { name, table }: &Named) -> Result<Actuator, FileError> {
    let mut actuator = table.apply("on", Actuator::new(name), |own, name: String| own.on(name))?;
    let (kp, kv) = (table.get("kp")?.map(|Weight(kp)| kp), table.get("kv")?.map(|Weight(kv)| kv));
    if kp.or(kv).is_some() {
        table.forbid(&["gain", "bias"], "`kp` and `kv` give the gain and the bias")?;
        let kv = kv.unwrap_or(0.0);
        actuator =
            if let Some(kp) = kp { actuator.position(kp, kv) } else { actuator.velocity(kv) };
    }
    actuator = table.apply("gear", actuator, Actuator::gear)?;
    actuator = table.apply("gain", actuator, Actuator::gain)?;
    actuator = table.apply("gain_slopes", actuator, Actuator::gain_slopes)?;
    actuator = table.apply("bias", actuator, Actuator::bias)?;
    actuator = table.apply("ctrl_range", actuator, |own, Ends(ends)| own.ctrl_limits(ends))?;
    actuator = table.apply("force_range", actuator, |own, Ends(ends)| own.force_range(ends))?;
    actuator = table.apply("stands_back", actuator, Actuator::stands_back)?;
    table.apply("filter", actuator, Actuator::filter)
}
