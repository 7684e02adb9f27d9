//! Log-log panels, as SVG.

use std::fmt::{Result, Write};

const PANEL: [f64; 2] = [420.0, 310.0];
/// Left, top, right and bottom.
const MARGINS: [f64; 4] = [66.0, 30.0, 18.0, 46.0];
const LEGEND: f64 = 34.0;
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [&str; 5] = ["#0072b2", "#009e73", "#d55e00", "#cc79a7", "#e69f00"];

pub struct Panel {
    pub title: String,
    /// The points of each series, in the order of the legend.
    pub series: Vec<Vec<[f64; 2]>>,
}

/// Two panels a row, all over the same whole decades.
pub fn draw(svg: &mut String, axes: [&str; 2], legend: &[&str], panels: &[Panel]) -> Result {
    let (width, height) = (2.0 * PANEL[0], LEGEND + PANEL[1] * panels.len().div_ceil(2) as f64);
    writeln!(
        svg,
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" font-family="sans-serif" font-size="12" fill="#222">"##
    )?;
    writeln!(svg, r#"<rect width="100%" height="100%" fill="white"/>"#)?;
    for (k, (name, colour)) in legend.iter().zip(COLOURS).enumerate() {
        let x = MARGINS[0] + k as f64 * (width - MARGINS[0]) / legend.len() as f64;
        writeln!(svg, r#"<path d="M{x} 18h22" stroke="{colour}" stroke-width="3"/>"#)?;
        writeln!(svg, r#"<text x="{}" y="22">{name}</text>"#, x + 28.0)?;
    }
    let decades = [0, 1].map(|axis| {
        let logs =
            || panels.iter().flat_map(|p| p.series.iter().flatten()).map(|p| p[axis].log10());
        [logs().fold(f64::MAX, f64::min).floor(), logs().fold(f64::MIN, f64::max).ceil()]
    });
    for (k, panel) in panels.iter().enumerate() {
        let (x, y) = (PANEL[0] * (k % 2) as f64, LEGEND + PANEL[1] * (k / 2) as f64);
        writeln!(svg, r#"<g transform="translate({x} {y})" text-anchor="middle">"#)?;
        draw_panel(svg, axes, decades, panel)?;
        writeln!(svg, "</g>")?;
    }
    writeln!(svg, "</svg>")
}

fn draw_panel(svg: &mut String, axes: [&str; 2], decades: [[f64; 2]; 2], panel: &Panel) -> Result {
    let [left, top, right, bottom] =
        [MARGINS[0], MARGINS[1], PANEL[0] - MARGINS[2], PANEL[1] - MARGINS[3]];
    let place = |axis: usize, log: f64| {
        let ([low, high], [from, to]) = (decades[axis], [[left, right], [bottom, top]][axis]);
        from + (to - from) * (log - low) / (high - low)
    };
    for (axis, [low, high]) in decades.into_iter().enumerate() {
        for decade in (low as i32..=high as i32).filter(|d| high - low < 9.0 || d % 2 == 0) {
            let at = place(axis, f64::from(decade));
            let (line, x, y) = match axis {
                0 => (format!("M{at:.1} {top}V{bottom}"), at, bottom + 16.0),
                _ => (format!("M{left} {at:.1}H{right}"), left - 21.0, at + 4.0),
            };
            writeln!(svg, r##"<path d="{line}" stroke="#ddd"/>"##)?;
            writeln!(svg, r#"<text x="{x:.1}" y="{y:.1}">1e{decade}</text>"#)?;
        }
    }
    let (x, y) = ((left + right) / 2.0, (top + bottom) / 2.0);
    writeln!(svg, r#"<text x="{x}" y="20" font-weight="bold">{}</text>"#, panel.title)?;
    writeln!(svg, r#"<text x="{x}" y="{}">{}</text>"#, bottom + 34.0, axes[0])?;
    writeln!(svg, r#"<text transform="translate(16 {y}) rotate(-90)">{}</text>"#, axes[1])?;
    for (series, colour) in panel.series.iter().zip(COLOURS) {
        let mut points = String::new();
        for point in series {
            let [x, y] = [0, 1].map(|axis| place(axis, point[axis].log10()));
            write!(points, "{x:.1},{y:.1} ")?;
            writeln!(svg, r#"<circle cx="{x:.1}" cy="{y:.1}" r="2.5" fill="{colour}"/>"#)?;
        }
        writeln!(
            svg,
            r#"<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="1.6"/>"#
        )?;
    }
    Ok(())
}
