//! The time spent on the entries of data, as opposed to the formulas.
//!
//! Reading, checking and precomputing are interleaved with compiling. They grow with the number
//! of rows and compiling does not, so a run reports the two apart.

use std::cell::Cell;
use std::time::{Duration, Instant};

thread_local! {
    static SPENT: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// Runs `work`, and counts its time as spent on data.
pub(crate) fn on_data<T>(work: impl FnOnce() -> T) -> T {
    let (before, start) = (SPENT.get(), Instant::now());
    let result = work();
    SPENT.set(before + start.elapsed());
    result
}

/// All the time that this thread has spent on data.
pub(crate) fn data_time() -> Duration {
    SPENT.get()
}
