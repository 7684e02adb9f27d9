//! The motion from one fixed view, as an animated SVG picture with no script.
//!
//! What hides what changes as bodies move, and SVG cannot animate an order. So each frame is a
//! group of its own, and they are shown in turn.

use std::io::{self, Write};

use tangere_model::kernel::tree::Pose;
use tangere_model::kernel::{Spatial, Vec3};

use super::order::{Solid, back_to_front, clipped, hull, padded};
use super::viewport::{Part, Viewport};
use crate::report::Report;
use crate::report::drawing::coil;
use crate::report::svg::{INK, REST, text, write_head};
use crate::report::viewport::{LABELLED_REACH, springs};
use crate::spatial::{State, System};

const FRAMES: usize = 120;
/// Frames times the vertices and the rings of shading in each, which makes about two megabytes.
const BUDGET: usize = 60_000;
const FEWEST_FRAMES: usize = 4;
/// Toward the light, in the picture's axes. It has unit length.
const LIGHT: Vec3 = Vec3 { x: -0.28, y: -0.72, z: 0.635 };
/// The most rings in the shading of a rounding.
const RINGS: usize = 5;
/// A face that is tilted from level by less than the angle of this cosine takes shadows.
const LEVEL: f64 = 0.6;
/// The opacity of a fixed body that is in the way.
const VEIL: f64 = 0.35;
/// Half the length of a joint's axis, in pixels.
const AXIS: f64 = 16.0;

