//! What `run`, `resume` and `merge` share: sampling under a progress bar until the run is complete or
//! interrupted, and then writing and printing what it found.

use std::io::{IsTerminal, stderr};

use indicatif::{HumanCount, ProgressBar, ProgressStyle};

use super::interrupt::Interrupt;
use super::{Exit, console};
use crate::error::Error;
use crate::output::Journal;
use crate::run::{Monitor, Progress, Results, Run};

pub(super) struct Session {
    json: bool,
    interrupt: Interrupt,
}

impl Session {
    pub fn begin(json: bool) -> Self {
        Self { json, interrupt: Interrupt::listen() }
    }

    pub fn conduct(self, mut run: Run<'_>, mut journal: Option<Journal>) -> Result<Exit, Error> {
        self.interrupt.defer();
        let bar = Bar::new();
        // A folder that cannot be written ends the run, but its estimates are still good.
        let mut saved = Ok(());
        let mut is_last = run.is_complete();
        while !is_last && saved.is_ok() {
            run.advance(&Watch { interrupt: &self.interrupt, journal: journal.as_ref() })?;
            bar.show(run.progress());
            is_last = run.is_complete() || self.interrupt.is_raised();
            if let Some(journal) = journal.as_mut().filter(|journal| is_last || journal.is_due()) {
                saved = journal.save(&run);
            }
        }
        drop(bar);

        let results = run.results()?;
        let exit = saved.and_then(|()| match &journal {
            Some(journal) => self.write(journal, &run, &results),
            None => Ok(if run.is_complete() { Exit::Done } else { Exit::Interrupted }),
        });
        console::print(&if self.json { results.to_json() } else { results.to_string() })?;
        for warning in results.warnings() {
            console::warn(&run.model.texts, &warning.diagnostic);
        }
        if let (Ok(Exit::Interrupted), Some(journal)) = (&exit, journal) {
            console::note(&format!("interrupted; {}", journal.how_to_resume()));
        }
        exit
    }

    /// Only a complete run gets draws, since they can take longer than an interrupt should.
    fn write(&self, journal: &Journal, run: &Run<'_>, results: &Results) -> Result<Exit, Error> {
        if !run.is_complete() {
            return journal.write_summary(results).map(|()| Exit::Interrupted);
        }
        for chain in 0..run.plan.chain_numbers().len() {
            if self.interrupt.is_raised() {
                return Ok(Exit::Interrupted);
            }
            journal.write_draws(run, chain)?;
        }
        journal.write_summary(results).map(|()| Exit::Done)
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
