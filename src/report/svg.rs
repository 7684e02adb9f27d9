//! The motion as an animated SVG picture. It has no script, so it plays wherever images do.

use std::io::{self, Write};

use super::Report;
use super::stage::{Actor, Stage};
use crate::planar::State;

const FRAMES_PER_SECOND: f64 = 30.0;
/// The last frame stands this long, in seconds, before the motion starts again.
const REST: f64 = 1.0;
/// Bodies smaller than this, in pixels, carry no label.
const LABELLED_REACH: f64 = 20.0;
const INK: &str = "#27313b";

pub(super) fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let motion = report.motion;
    let frames = (FRAMES_PER_SECOND * motion.end_time()).clamp(120.0, 300.0) as usize;
    let times = report.sample_times(frames, 0);
    let states: Vec<State> = times.iter().map(|&time| motion.state_at(time)).collect();
    let stage = Stage::new(report, &states);
    let (width, height) = (stage.width, stage.height);
    writeln!(
        out,
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img" font-family="sans-serif" font-size="13" text-anchor="middle" stroke-linejoin="round">
<title>{}</title>
<rect width="100%" height="100%" fill="#fbfcfd"/>"##,
        text(&report.title())
    )?;
    let still = |pose| {
        let [x, y, angle] = stage.place(pose);
        format!(r#"transform="translate({x:.2} {y:.2}) rotate({angle:.3})""#)
    };
    for actor in stage.actors.iter().filter(|actor| actor.slot.is_none()) {
        writeln!(out, "<g {}>{}</g>", still(actor.pose), shape(actor))?;
    }
    for actor in &stage.actors {
        let Some(goal) = actor.goal else { continue };
        writeln!(
            out,
            r#"<path {} d="{}" fill="none" stroke="{}" stroke-width="2" stroke-dasharray="6 4"/>"#,
            still(goal),
            actor.outline,
            actor.colour
        )?;
    }
    for actor in &stage.actors {
        let Some(slot) = actor.slot else { continue };
        let poses: Vec<[f64; 3]> =
            states.iter().map(|state| stage.place(state.pose(slot))).collect();
        write_moving(actor, &poses, stage.play_time, out)?;
    }
    writeln!(out, "</svg>")
}

/// `poses` are in pixels and degrees, at equal steps of time.
fn write_moving(
    actor: &Actor,
    poses: &[[f64; 3]],
    play_time: f64,
    out: &mut dyn Write,
) -> io::Result<()> {
    let period = play_time / (poses.len() - 1).max(1) as f64;
    let held = (REST / period).round() as usize;
    let duration = period * (poses.len() + held - 1) as f64;
    let animated = |kind: &str, value: fn(&[f64; 3]) -> String| {
        let frames = poses.iter().chain(std::iter::repeat_n(&poses[poses.len() - 1], held));
        let values: Vec<String> = frames.map(value).collect();
        format!(
            r#"<g transform="{kind}({})"><animateTransform attributeName="transform" type="{kind}" dur="{duration:.3}s" repeatCount="indefinite" values="{}"/>"#,
            values[0],
            values.join(";")
        )
    };
    writeln!(out, "{}", animated("translate", |[x, y, _]| format!("{x:.1} {y:.1}")))?;
    writeln!(out, "{}", animated("rotate", |[_, _, angle]| format!("{angle:.2}")))?;
    write!(out, "{}</g>", shape(actor))?;
    if actor.reach >= LABELLED_REACH {
        write!(out, r#"<text dy="4" fill="{INK}">{}</text>"#, text(actor.name))?;
    }
    writeln!(out, "</g>")
}

/// The fill goes over the stroke, so that several parts show one outline.
fn shape(Actor { name, outline, colour, .. }: &Actor) -> String {
    format!(
        r#"<path d="{outline}" fill="{colour}" stroke="{INK}" stroke-width="2" paint-order="stroke"><title>{}</title></path>"#,
        text(name)
    )
}

/// Character data of XML, which has no way to write most control characters.
fn text(raw: &str) -> String {
    let legal =
        raw.replace(|c: char| c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}'), "\u{FFFD}");
    legal.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
