//! Showing long work on standard error, and stopping it with Ctrl-C.

use std::io::IsTerminal;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::{Monitor, Progress};
use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::SIGINT;
use signal_hook::flag;

use super::output::log;

const REDRAW: Duration = Duration::from_millis(100);
/// The table is never quiet for longer.
const SILENCE: Duration = Duration::from_secs(2);

/// One run. A terminal shows a status line until it is dropped, unless a table was asked for.
pub struct Watch {
    interrupted: Arc<AtomicBool>,
    line: Option<ProgressBar>,
    verbose: bool,
    /// When the last row of the table was printed, and what it said.
    last: Arc<Mutex<(Instant, Option<Progress>)>>,
}

impl Watch {
    /// From now on the first Ctrl-C cancels the run, and the second ends the program.
    pub fn start(verbose: bool) -> Self {
        let interrupted = Arc::new(AtomicBool::new(false));
        // Where no handler can be set, Ctrl-C ends the program as usual.
        let _ = flag::register_conditional_default(SIGINT, interrupted.clone())
            .and_then(|_| flag::register(SIGINT, interrupted.clone()));
        let line = (!verbose && std::io::stderr().is_terminal()).then(|| {
            let style = ProgressStyle::with_template(
                "{spinner} {elapsed} {wide_msg} Ctrl-C keeps the best so far",
            );
            let line = ProgressBar::new_spinner()
                .with_message("starting")
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
            line.enable_steady_tick(REDRAW);
            line
        });
        Self { interrupted, line, verbose, last: Arc::new(Mutex::new((Instant::now(), None))) }
    }

    pub fn is_verbose(&self) -> bool {
        self.verbose
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    /// Replaces the status line, if there is one.
    pub fn show(&self, status: impl FnOnce() -> String) {
        if let Some(line) = &self.line {
            line.set_message(status());
        }
    }

    /// The monitor of a simulation or a search.
    pub fn monitor(&self) -> Monitor {
        let monitor = Monitor::default().cancel_flag(self.interrupted.clone());
        if let Some(line) = self.line.clone() {
            return monitor.on_progress(move |progress| line.set_message(status(progress)));
        }
        if !self.verbose {
            return monitor;
        }
        log("  seconds phase          done  iterations       objective\n");
        let (started, weak) = (Instant::now(), Arc::downgrade(&self.last));
        // The last row is said again while nothing else is, until the run ends.
        let repeat = move || {
            let last = weak.upgrade()?;
            let (when, progress) = &mut *last.lock().ok()?;
            if when.elapsed() >= SILENCE {
                *when = Instant::now();
                log(&table_row(started.elapsed(), progress.as_ref()));
            }
            Some(())
        };
        std::thread::spawn(move || {
            while repeat().is_some() {
                std::thread::sleep(REDRAW);
            }
        });
        let weak = Arc::downgrade(&self.last);
        monitor.on_progress(move |progress| {
            if let Some(Ok(mut last)) = weak.upgrade().as_deref().map(Mutex::lock) {
                *last = (Instant::now(), Some(*progress));
            }
            log(&table_row(started.elapsed(), Some(progress)));
        })
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.line.iter().for_each(ProgressBar::finish_and_clear);
    }
}

fn status(progress: &Progress) -> String {
    let best = progress.objective.map(|best| format!(", best objective {best:.6}"));
    let (phase, percent) = (progress.phase, 100.0 * progress.fraction);
    format!("{phase} {percent:.0}%{}", best.unwrap_or_default())
}

fn table_row(elapsed: Duration, progress: Option<&Progress>) -> String {
    format!(
        "{:9.4} {:12} {:5.1}% {:11} {:>15}\n",
        elapsed.as_secs_f64(),
        progress.map_or("starting", |own| own.phase),
        progress.map_or(0.0, |own| 100.0 * own.fraction),
        progress.map_or(0, |own| own.iterations),
        progress
            .and_then(|own| own.objective)
            .map_or_else(|| "-".into(), |objective| format!("{objective:.8e}")),
    )
}
