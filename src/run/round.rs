//! One round of work: each thread takes chains from a queue, and advances them in slices of about
//! a millisecond until they reach their quota or the round ends.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::chain::Chain;
use super::failure::explain;
use super::plan::Plan;
use super::{Budget, Run};
use crate::deadline;
use crate::error::Error;
use crate::estimate::Record;
use crate::sampler::{Evaluator, Failure};

const ROUND: Duration = Duration::from_millis(200);
const SLICE: Duration = Duration::from_millis(1);

/// From this many chains on, they run one after another and each is shrunk when it ends, so that
/// memory holds only a few whole. All shards count, so that they give what one machine would.
const MANY_CHAINS: usize = 64;

/// Under a budget of wall time, warm-up gets at most this share.
const WARMUP_SHARE: f64 = 0.4;

/// Follows a round from outside, on every thread.
pub(crate) trait Monitor: Sync {
    /// Whether to end the round now.
    fn is_impatient(&self) -> bool {
        false
    }

    /// Takes a chain's index and rows of its skeleton, end to end: X's time, base time, the
    /// quantities, the velocity.
    fn events(&self, _chain: usize, _rows: &[f64]) -> Result<(), Error> {
        Ok(())
    }
}

impl Monitor for () {}

/// How far each chain goes.
#[derive(Clone, Copy)]
pub(super) struct Quota {
    pub steps: u64,
    pub seconds: f64,
}

impl Quota {
    pub fn is_met(&self, chain: &Chain) -> bool {
        let is_out_of_time = chain.seconds() >= self.seconds && chain.work.steps > 0;
        chain.work.steps >= self.steps || is_out_of_time || chain.has_expired()
    }

    /// Shrinks the record of one of many chains, if it will get no more points.
    pub fn close(&self, plan: &Plan, chain: &Chain, record: &mut Record) {
        let is_final = !matches!(plan.options.budget, Budget::Default | Budget::Ess(_));
        let is_over = is_final && self.is_met(chain);
        if plan.options.chains >= MANY_CHAINS && is_over && !record.is_finished() {
            record.finish(plan.options.draws.unwrap_or(0).max(100));
        }
    }
}

/// Why a thread stopped early.
enum Halt {
    Chain(Failure),
    Deadline,
    Other(Error),
}

impl Run<'_> {
    pub(super) fn round(&mut self, monitor: &dyn Monitor) -> Result<(), Error> {
        let (quota, threads, end) = (self.quota(), self.threads(), Instant::now() + ROUND);
        let (plan, target, model) = (&self.plan, &self.target, self.model);
        let chains = self.chains.iter_mut().zip(&mut self.records).enumerate();
        let mut queue: Vec<_> = chains.filter(|(_, (chain, _))| !quota.is_met(chain)).collect();
        if plan.options.chains < MANY_CHAINS {
            queue.sort_by(|(_, (a, _)), (_, (b, _))| a.seconds().total_cmp(&b.seconds()));
        }
        let queue = Mutex::new(queue.into_iter());
        let is_over = |now| now >= end || monitor.is_impatient();
        let next = || queue.lock().ok()?.next().filter(|_| !is_over(Instant::now()));
        let work = || -> Result<(), Halt> {
            let evaluator = target.evaluator().map_err(|error| Halt::Other(error.into()))?;
            let mut worker = Worker { plan, quota, evaluator, events: Vec::new() };
            while let Some((index, (chain, record))) = next() {
                let write = |rows: &[f64]| monitor.events(index, rows);
                deadline::within(|| worker.advance(chain, record, is_over, write))
                    .ok_or(Halt::Deadline)??;
                quota.close(plan, chain, record);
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
        match outcome {
            Ok(()) => {}
            Err(Halt::Deadline) => self.is_torn = true,
            Err(Halt::Chain(failure)) => return Err(explain(model, plan, &failure)),
            Err(Halt::Other(error)) => return Err(error),
        }
        Ok(())
    }
}

struct Worker<'a> {
    plan: &'a Plan,
    quota: Quota,
    evaluator: Evaluator<'a>,
    events: Vec<f64>,
}

impl Worker<'_> {
    /// Advances a chain to its quota, or to the end of the round.
    fn advance(
        &mut self,
        chain: &mut Chain,
        record: &mut Record,
        is_over: impl Fn(Instant) -> bool,
        write: impl Fn(&[f64]) -> Result<(), Error>,
    ) -> Result<(), Halt> {
        let (mut slice, mut now) = (1, Instant::now());
        while !self.quota.is_met(chain) && !is_over(now) {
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
