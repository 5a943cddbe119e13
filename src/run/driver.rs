//! A run: its chains, and the budget that stops them.
//!
//! Work goes in [rounds](super::round) of a fraction of a second. Between rounds all chains are at
//! rest, and the caller may look at the run, save it or leave it.

use std::time::Instant;

use rand::SeedableRng;

use super::chain::Chain;
use super::combination::check_ranges;
use super::compile::compile;
use super::footprint::check_footprint;
use super::plan::Plan;
use super::precision::Goal;
use super::round::{Monitor, Quota};
use super::speed::check_learnable;
use super::start::start;
use super::{Budget, Options, Seconds};
use crate::check::{Preflight, before_run};
use crate::error::Error;
use crate::estimate::Record;
use crate::model::Model;
use crate::sampler::{Evaluator, Rng, Target};
use crate::symbolic::data_time;

#[derive(Clone, Copy)]
pub(crate) struct Progress {
    pub is_warming_up: bool,
    /// The share of the budget that is spent, as far as can be told.
    pub done: f64,
    pub steps: u64,
}

pub(crate) struct Run<'m> {
    pub model: &'m Model,
    pub plan: Plan,
    pub(super) preflight: Preflight,
    pub(super) target: Target,
    /// Those of [`Plan::chain_numbers`].
    pub(super) chains: Vec<Chain>,
    pub(super) records: Vec<Record>,
    /// Under a budget of precision, how far the chains are to go before it is looked at again.
    pub(super) goal: Goal,
    /// Under a budget of wall time, the seconds that each chain gets.
    pub(super) allowance: f64,
    /// Warm-up and sampling overlap; their sum is kept here as `sampling`, and `warmup` is only
    /// the time that it took to learn a speed.
    pub(super) seconds: Seconds,
    /// A chain was given up in the middle of a step. Its record stands, but it must not be saved.
    pub is_torn: bool,
}

impl<'m> Run<'m> {
    /// The run at its start. It moves only after [`Self::with_speed`].
    pub fn new(model: &'m Model, options: &Options) -> Result<Self, Error> {
        let began = Instant::now();
        check_ranges(options)
            .and_then(|()| check_footprint(model, options))
            .map_err(Error::input)?;
        check_learnable(model, options)?;
        let preflight = before_run(model)?;
        let check = began.elapsed().as_secs_f64();
        let plan = Plan::admitted(model, &preflight, options)?;
        let mut run = Self::without_chains(model, preflight, plan)?;
        run.seconds.check = check;
        run.start_all()?;
        Ok(run)
    }

    pub(super) fn without_chains(
        model: &'m Model,
        preflight: Preflight,
        plan: Plan,
    ) -> Result<Self, Error> {
        let (began, data_before) = (Instant::now(), data_time());
        let target = compile(model, &plan)?;
        let data = data_time() - data_before;
        let seconds = Seconds {
            data: (model.load_time.data + data).as_secs_f64(),
            compile: (model.load_time.compile + began.elapsed().saturating_sub(data)).as_secs_f64(),
            ..Seconds::default()
        };
        let (goal, allowance) = (Goal::new(&plan, target.dimension), f64::INFINITY);
        let (chains, records) = (Vec::new(), Vec::new());
        Ok(Self {
            model,
            plan,
            preflight,
            target,
            chains,
            records,
            goal,
            allowance,
            seconds,
            is_torn: false,
        })
    }

    pub(super) fn start_all(&mut self) -> Result<(), Error> {
        self.chains = self.new_chains(0..self.plan.chain_numbers().len())?;
        self.records = vec![self.new_record(); self.chains.len()];
        self.share_out_time();
        Ok(())
    }

    /// Under a budget of wall time, gives each chain its share of what is left.
    pub(super) fn share_out_time(&mut self) {
        if let Budget::Seconds(seconds) = self.plan.options.budget {
            let left = seconds - self.seconds.compile - self.seconds.check - self.seconds.warmup;
            self.allowance = left * self.threads() as f64 / self.chains.len() as f64;
        }
    }

