//! The motion as an animated SVG picture. It has no script, so it plays wherever images do.

use std::io::{self, Write};

use tangere_discretization::generic::Plane;

use super::Report;
use super::drawing::{Layer, Mark, coil};
use super::viewport::{Actor, Viewport, springs};
use crate::planar::{State, System};

const FRAMES_PER_SECOND: f64 = 30.0;
/// The last frame stands this long, in seconds, before the motion starts again.
pub(super) const REST: f64 = 1.0;
pub(super) const INK: &str = "#27313b";

pub(super) fn write(report: &Report<Plane>, out: &mut dyn Write) -> io::Result<()> {
    let motion = report.motion;
    let frames = (FRAMES_PER_SECOND * motion.end_time()).clamp(120.0, 300.0) as usize;
    let times = report.sample_times(frames, 0);
    let states: Vec<State> = times.iter().map(|&time| motion.state_at(time)).collect();
    let viewport = Viewport::new(report, &states);
    write_head(&report.title(), [viewport.width, viewport.height], out)?;
    let film = Film { viewport: &viewport, states: &states };
    film.write_marks(Layer::Ground, out)?;
    for actor in viewport.actors.iter().filter(|actor| actor.slot.is_none()) {
        film.write_on(actor, &shape(actor), "", out)?;
    }
    for actor in &viewport.actors {
        let Some(goal) = actor.goal else { continue };
        writeln!(
            out,
            r#"<path {} d="{}" fill="none" stroke="{}" stroke-width="2" stroke-dasharray="6 4"/>"#,
            film.still(goal),
            actor.outline,
            actor.colour
        )?;
    }
    film.write_marks(Layer::Under, out)?;
    for actor in viewport.actors.iter().filter(|actor| actor.slot.is_some()) {
        film.write_on(actor, &shape(actor), &label(actor), out)?;
    }
    film.write_springs(motion.system(), out)?;
    film.write_marks(Layer::Over, out)?;
    writeln!(out, "</svg>")
}

/// Opens the picture.
pub(super) fn write_head(
    title: &str,
    [width, height]: [f64; 2],
    out: &mut dyn Write,
) -> io::Result<()> {
    writeln!(
        out,
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img" font-family="sans-serif" font-size="13" text-anchor="middle" stroke-linejoin="round" stroke-linecap="round">
<title>{}</title>
<rect width="100%" height="100%" fill="#fbfcfd"/>"##,
        text(title)
    )
}

/// The states at equal steps of time, and where they are shown.
struct Film<'a> {
    viewport: &'a Viewport<'a>,
    states: &'a [State],
}

impl Film<'_> {
    fn still(&self, pose: [f64; 3]) -> String {
        let [x, y, angle] = self.viewport.place(pose);
        format!(r#"transform="translate({x:.2} {y:.2}) rotate({angle:.3})""#)
    }

    /// The attributes of an animation that has one value for each state, and then rests.
    fn timing(&self, values: &[String]) -> String {
        let period = self.viewport.play_time / (values.len() - 1).max(1) as f64;
        let held = (REST / period).round() as usize;
        let duration = period * (values.len() + held - 1) as f64;
        let rest = format!(";{}", values[values.len() - 1]).repeat(held);
        format!(
            r#"dur="{duration:.3}s" repeatCount="indefinite" values="{}{rest}""#,
            values.join(";")
        )
    }

    /// Writes markup that goes where a body goes: some that turns with it, and some that does not.
    fn write_on(
        &self,
        actor: &Actor,
        turning: &str,
        upright: &str,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let Some(slot) = actor.slot else {
            return writeln!(out, "<g {}>{turning}</g>", self.still(actor.pose));
        };
        let animated = |kind: &str, value: fn([f64; 3]) -> String| {
            let poses = self.states.iter().map(|state| self.viewport.place(state.pose(slot)));
            let values: Vec<String> = poses.map(value).collect();
            format!(
                r#"<g transform="{kind}({})"><animateTransform attributeName="transform" type="{kind}" {}/>"#,
                values[0],
                self.timing(&values)
            )
        };
        writeln!(out, "{}", animated("translate", |[x, y, _]| format!("{x:.1} {y:.1}")))?;
        writeln!(out, "{}", animated("rotate", |[_, _, angle]| format!("{angle:.2}")))?;
        writeln!(out, "{turning}</g>{upright}</g>")
    }

    fn write_marks(&self, layer: Layer, out: &mut dyn Write) -> io::Result<()> {
        let paths = |marks: &[Mark]| -> String {
            marks.iter().filter(|mark| mark.layer == layer).map(path).collect()
        };
        write!(out, "{}", paths(&self.viewport.marks))?;
        for actor in &self.viewport.actors {
            let paths = paths(&actor.marks);
            if !paths.is_empty() {
                self.write_on(actor, &paths, "", out)?;
            }
        }
        Ok(())
    }

    fn write_springs(&self, system: &System, out: &mut dyn Write) -> io::Result<()> {
        let pixels = |[x, y]: [f64; 2]| {
            let [x, y, _] = self.viewport.place([x, y, 0.0]);
            [x, y]
        };
        let coils =
            |state| Vec::from_iter(springs(system, state).map(|at| coil(at.ends.map(pixels))));
        let frames: Vec<Vec<String>> = self.states.iter().map(coils).collect();
        for spring in 0..frames[0].len() {
            let values: Vec<String> = frames.iter().map(|frame| frame[spring].clone()).collect();
            writeln!(
                out,
                r#"<polyline points="{}" fill="none" stroke="{INK}" stroke-width="1.5"><animate attributeName="points" {}/></polyline>"#,
                values[0],
                self.timing(&values)
            )?;
        }
        Ok(())
    }
}

fn label(actor: &Actor) -> String {
    let place =
        if actor.is_named_aside { r#"dx="11" dy="-9" text-anchor="start""# } else { r#"dy="4""# };
    let markup = || format!(r#"<text {place} fill="{INK}">{}</text>"#, text(actor.name));
    if actor.is_labelled() { markup() } else { String::new() }
}

fn path(Mark { path, fill, stroke, width, .. }: &Mark) -> String {
    let stroke = stroke.unwrap_or(INK);
    format!(r#"<path d="{path}" fill="{fill}" stroke="{stroke}" stroke-width="{width}"/>"#)
}

/// The fill goes over the stroke, so that several parts show one outline.
fn shape(Actor { name, outline, colour, .. }: &Actor) -> String {
    format!(
        r#"<path d="{outline}" fill="{colour}" stroke="{INK}" stroke-width="2" paint-order="stroke"><title>{}</title></path>"#,
        text(name)
    )
}

/// Character data of XML, which has no way to write most control characters.
pub(super) fn text(raw: &str) -> String {
    let legal =
        raw.replace(|c: char| c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}'), "\u{FFFD}");
    legal.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
