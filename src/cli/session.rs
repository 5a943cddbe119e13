//! What `run`, `resume` and `merge` share: sampling under a progress bar until the run is complete or
//! interrupted, and then writing and printing what it found.

use std::cell::LazyCell;
use std::io::{IsTerminal, stderr};

use indicatif::{HumanCount, ProgressBar, ProgressStyle};

use super::interrupt::Interrupt;
use super::{Exit, console};
use crate::error::Error;
use crate::output::Journal;
use crate::run::{Monitor, Progress, Run};

pub(super) struct Session {
    json: bool,
    interrupt: Interrupt,
}

impl Session {
    pub fn begin(json: bool) -> Self {
        Self { json, interrupt: Interrupt::listen() }
    }

    pub fn conduct(self, run: Run<'_>, mut journal: Option<Journal>) -> Result<Exit, Error> {
        self.interrupt.defer();
        let (bar, is_learning) = (Bar::new(), run.model.speed.auto);
        if is_learning {
            bar.announce("pilot runs");
        }
        run.with_speed(|mut run| {
            // A folder that cannot be written ends the run, but its estimates are still good.
            let mut saved =
                journal.as_mut().filter(|_| is_learning).map_or(Ok(()), |j| j.save(&run));
            let is_over = |run: &Run<'_>| run.is_complete() || self.interrupt.is_raised();
            while saved.is_ok() && !is_over(&run) {
                run.advance(&Watch { interrupt: &self.interrupt, journal: journal.as_ref() })?;
                bar.show(run.progress());
                if let Some(journal) = journal.as_mut().filter(|j| is_over(&run) || j.is_due()) {
                    saved = journal.save(&run);
                }
            }
            drop(bar);
            self.conclude(&run, journal.as_ref(), saved)
        })
    }

    /// Prints the results whatever goes wrong with the folder.
    fn conclude(
        &self,
        run: &Run<'_>,
        journal: Option<&Journal>,
        saved: Result<(), Error>,
    ) -> Result<Exit, Error> {
        let mut results = run.results()?;
        let mut saved = saved.and_then(|()| match journal {
            // Only a complete run gets draws, and it is not complete without them.
            Some(journal) if results.complete => {
                journal.write_draws(run).map(|all| results.complete = all)
            }
            _ => Ok(()),
        });
        let json = LazyCell::new(|| results.to_json());
        if let (Some(journal), Ok(())) = (journal, &saved) {
            saved = journal.write_summary(&json);
        }
        if self.json { console::print(&json) } else { console::print(&results.to_string()) }?;
        for warning in results.warnings() {
            console::warn(&run.model.texts, &warning.diagnostic);
        }
        saved?;
        if let Some(journal) = journal.filter(|_| !results.complete) {
            console::note(&format!("interrupted; {}", journal.how_to_resume()));
        }
        Ok(if results.complete { Exit::Done } else { Exit::Interrupted })
    }
}

struct Watch<'a> {
    interrupt: &'a Interrupt,
    journal: Option<&'a Journal>,
}

impl Monitor for Watch<'_> {
    fn is_impatient(&self) -> bool {
        self.interrupt.is_raised()
    }

    fn events(&self, chain: usize, rows: &[f64]) -> Result<(), Error> {
        self.journal.map_or(Ok(()), |journal| journal.append(chain, rows))
    }
}

/// It shows only on a terminal, and leaves no trace.
pub(super) struct Bar(ProgressBar);

impl Bar {
    const TICKS: f64 = 1000.0;

    pub fn new() -> Self {
        if !stderr().is_terminal() {
            return Self(ProgressBar::hidden());
        }
        let template = "{prefix:10} {bar:30} {percent:>3}%  {elapsed}  {msg}";
        let style = ProgressStyle::with_template(template).expect("the template is well formed");
        Self(ProgressBar::new(Self::TICKS as u64).with_style(style))
    }

    /// Shows that work is going on whose end cannot be told.
    fn announce(&self, work: &'static str) {
        self.0.set_prefix(work);
    }

    pub fn show(&self, progress: Progress) {
        self.0.set_prefix(if progress.is_warming_up { "warming up" } else { "sampling" });
        self.0.set_message(format!("{} steps", HumanCount(progress.steps)));
        self.0.set_position((Self::TICKS * progress.done) as u64);
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
