//! `--shard`, and the environments in which `auto` finds it.
//!
//! A Slurm job array may start several tasks in each of its jobs, with `srun` or `mpirun`. The shards
//! are then all tasks of all jobs.

use std::str::FromStr;

use crate::error::{Diagnostic, Error};
use crate::run::Shard;
use crate::text::quote;

/// The variables that give a task's rank, from 0, and the number of tasks. `mpirun` comes first,
/// since within a Slurm job its tasks also inherit Slurm's. `SLURM_NTASKS` would not do: a batch
/// script has it too, and is only one task.
const LAUNCHERS: [[&str; 2]; 3] = [
    ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
    ["PMI_RANK", "PMI_SIZE"],
    ["SLURM_PROCID", "SLURM_STEP_NUM_TASKS"],
];

#[derive(Clone, Copy)]
pub(super) enum ShardChoice {
    Auto,
    Given(Shard),
}

impl FromStr for ShardChoice {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers = text.split_once('/').map(|(i, n)| (i.trim().parse(), n.trim().parse()));
        match numbers {
            None if text == "auto" => Ok(Self::Auto),
            Some((Ok(number), Ok(count))) if (1..=count).contains(&number) => {
                Ok(Self::Given(Shard { number, count }))
            }
            _ => Err("write `auto`, or I/N with I from 1 to N, such as 3/8"),
        }
    }
}

impl ShardChoice {
    pub fn resolve(self) -> Result<Shard, Error> {
        match self {
            Self::Given(shard) => Ok(shard),
            Self::Auto => {
                Environment(|name: &str| std::env::var(name).ok()).shard().map_err(Error::input)
            }
        }
    }
}

struct Environment<F>(F);

impl<F: Fn(&str) -> Option<String>> Environment<F> {
    fn shard(&self) -> Result<Shard, Diagnostic> {
        match (self.array_job()?, self.task()?) {
            (None, None) => {
                Err(Diagnostic::new("`--shard auto` found no Slurm job array, `srun` or `mpirun`")
                    .help("start tachy under one of them, or give the shard as in `--shard 3/8`"))
            }
            (Some(job), Some(task)) => Ok(Shard {
                number: (job.number - 1) * task.count + task.number,
                count: job.count.saturating_mul(task.count),
            }),
            (Some(only), None) | (None, Some(only)) => Ok(only),
        }
    }

    fn number(&self, name: &str) -> Result<Option<usize>, Diagnostic> {
        let parse = |text: String| match text.trim().parse::<u32>() {
            Ok(number) => Ok(number as usize),
            Err(_) => {
                Err(Diagnostic::new(format!("{name} is {}, which is not a count", quote(&text))))
            }
        };
        self.0(name).map(parse).transpose()
    }

    fn array_job(&self) -> Result<Option<Shard>, Diagnostic> {
        let get = |part: &str| self.number(&format!("SLURM_ARRAY_TASK_{part}"));
        let Some(id) = get("ID")? else { return Ok(None) };
        let step = get("STEP")?.unwrap_or(1).max(1);
        if let (Some(min), Some(max)) = (get("MIN")?, get("MAX")?)
            && (min..=max).contains(&id)
            && (id - min).is_multiple_of(step)
        {
            let (number, count) = ((id - min) / step + 1, (max - min) / step + 1);
            if get("COUNT")?.is_none_or(|jobs| jobs == count) {
                return Ok(Some(Shard { number, count }));
            }
        }
        Err(Diagnostic::new("`--shard auto` needs a Slurm job array whose indices are one range")
            .help("submit it as in `--array=1-8` or `--array=0-70:10`, or give `--shard I/N`"))
    }

    fn task(&self) -> Result<Option<Shard>, Diagnostic> {
        for [rank_name, size_name] in LAUNCHERS {
            match (self.number(rank_name)?, self.number(size_name)?) {
                (Some(rank), Some(count)) if rank < count => {
                    return Ok(Some(Shard { number: rank + 1, count }));
                }
                (Some(rank), Some(count)) => {
                    return Err(Diagnostic::new(format!(
                        "{rank_name} is {rank}, which is not below {size_name}, {count}"
                    )));
                }
                _ => {}
            }
        }
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The shard under some variables, in which `@` stands for `SLURM_ARRAY_TASK_`.
    fn shard(variables: &str) -> Option<(usize, usize)> {
        let variables = variables.replace('@', "SLURM_ARRAY_TASK_");
        let get = |name: &str| {
            let mut pairs = variables.split(' ').filter_map(|pair| pair.split_once('='));
            pairs.find(|(known, _)| *known == name).map(|(_, value)| value.to_owned())
        };
        Environment(get).shard().ok().map(|Shard { number, count }| (number, count))
    }

    #[test]
    fn each_launcher_gives_its_share() {
        for (variables, expected) in [
            ("@ID=0 @MIN=0 @MAX=7 @STEP=1 @COUNT=8", (1, 8)),
            ("@ID=11 @MIN=5 @MAX=14 @STEP=3 @COUNT=4", (3, 4)),
            ("@ID=2 @MIN=1 @MAX=3 SLURM_PROCID=0 SLURM_NTASKS=4", (2, 3)),
            ("@ID=2 @MIN=1 @MAX=3 SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=4", (6, 12)),
            ("SLURM_PROCID=3 SLURM_STEP_NUM_TASKS=4 SLURM_NTASKS=8", (4, 4)),
            ("PMI_RANK=1 PMI_SIZE=2", (2, 2)),
            (
                "OMPI_COMM_WORLD_RANK=4 OMPI_COMM_WORLD_SIZE=6 SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=2",
                (5, 6),
            ),
        ] {
            assert_eq!(shard(variables), Some(expected), "{variables}");
        }
    }

    #[test]
    fn a_share_is_never_guessed() {
        for variables in [
            "",
            "SLURM_PROCID=0 SLURM_NTASKS=4",
            "@ID=1 @MIN=1 @MAX=7 @STEP=1 @COUNT=3",
            "@ID=1",
            "@ID=9 @MIN=1 @MAX=3",
            "PMI_RANK=2 PMI_SIZE=2",
            "PMI_RANK=-1 PMI_SIZE=2",
        ] {
            assert_eq!(shard(variables), None, "{variables}");
        }
    }
}
