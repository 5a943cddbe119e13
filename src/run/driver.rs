//! Runs the chains on threads until the budget is spent.
//!
//! Work goes in rounds. Within a round, each thread takes chains from a queue and advances them in
//! slices of about a millisecond. Between rounds all chains are at rest.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use rand::SeedableRng;

use super::chain::Chain;
use super::failure::diagnose;
use super::plan::Plan;
use super::precision::Goal;
use super::start::start;
use super::{Budget, Options, Seconds};
use crate::check::{Preflight, before_run};
use crate::dynamics::Derivation;
use crate::error::{Diagnostic, Error};
use crate::estimate::Record;
use crate::jit::JitError;
use crate::model::Model;
use crate::sampler::{Evaluator, Failure, Rng, Target};
use crate::symbolic::data_time;

const ROUND: Duration = Duration::from_millis(200);
const SLICE: Duration = Duration::from_millis(1);

/// From this many chains on, they run one after another and each is shrunk when it ends, so that
/// memory holds only a few whole.
const MANY_CHAINS: usize = 64;

/// Under a budget of wall time, warm-up gets at most this share.
const WARMUP_SHARE: f64 = 0.4;

/// Follows a run from outside.
pub(crate) trait Monitor: Sync {
    /// Called between rounds.
    fn progress(&self, _: Progress) {}

    /// Takes rows of a chain's skeleton, end to end: X's time, base time, the quantities, the velocity.
    fn events(&self, _chain: usize, _rows: &[f64]) -> Result<(), Error> {
        Ok(())
    }
}

impl Monitor for () {}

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
    pub(super) chains: Vec<Chain>,
    pub(super) records: Vec<Record>,
    /// Under a budget of precision, how far the chains are to go before it is looked at again.
    pub(super) goal: Goal,
    /// Warm-up and sampling overlap; their sum is kept here as `sampling`.
    pub(super) seconds: Seconds,
}

/// Why a thread stopped early.
enum Halt {
    Chain(Failure),
    Other(Error),
}

impl<'m> Run<'m> {
    pub fn new(model: &'m Model, options: &Options) -> Result<Self, Error> {
        let began = Instant::now();
        let preflight = before_run(model)?;
        let check = began.elapsed().as_secs_f64();
        let plan = Plan::new(model, &preflight, options).map_err(|fault| model.error(fault))?;
        preflight.refusal(plan.sampler).filter(|_| !options.force).map_or(Ok(()), Err)?;

        let (began, data_before) = (Instant::now(), data_time());
        let target = compile(model, &plan)?;
        let data = data_time() - data_before;
        let seconds = Seconds {
            data: (model.load_time.data + data).as_secs_f64(),
            compile: (model.load_time.compile + began.elapsed().saturating_sub(data)).as_secs_f64(),
            check,
            ..Seconds::default()
        };

        let mut evaluator = target.evaluator().map_err(|error| model.error(error.into()))?;
        let mut stream = Rng::seed_from_u64(plan.seed);
        let mut new_chain = || {
            stream.jump();
            let mut rng = stream.clone();
            let position = start(model, options.transform, &mut evaluator, &mut rng)?;
            Ok(Chain::new(&plan, &target, position, rng))
        };
        let chains = (0..options.chains)
            .map(|_| new_chain())
            .collect::<Result<_, Diagnostic>>()
            .map_err(|fault| model.error(fault))?;
        let records =
            vec![
                Record::new(target.dimension, target.quantities, plan.kept_draws(target.dimension));
                options.chains
            ];
        Ok(Self {
            model,
            preflight,
            goal: Goal::new(&plan, target.dimension),
            plan,
            target,
            chains,
            records,
            seconds,
        })
    }

    /// Samples until the budget is spent.
    pub fn finish(&mut self, monitor: &impl Monitor) -> Result<(), Error> {
        while !self.is_complete() {
            let began = Instant::now();
            self.round(monitor)?;
            self.seconds.sampling += began.elapsed().as_secs_f64();
            self.review()?;
            let is_warming_up = self.chains.iter().all(|chain| chain.work.steps == 0);
            monitor.progress(Progress {
                is_warming_up,
                done: self.done(),
                steps: self.chains.iter().map(|chain| chain.work.steps).sum(),
            });
        }
        Ok(())
    }

