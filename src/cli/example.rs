//! `tachy example`

use clap::Args;

use super::{Exit, console};
use crate::error::{Diagnostic, Error};
use crate::text::closest;

macro_rules! bundled {
    ($($file:literal),* $(,)?) => {
        &[$(($file, include_str!(concat!("../../examples/", $file)))),*]
    };
}

const FILES: &[(&str, &str)] = bundled![
    "banana.tachy",
    "crossing.tachy",
    "eight_schools.tachy",
    "eight_schools.json",
    "funnel.tachy",
    "garch.tachy",
    "garch.csv",
    "ising.tachy",
    "logistic.tachy",
    "logistic.csv",
    "rare_event.tachy",
    "space_or_time.tachy",
    "student.tachy",
    "thirteen_modes.tachy",
    "two_modes.tachy",
];

#[derive(Args)]
pub(super) struct Example {
    /// A model, such as `rare_event`, or its data, such as `eight_schools.json` [default: list them]
    name: Option<String>,
}

fn models() -> impl Iterator<Item = (&'static str, &'static str)> {
    FILES.iter().filter_map(|&(file, text)| Some((file.strip_suffix(".tachy")?, text)))
}

impl Example {
    pub fn execute(self) -> Result<Exit, Error> {
        let Some(name) = self.name else {
            let line = |(name, text): (&str, &str)| {
                format!(
                    "{name:16}{}\n",
                    text.lines().next().unwrap_or_default().trim_start_matches("# ")
                )
            };
            return console::print(&models().map(line).collect::<String>()).map(|()| Exit::Done);
        };
        let Some((_, text)) =
            models().chain(FILES.iter().copied()).find(|(known, _)| *known == name)
        else {
            let near = closest(&name, models().map(|(name, _)| name));
            let help = near.map_or("`tachy example` lists them".to_owned(), |near| {
                format!("did you mean `{near}`?")
            });
            return Err(Error::input(
                Diagnostic::new(format!("there is no example `{name}`")).help(help),
            ));
        };
        console::print(text)?;
        let stem = name.trim_end_matches(".tachy");
        for (data, _) in FILES.iter().filter(|(file, _)| {
            ["json", "csv"].iter().any(|kind| *file == format!("{stem}.{kind}"))
        }) {
            console::note(&format!("It reads data: tachy example {data} > {data}"));
        }
        Ok(Exit::Done)
    }
}
