//! The time to reach an error, by FESD-J, by the paper's own MPCC and by time-stepping.

mod support;

use std::time::Duration;

use criterion::{BenchmarkId, Criterion, SamplingMode};
use support::{cases, stepping};

/// More time steps would take seconds a run. The benchmark `figures` goes further.
const MOST_STEPS: usize = 1 << 19;

fn time_to_error(criterion: &mut Criterion) {
    for case in cases() {
        let mut group = criterion.benchmark_group(case.name);
        group.sample_size(10).sampling_mode(SamplingMode::Flat);
        group.warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_secs(1));
        for error in [1e-2, 1e-4, 1e-6, 1e-9] {
            let stepped = case.steps_for(error, MOST_STEPS).map(stepping);
            let (fesd, paper) = (case.fesd_for(error), case.paper_for(error));
            for (method, settings) in [("fesd", fesd), ("paper", paper), ("time-stepping", stepped)]
            {
                match settings {
                    Some(settings) => {
                        let id = BenchmarkId::new(method, format!("{error:e}"));
                        group.bench_function(id, |bencher| bencher.iter(|| case.run(&settings)));
                    }
                    None => println!("{}/{method} does not reach {error:e}", case.name),
                }
            }
        }
        group.finish();
    }
}

fn main() {
    time_to_error(&mut Criterion::default().configure_from_args());
}
