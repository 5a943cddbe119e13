//! The command line: from flags to calls, and from errors to exit codes.

mod check;
mod console;
mod flags;
mod inspect;
mod interrupt;
mod merge;
mod resume;
mod run;
mod session;
mod shard;
mod snapshot;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::{Error, ErrorKind};

/// A sampler compiler: write a potential U and a speed s, and sample at native speed.
#[derive(Parser)]
#[command(name = "tachy", version, max_term_width = 100)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Sample, and print a table of estimates
    Run(Box<run::Sample>),
    /// Judge the conditions that make sampling valid
    Check(check::Check),
    /// Print the derived dynamics
    Inspect(inspect::Inspect),
    /// Continue a run from its folder
    Resume(resume::Resume),
    /// Join the shards of a run
    Merge(merge::Merge),
    /// Compare the derived dynamics with the stored ones
    Snapshot(snapshot::Snapshot),
}

#[derive(Clone, Copy)]
enum Exit {
    Done = 0,
    /// The run failed, a file could not be written, or a snapshot differs.
    Failed = 1,
    /// The model, the data or the flags are wrong.
    Input = 2,
    /// A required condition fails.
    Condition = 3,
    /// A signal stopped the run, and what was done is saved.
    Interrupted = 130,
}

impl Exit {
    /// Shows an error, and gives the code for it.
    fn reporting(error: Error) -> Self {
        console::report(&error);
        match error.kind() {
            ErrorKind::Failed => Self::Failed,
            ErrorKind::Input => Self::Input,
            ErrorKind::Condition => Self::Condition,
        }
    }
}

/// Runs the `tachy` command on this process's arguments.
#[doc(hidden)]
pub fn command_line() -> ExitCode {
    let exit = execute(Arguments::parse().command).unwrap_or_else(Exit::reporting);
    ExitCode::from(exit as u8)
}

fn execute(command: Command) -> Result<Exit, Error> {
    match command {
        Command::Check(check) => check.execute(),
        Command::Inspect(inspect) => inspect.execute(),
        Command::Merge(merge) => merge.execute(),
        Command::Resume(resume) => resume.execute(),
        Command::Run(sample) => sample.execute(),
        Command::Snapshot(snapshot) => snapshot.execute(),
    }
}
