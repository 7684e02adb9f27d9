//! From a report to the writer of each format.

use std::io::{self, BufWriter, Write};
use std::marker::PhantomData;

use super::{Report, csv, html, json, spatial, svg};
use crate::scene::{Dimension, Family, Known};

#[derive(Clone, Copy)]
enum Format {
    Json,
    Csv { rate: f64 },
    Html,
    Svg,
}

struct Reports<'a>(PhantomData<&'a ()>);

impl<'a> Family for Reports<'a> {
    type Of<D: Dimension> = Report<'a, D>;
}

impl<D: Dimension> Report<'_, D> {
    /// Writes the result file. For a plan, [`SavedPlan`](crate::SavedPlan) reads it back.
    ///
    /// # Errors
    /// If `out` fails.
    pub fn write_json(&self, out: impl Write) -> io::Result<()> {
        self.write(Format::Json, out)
    }

    /// Writes the state, and the inputs of actuated bodies and joints, `rate` times a second and at the end.
    ///
    /// # Errors
    /// As [`check_csv_rate`](Self::check_csv_rate), and if `out` fails.
    pub fn write_csv(&self, out: impl Write, rate: f64) -> io::Result<()> {
        self.write(Format::Csv { rate }, out)
    }

    /// Checks, before a run, that a motion of `duration` seconds can be written at `rate`.
    ///
    /// # Errors
    /// If the rate is not positive, or gives more than ten million rows.
    pub fn check_csv_rate(duration: f64, rate: f64) -> io::Result<()> {
        csv::periods(duration, rate).map(drop)
    }

    /// Writes one page that works offline: the bodies in motion, their contacts, and plots.
    ///
    /// The [trajectory](crate::generic::Simulator::trajectory) of a stepped simulator gives a page
    /// too, with the inputs that it was given.
    ///
    /// # Errors
    /// If `out` fails.
    pub fn write_html(&self, out: impl Write) -> io::Result<()> {
        self.write(Format::Html, out)
    }

    /// Writes an animation that needs no script.
    ///
    /// # Errors
    /// If `out` fails.
    pub fn write_svg(&self, out: impl Write) -> io::Result<()> {
        self.write(Format::Svg, out)
    }

    fn write(&self, format: Format, mut out: impl Write) -> io::Result<()> {
        write(D::tell(*self), format, &mut out)
    }
}

fn write(report: Known<Reports>, format: Format, out: &mut dyn Write) -> io::Result<()> {
    let out = &mut BufWriter::new(out);
    match (format, &report) {
        (Format::Json, Known::Planar(report)) => json::write(report, out),
        (Format::Json, Known::Spatial(report)) => json::write(report, out),
        (Format::Csv { rate }, Known::Planar(report)) => csv::write(report, rate, out),
        (Format::Csv { rate }, Known::Spatial(report)) => csv::write(report, rate, out),
        (Format::Html, Known::Planar(report)) => html::write(report, out),
        (Format::Html, Known::Spatial(report)) => html::write(report, out),
        (Format::Svg, Known::Planar(report)) => svg::write(report, out),
        (Format::Svg, Known::Spatial(report)) => spatial::svg::write(report, out),
    }?;
    out.flush()
}