    pub(super) fn evaluator(&self) -> Result<Evaluator<'_>, Error> {
        self.target.evaluator().map_err(|error| self.model.error(error.into()))
    }

    fn threads(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        self.plan.options.threads.unwrap_or_else(cores).min(self.chains.len())
    }

    /// How far each chain goes.
    fn quota(&self) -> Quota {
        let unlimited = Quota { steps: u64::MAX, seconds: f64::INFINITY };
        match self.plan.options.budget {
            Budget::Steps(steps) => Quota { steps, ..unlimited },
            Budget::Time(_) => unlimited,
            Budget::Seconds(seconds) => {
                let left = seconds - self.seconds.compile - self.seconds.check;
                Quota {
                    seconds: left * self.threads() as f64 / self.chains.len() as f64,
                    ..unlimited
                }
            }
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

    fn done(&self) -> f64 {
        let quota = self.quota();
        let share = |(chain, record): (&Chain, &Record)| match self.plan.options.budget {
            Budget::Time(time) => record.log_clock().exp() / time,
            Budget::Seconds(_) => chain.seconds() / quota.seconds,
            Budget::Steps(steps) => chain.work.steps as f64 / steps as f64,
            Budget::Default | Budget::Ess(_) => chain.work.steps as f64 / self.goal.projected,
        };
        self.chains.iter().zip(&self.records).map(|pair| share(pair).min(1.0)).sum::<f64>()
            / self.chains.len() as f64
    }

    fn round(&mut self, monitor: &impl Monitor) -> Result<(), Error> {
        let (quota, threads, deadline) = (self.quota(), self.threads(), Instant::now() + ROUND);
        let is_final = !matches!(self.plan.options.budget, Budget::Default | Budget::Ess(_));
        let is_many = self.chains.len() >= MANY_CHAINS;
        let (plan, target, model) = (&self.plan, &self.target, self.model);
        let mut queue: Vec<_> = self
            .chains
            .iter_mut()
            .zip(&mut self.records)
            .enumerate()
            .filter(|(_, (chain, _))| !quota.is_met(chain))
            .collect();
        if !is_many {
            queue.sort_by(|(_, (a, _)), (_, (b, _))| a.seconds().total_cmp(&b.seconds()));
        }
        let queue = Mutex::new(queue.into_iter());
        let next = || queue.lock().ok()?.next().filter(|_| Instant::now() < deadline);
        let work = || -> Result<(), Halt> {
            let evaluator =
                target.evaluator().map_err(|error| Halt::Other(Error::input(error.into())))?;
            let mut worker = Worker { plan, quota, deadline, evaluator, events: Vec::new() };
            while let Some((number, (chain, record))) = next() {
                worker.advance(chain, record, |rows| monitor.events(number, rows))?;
                if is_many && is_final && quota.is_met(chain) {
                    record.finish(plan.options.draws.unwrap_or(0).max(100));
                }
            }
            Ok(())
        };
        let outcome = std::thread::scope(|scope| {
            // If a thread cannot be had, the others do its work.
            let others: Vec<_> = (1..threads)
                .map_while(|_| std::thread::Builder::new().spawn_scoped(scope, work).ok())
                .collect();
            let own = work();
            others
                .into_iter()
                .map(|other| other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .fold(own, Result::and)
        });
        outcome.map_err(|halt| match halt {
            Halt::Chain(failure) => {
                Error::failed(diagnose(model, &failure, plan.options.transform.is_some()))
                    .within(&model.texts)
            }
            Halt::Other(error) => error,
        })
    }
}

fn compile(model: &Model, plan: &Plan) -> Result<Target, Error> {
    let derivation = Derivation::folded(model, plan.options.transform).map_err(JitError::from);
    let target = derivation.and_then(|derivation| {
        Target::compile(&derivation, &plan.programs(), plan.sampler.needs_continuity())
    });
    target.map_err(|error| match error {
        JitError::Memory(error) => model.error(error.into()),
        JitError::Backend(_) => Error::failed(Diagnostic::new(error.to_string())),
    })
}

#[derive(Clone, Copy)]
struct Quota {
    steps: u64,
    seconds: f64,
}

impl Quota {
    fn is_met(&self, chain: &Chain) -> bool {
        let is_out_of_time = chain.seconds() >= self.seconds && chain.work.steps > 0;
        chain.work.steps >= self.steps || is_out_of_time || chain.walker.clock.has_expired()
    }
}

struct Worker<'a> {
    plan: &'a Plan,
    quota: Quota,
    deadline: Instant,
    evaluator: Evaluator<'a>,
    events: Vec<f64>,
}

impl Worker<'_> {
    /// Advances a chain to its quota, or to the end of the round.
    fn advance(
        &mut self,
        chain: &mut Chain,
        record: &mut Record,
        write: impl Fn(&[f64]) -> Result<(), Error>,
    ) -> Result<(), Halt> {
        let (mut slice, mut now) = (1, Instant::now());
        while !self.quota.is_met(chain) && now < self.deadline {
            if chain.seconds() > WARMUP_SHARE * self.quota.seconds {
                chain.cut_warmup_short();
            }
            let steps = if chain.is_warming_up() {
                slice
            } else {
                slice.min(self.quota.steps - chain.work.steps)
            };
            let before = chain.work.steps + chain.warmup_work.steps;
            chain
                .advance(self.plan, &mut self.evaluator, record, &mut self.events, steps)
                .map_err(Halt::Chain)?;
            if !self.events.is_empty() {
                write(&self.events).map_err(Halt::Other)?;
                self.events.clear();
            }
            let (made, began) = (
                chain.work.steps + chain.warmup_work.steps - before,
                std::mem::replace(&mut now, Instant::now()),
            );
            slice = if now - began < SLICE { slice.max(2 * made) } else { made.div_ceil(2).max(1) };
        }
        Ok(())
    }
}
