//! Long work, which lets other Python threads run and which Ctrl-C stops.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::ThreadPool;
use tangere::{ControlSettings, Monitor};

use crate::error::refusal;

/// How often Python is asked for signals.
const POLL: Duration = Duration::from_millis(50);
/// That of a program's main thread.
const STACK: usize = 8 << 20;

/// Up to `threads` threads, or one on each core for 0.
pub fn pool(threads: usize) -> PyResult<ThreadPool> {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.min(cores)).stack_size(STACK);
    pool.build().map_err(|error| PyRuntimeError::new_err(error.to_string()))
}

/// Runs `work` on such threads. It must end soon after its flag is set.
///
/// Each call has threads of its own. Those of a global pool would be missing in a forked process.
pub fn run<T: Send>(
    py: Python,
    threads: usize,
    work: impl FnOnce(&Arc<AtomicBool>) -> PyResult<T> + Send,
) -> PyResult<T> {
    run_on(py, &pool(threads)?, work)
}

/// Reads files on a thread that Ctrl-C leaves behind, to finish alone. So `work` must change nothing.
pub fn read<T: Send + 'static>(
    py: Python,
    work: impl FnOnce() -> T + Send + 'static,
) -> PyResult<T> {
    let (sender, receiver) = mpsc::channel();
    thread::Builder::new().stack_size(STACK).spawn(move || drop(sender.send(work())))?;
    py.detach(move || wait(&receiver))
}

/// What a thread sends, unless a signal raises first.
fn wait<T>(receiver: &Receiver<T>) -> PyResult<T> {
    loop {
        match receiver.recv_timeout(POLL) {
            Ok(outcome) => return Ok(outcome),
            Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())?,
            Err(error) => return Err(PyRuntimeError::new_err(error.to_string())),
        }
    }
}

/// The same as [`run`], on the threads of a pool.
pub fn run_on<T: Send>(
    py: Python,
    pool: &ThreadPool,
    work: impl FnOnce(&Arc<AtomicBool>) -> PyResult<T> + Send,
) -> PyResult<T> {
    let (cancel, (sender, receiver)) = (Arc::new(AtomicBool::new(false)), mpsc::channel());
    py.detach(move || {
        pool.in_place_scope(|scope| {
            let flag = cancel.clone();
            scope.spawn(move |_| drop(sender.send(work(&flag))));
            wait(&receiver).inspect_err(|_| cancel.store(true, Ordering::Relaxed))?
        })
    })
}

/// A time limit, from its seconds.
pub fn limit(seconds: Option<f64>) -> PyResult<Option<Duration>> {
    let convert = |seconds: f64| match seconds {
        0.0.. => Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)),
        _ => Err(refusal(format!("time_limit is {seconds}, and must be zero or more seconds"))),
    };
    seconds.map(convert).transpose()
}

/// The settings of one search, with its own limit and flag. A replan inherits neither.
pub fn stoppable(
    settings: &ControlSettings,
    limit: Option<Duration>,
    cancel: &Arc<AtomicBool>,
) -> ControlSettings {
    let settings = limit.into_iter().fold(settings.clone(), ControlSettings::time_limit);
    settings.monitor(Monitor::default().cancel_flag(cancel.clone()))
}
