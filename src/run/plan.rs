//! The options, checked against each other and the model, with every default filled in.

use serde::{Deserialize, Serialize};

use super::{Budget, Options};
use crate::check::Preflight;
use crate::dynamics::{Family, Sampler};
use crate::error::Diagnostic;
use crate::model::Model;
use crate::sampler::{AnyProcess, Clock, Estimator, Metric, Profile, Program, Target, Tuning};

const MOST_CHAINS: usize = 1_000_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub options: Options,
    pub sampler: Sampler,
    /// Why the sampler was picked, if the user left that open.
    pub reason: Option<String>,
    pub estimator: Estimator,
    pub seed: u64,
}

impl Plan {
    pub fn new(model: &Model, _: &Preflight, options: &Options) -> Result<Self, Diagnostic> {
        check_ranges(options)?;
        let (sampler, reason) = match options.sampler {
            Some(sampler) => (sampler, None),
            None => (Sampler::Zigzag, Some("it is exact, and needs no step size".to_owned())),
        };
        let estimator = options.estimator.unwrap_or(Estimator::Path);
        // A seed of 32 bits is easy to copy, and survives any reader of JSON.
        let seed = options.seed.unwrap_or_else(|| rand::random::<u32>().into());
        let plan = Self { options: options.clone(), sampler, reason, estimator, seed };
        plan.check_combination(model)?;
        Ok(plan)
    }

    fn check_combination(&self, model: &Model) -> Result<(), Diagnostic> {
        let (options, sampler) = (&self.options, self.sampler);
        let refuse = |message: String, help: &str| Err(Diagnostic::new(message).help(help));
        if sampler.family() != Family::Pdmp || model.is_discrete() {
            return refuse(
                format!("`{sampler}` cannot sample this model"),
                "choose another sampler",
            );
        }
        if options.step_size.is_some() {
            return refuse(
                format!("`{sampler}` has no step size"),
                "it moves in continuous time; leave out `--step-size`",
            );
        }
        if options.lag.is_some() && self.estimator != Estimator::Jump {
            return refuse(
                "`--lag` belongs to the jump estimator".to_owned(),
                "add `--estimator jump`",
            );
        }
        if options.skeleton && self.estimator == Estimator::Jump {
            return refuse(
                "the jump estimator's path has no skeleton".to_owned(),
                "leave out `--skeleton` or `--estimator jump`",
            );
        }
        if let (Some((_, span)), Some(_)) = (model.refresh, options.refresh) {
            let twice = Diagnostic::new(
                "the refreshment rate is given both in the model and by `--refresh`",
            );
            return Err(twice
                .at(span, "the model's rate")
                .help("keep one; `--set` can change a `const` in the model's"));
        }
        Ok(())
    }

    pub fn profile(&self, dimension: usize) -> Profile {
        AnyProcess::profile(self.sampler, dimension)
    }

    pub fn programs(&self) -> Vec<Program> {
        let keeps_time = self.options.skeleton || matches!(self.options.budget, Budget::Time(_));
        let extras =
            [keeps_time.then_some(Program::LogSpeed), self.options.draws.map(|_| Program::Density)];
        AnyProcess::programs(self.sampler)
            .iter()
            .copied()
            .chain(extras.into_iter().flatten())
            .collect()
    }

    /// That of the textbook process.
    pub fn tuning(&self, dimension: usize) -> Tuning {
        let refresh = self.options.refresh.unwrap_or(self.profile(dimension).refresh);
        Tuning {
            metric: Metric::identity(dimension),
            step_size: self.options.step_size.unwrap_or(1.0),
            refresh,
        }
    }

    /// A clock for warm-up, which keeps no time.
    pub fn plain_clock(&self, target: &Target) -> Clock {
        // Points closer than this tell little more, and dear ones are worth fewer.
        const POINTS_PER_SWEEP: f64 = 4.0;
        let cheapness = 3.0 * target.gradient_cost() / target.observation_cost();
        let density = POINTS_PER_SWEEP / self.profile(target.dimension).sweep;
        Clock::new(target.dimension, density.min((density * cheapness).sqrt()))
    }

    pub fn clock(&self, target: &Target) -> Clock {
        let mut clock = self.plain_clock(target).with_skeleton(self.options.skeleton);
        if self.estimator == Estimator::Jump {
            clock = clock.with_jumps(Some(self.options.lag.unwrap_or(1.0)));
        }
        match self.options.budget {
            Budget::Time(limit) => clock.with_limit(limit),
            _ => clock,
        }
    }

    /// The draws that each chain keeps, for its quantiles and rank diagnostics or for the user.
    pub fn kept_draws(&self, dimension: usize) -> usize {
        const NUMBERS_PER_CHAIN: usize = 1 << 22;
        let wanted = if let Budget::Ess(ess) = self.options.budget {
            (ess as usize).max(1000)
        } else {
            1000
        };
        wanted.min(NUMBERS_PER_CHAIN / dimension).max(20).max(self.options.draws.unwrap_or(0))
    }
}

fn check_ranges(options: &Options) -> Result<(), Diagnostic> {
    let budget = match options.budget {
        Budget::Default => ("", None),
        Budget::Steps(steps) => ("--steps", Some(steps as f64)),
        Budget::Time(time) => ("--time", Some(time)),
        Budget::Seconds(seconds) => ("--seconds", Some(seconds)),
        Budget::Ess(ess) => ("--ess", Some(ess)),
    };
    let counts = [
        ("--chains", Some(options.chains)),
        ("--threads", options.threads),
        ("--draws", options.draws),
    ];
    let counts = counts.map(|(flag, count)| (flag, count.map(|count| count as f64)));
    let positive = [budget, ("--step-size", options.step_size), ("--lag", options.lag)]
        .into_iter()
        .chain(counts);
    let check = |flag: &str, value: Option<f64>, holds: fn(f64) -> bool, needs: &str| match value {
        Some(value) if !(value.is_finite() && holds(value)) => {
            Err(Diagnostic::new(format!("`{flag}` must be {needs}, not {value}")))
        }
        _ => Ok(()),
    };
    positive
        .into_iter()
        .try_for_each(|(flag, value)| check(flag, value, |x| x > 0.0, "finite and above 0"))?;
    check("--refresh", options.refresh, |x| x >= 0.0, "finite and 0 or more")?;
    check("--base-log-mass", options.base_log_mass, |_| true, "finite")?;
    check("--chains", Some(options.chains as f64), |x| x <= MOST_CHAINS as f64, "at most 10^6")
}