    /// The chains with some rising indices, at their starts. Chain k draws from the seed's stream
    /// after k jumps, and so depends on nothing else.
    pub(super) fn new_chains(
        &self,
        indices: impl IntoIterator<Item = usize>,
    ) -> Result<Vec<Chain>, Error> {
        let (model, plan, mut evaluator) = (self.model, &self.plan, self.evaluator()?);
        let (mut stream, mut jumps) = (Rng::seed_from_u64(plan.seed), 0);
        let new_chain = |index: usize| {
            let number = plan.chain_numbers().start + index;
            (std::mem::replace(&mut jumps, number)..number).for_each(|_| stream.jump());
            let mut rng = stream.clone();
            let position = match &self.target.rows {
                Some(rows) => rows.start(&mut rng),
                None => start(model, plan.options.transform, &mut evaluator, &mut rng)
                    .map_err(|fault| model.error(fault))?,
            };
            Ok(Chain::new(plan, &self.target, position, rng))
        };
        indices.into_iter().map(new_chain).collect()
    }

    pub(super) fn new_record(&self) -> Record {
        let Target { dimension, quantities, .. } = self.target;
        Record::new(dimension, quantities, self.plan.kept_draws(dimension))
    }

    /// Samples until the budget is spent.
    pub fn finish(&mut self) -> Result<(), Error> {
        while !self.is_complete() {
            self.advance(&())?;
        }
        Ok(())
    }

    /// Samples for one round. After an error, the run must not be saved.
    pub fn advance(&mut self, monitor: &dyn Monitor) -> Result<(), Error> {
        assert!(!self.model.speed.auto && !self.is_torn, "this run is not fit to move");
        let began = Instant::now();
        self.round(monitor)?;
        self.seconds.sampling += began.elapsed().as_secs_f64();
        // A review can take long, and the next round would come to the same one.
        if monitor.is_impatient() || self.is_torn { Ok(()) } else { self.review() }
    }

    pub(super) fn evaluator(&self) -> Result<Evaluator<'_>, Error> {
        Ok(self.target.evaluator()?)
    }

    pub(super) fn threads(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        self.plan.options.threads.unwrap_or_else(cores).min(self.chains.len())
    }

    pub(super) fn quota(&self) -> Quota {
        let unlimited = Quota { steps: u64::MAX, seconds: f64::INFINITY };
        match self.plan.options.budget {
            Budget::Steps(steps) => Quota { steps, ..unlimited },
            Budget::Time(_) => unlimited,
            Budget::Seconds(_) => Quota { seconds: self.allowance, ..unlimited },
            Budget::Default | Budget::Ess(_) => Quota { steps: self.goal.steps, ..unlimited },
        }
    }

    pub(super) fn is_at_quota(&self) -> bool {
        let quota = self.quota();
        self.chains.iter().all(|chain| quota.is_met(chain))
    }

    pub fn is_complete(&self) -> bool {
        match self.plan.options.budget {
            Budget::Default | Budget::Ess(_) => self.goal.outcome.is_some(),
            _ => self.is_at_quota(),
        }
    }

    /// What each chain has found.
    pub fn records(&self) -> &[Record] {
        &self.records
    }

    pub fn progress(&self) -> Progress {
        let share = |(chain, record): (&Chain, &Record)| match self.plan.options.budget {
            Budget::Time(time) => record.log_clock().exp() / time,
            Budget::Seconds(_) => chain.seconds() / self.allowance,
            Budget::Steps(steps) => chain.work.steps as f64 / steps as f64,
            Budget::Default | Budget::Ess(_) => chain.work.steps as f64 / self.goal.projected,
        };
        let shares = self.chains.iter().zip(self.records()).map(|pair| share(pair).min(1.0));
        let steps = self.chains.iter().map(|chain| chain.work.steps).sum();
        let done = shares.sum::<f64>() / self.chains.len() as f64;
        Progress { is_warming_up: steps == 0, done, steps }
    }
}