pub(in crate::report) fn write(report: &Report<Spatial>, out: &mut dyn Write) -> io::Result<()> {
    let (motion, system) = (report.motion, report.motion.system());
    let parts = system.bodies().iter().flat_map(|body| body.parts());
    let size: usize = parts.map(|part| part.inner_vertices().len() + RINGS).sum();
    let times = report.sample_times((BUDGET / size.max(1)).clamp(FEWEST_FRAMES, FRAMES), 0);
    let states = Vec::from_iter(times.iter().map(|&time| motion.state_at(time)));
    let viewport = Viewport::new(report, &states);
    let solids =
        |state: &State| solids(&viewport, |actor| Some(viewport.actors[actor].pose_in(state)));
    let orders = Vec::from_iter(states.iter().map(|state| back_to_front(&solids(state))));
    let mut is_veiled = vec![false; orders[0].len()];
    orders.iter().flatten().for_each(|&(solid, hides)| is_veiled[solid] |= hides);

    write_head(&report.title(), [viewport.width, viewport.height], out)?;
    let (period, last) = (viewport.play_time / states.len() as f64, states.len() - 1);
    let duration = viewport.play_time + REST;
    for (frame, (state, order)) in states.iter().zip(&orders).enumerate() {
        let start = |frame: usize| frame as f64 * period / duration;
        let end = if frame < last { start(frame + 1) } else { 1.0 };
        writeln!(
            out,
            r#"<g display="{}"><animate attributeName="display" values="none;inline;none" keyTimes="0;{:.5};{end:.5}" dur="{duration:.3}s" repeatCount="indefinite"/>"#,
            if frame == 0 { "inline" } else { "none" },
            start(frame),
        )?;
        let solids = solids(state);
        for &(number, _) in order {
            let (solid, colour) = (&solids[number], viewport.actors[solids[number].actor].colour);
            if solid.is_fixed && is_veiled[number] {
                writeln!(out, r#"<g opacity="{VEIL}">{}</g>"#, shaded(solid, colour))?;
            } else {
                writeln!(out, "{}{}", shaded(solid, colour), shadows(&viewport, solid, &solids))?;
            }
        }
        write_fittings(&viewport, system, state, out)?;
        writeln!(out, "</g>")?;
    }
    for goal in
        self::solids(&viewport, |actor| viewport.actors[actor].goal.map(|goal| Pose::read(&goal)))
    {
        let outlines = goal.faces.iter().map(|(_, corners)| path(corners));
        let outlines = outlines.chain([path(&padded(&hull(goal.core.clone()), goal.padding))]);
        writeln!(
            out,
            r#"<path d="{}" fill="none" stroke="{}" stroke-width="1.5" stroke-dasharray="6 4"/>"#,
            String::from_iter(outlines),
            viewport.actors[goal.actor].colour
        )?;
    }
    writeln!(out, "</svg>")
}

/// The parts of each body that has a pose.
fn solids(viewport: &Viewport, pose_of: impl Fn(usize) -> Option<Pose<Spatial>>) -> Vec<Solid> {
    let (turn, project, mut solids) = (viewport.turn(), viewport.project(), Vec::new());
    for (actor, own) in viewport.actors.iter().enumerate() {
        let Some(pose) = pose_of(actor) else { continue };
        for Part { vertices, faces, padding } in &own.parts {
            let core =
                Vec::from_iter(vertices.iter().map(|&at| project(pose.point_in_world(at.into()))));
            let padding = padding * viewport.scale;
            let faces = faces.iter().filter_map(|face| {
                let normal = turn(pose.rotation.rotate(Vec3::from(face.normal)));
                let corners = face.ring.iter().map(|&k| core[k] + normal * padding);
                (normal.z > 1e-6).then(|| (normal, corners.collect()))
            });
            let (faces, is_fixed) = (faces.collect(), own.slot.is_none());
            solids.push(Solid { actor, is_fixed, core, padding, faces });
        }
    }
    solids
}

fn path(corners: &[Vec3]) -> String {
    let points = corners.iter().map(|corner| format!("{:.1} {:.1}", corner.x, corner.y));
    format!("M{}Z", Vec::from_iter(points).join(" "))
}

/// A colour `#rrggbb`, lit at the angle of this cosine.
fn lit(colour: &str, cosine: f64) -> String {
    let channels = u32::from_str_radix(&colour[1..], 16).unwrap_or(0).to_be_bytes();
    let [_, red, green, blue] = channels.map(|own| (f64::from(own) * (0.7 + 0.4 * cosine)) as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn shaded(solid: &Solid, colour: &str) -> String {
    let outline = hull(solid.core.clone());
    let swept = |shift: f64, radius: f64, colour: &str| {
        let corners = Vec::from_iter(outline.iter().map(|&corner| corner + LIGHT * shift));
        let (path, width) = (path(&corners), 2.0 * radius);
        format!(r#"<path d="{path}" fill="{colour}" stroke="{colour}" stroke-width="{width:.1}"/>"#)
    };
    let (padding, mut markup) = (solid.padding, swept(0.0, solid.padding + 1.0, INK));
    let rings = ((padding / 3.0) as usize).clamp(1, RINGS);
    for share in (0..rings).map(|ring| ring as f64 / rings as f64) {
        let tone = lit(colour, 1.0 - (1.0 - share).powi(2));
        markup += &swept(share * padding, (1.0 - 0.9 * share) * padding, &tone);
    }
    for (normal, corners) in &solid.faces {
        let (path, tone) = (path(corners), lit(colour, normal.dot(LIGHT)));
        markup += &format!(r##"<path d="{path}" fill="{tone}" stroke="#0003"/>"##);
    }
    markup
}

/// What the free bodies cast straight down on a fixed solid.
fn shadows(viewport: &Viewport, ground: &Solid, solids: &[Solid]) -> String {
    let (up, mut paths) = (viewport.turn()(viewport.axes[2].into()), String::new());
    let level = ground.faces.iter().filter(|(normal, _)| ground.is_fixed && normal.dot(up) > LEVEL);
    for (normal, corners) in level {
        let height = |point: Vec3| normal.dot(point - corners[0]) / normal.dot(up);
        let (face, across) = (hull(corners.clone()), normal.across());
        let spokes = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11].map(|k| {
            let (sin, cos) = (f64::from(k) * std::f64::consts::FRAC_PI_6).sin_cos();
            across * cos + normal.cross(across) * sin
        });
        for solid in solids.iter().filter(|solid| !solid.is_fixed && height(solid.core[0]) > 0.0) {
            let feet = hull(solid.core.iter().map(|&point| point - up * height(point)).collect());
            let rim = feet.iter().flat_map(|&foot| spokes.map(|to| foot + to * solid.padding));
            let shadow = clipped(hull(rim.collect()), &face);
            paths.extend((shadow.len() > 2).then(|| path(&shadow)));
        }
    }
    if paths.is_empty() { paths } else { format!(r##"<path d="{paths}" fill="#0003"/>"##) }
}

/// The struts, the joints, the springs and the names, which nothing hides.
fn write_fittings(
    viewport: &Viewport,
    system: &System,
    state: &State,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (turn, project) = (viewport.turn(), viewport.project());
    for actor in viewport.actors.iter().filter(|actor| actor.slot.is_some()) {
        let pose = actor.pose_in(state);
        let origin = project(pose.position);
        for &strut in &actor.struts {
            let path = path(&[origin, project(pose.point_in_world(strut.into()))]);
            writeln!(out, r#"<path d="{path}" stroke="{}" stroke-width="3"/>"#, actor.colour)?;
        }
        if actor.reach >= LABELLED_REACH && viewport.pins.is_empty() {
            let Vec3 { x, y, .. } = origin;
            writeln!(
                out,
                r#"<text x="{x:.1}" y="{y:.1}" fill="{INK}">{}</text>"#,
                text(actor.name)
            )?;
        }
    }
    for pin in &viewport.pins {
        let pose = viewport.actors[pin.body].pose_in(state);
        let at = project(pose.point_in_world(pin.anchor.into()));
        let half = turn(pose.rotation.rotate(Vec3::from(pin.axis.unwrap_or_default()))) * AXIS;
        writeln!(
            out,
            r#"<path d="{}" stroke="{INK}" stroke-width="2"/>"#,
            path(&[at - half, at + half])
        )?;
        if !pin.slides {
            let Vec3 { x, y, .. } = at;
            writeln!(
                out,
                r##"<circle cx="{x:.1}" cy="{y:.1}" r="3.5" fill="#fff" stroke="{INK}"/>"##
            )?;
        }
    }
    for spring in springs(system, state) {
        let points = coil(spring.ends.map(|end| project(end.into())).map(|at| [at.x, at.y]));
        writeln!(
            out,
            r#"<polyline points="{points}" fill="none" stroke="{INK}" stroke-width="1.5"/>"#
        )?;
    }
    Ok(())
}
