//! One chain under a trial speed, which runs for a counted amount of work.

use crate::check::Preflight;
use crate::deadline;
use crate::model::Model;
use crate::run::chain::Walker;
use crate::run::{Plan, Run};
use crate::sampler::{AnyProcess, Evaluator, Sink, Target, Visit, Work};

pub(super) struct Pilot {
    plan: Plan,
    target: Target,
    walker: Walker,
    /// The work after warm-up.
    work: Work,
    /// In scalar operations, as all costs are.
    pub warmup_cost: f64,
}

impl Pilot {
    /// Compiles and warms up. None if that fails, or if `is_too_dear` holds of the cost so far.
    pub fn new(
        model: &Model,
        preflight: Preflight,
        plan: Plan,
        is_too_dear: impl Fn(f64) -> bool,
    ) -> Option<Self> {
        /// No warm-up takes fewer sweeps.
        const FEWEST_SWEEPS: f64 = 200.0;
        let run = Run::without_chains(model, preflight, plan).ok()?;
        let steps = (FEWEST_SWEEPS * run.plan.profile(model.dimension).sweep) as u64;
        if is_too_dear(run.target.cost(Work { steps, ..Work::default() })) {
            return None;
        }
        let (mut chain, mut record) = (run.new_chains([0]).ok()?.pop()?, run.new_record());
        let mut evaluator = run.evaluator().ok()?;
        while chain.work.steps == 0 {
            let steps = if chain.is_warming_up() { 16 } else { 1 };
            chain.advance(&run.plan, &mut evaluator, &mut record, &mut Vec::new(), steps).ok()?;
            if is_too_dear(run.target.cost(chain.warmup_work)) {
                return None;
            }
        }
        let warmup_cost = run.target.cost(chain.warmup_work);
        let Run { plan, target, .. } = run;
        Some(Self { plan, target, walker: chain.walker, work: chain.work, warmup_cost })
    }

    pub fn drive(&mut self) -> Option<Drive<'_>> {
        let Self { plan, target, walker, work, .. } = self;
        let mut evaluator = target.evaluator().ok()?;
        evaluator.work = *work;
        Some(Drive { plan, walker, work, evaluator, cost: 0.0, steps: 0 })
    }
}

/// A pilot in motion.
pub(super) struct Drive<'a> {
    plan: &'a Plan,
    walker: &'a mut Walker,
    work: &'a mut Work,
    evaluator: Evaluator<'a>,
    /// What this drive has cost, with its observations.
    pub cost: f64,
    pub steps: u64,
}

impl Drive<'_> {
    pub fn position(&self) -> Vec<f64> {
        self.walker.process.position()
    }

    /// U
    pub fn level(&mut self, position: &[f64]) -> f64 {
        -self.evaluator.log_density(position)
    }

    /// Starts afresh from a position, and forgets it for about `cost`. None if the chain fails.
    pub fn settle_from(&mut self, position: &[f64], cost: f64) -> Option<()> {
        self.walker.process =
            AnyProcess::new(self.plan.sampler, self.evaluator.target, position.to_vec());
        let mut sink = Counter { visits: 0, take: |_: Visit<'_>| {} };
        self.walker.with(&mut self.evaluator, &mut sink, AnyProcess::restart);
        self.walk(cost, |_| {})
    }

    /// Moves for about `cost`, and at least one step. None if the chain fails.
    pub fn walk(&mut self, cost: f64, take: impl FnMut(Visit<'_>)) -> Option<()> {
        let (target, before) = (self.evaluator.target, self.evaluator.work);
        let (mut sink, mut spent, mut made) = (Counter { visits: 0, take }, 0.0, 0);
        while spent < cost {
            deadline::heed();
            // Steps can grow dearer, so no stride is longer than all those before it.
            let affordable = (made as f64 * (cost - spent) / spent) as u64;
            let steps = affordable.min(made).max(1);
            self.walker.with(&mut self.evaluator, &mut sink, |p, cx| p.advance(cx, steps)).ok()?;
            made += steps;
            spent = target.cost(self.evaluator.work) - target.cost(before)
                + sink.visits as f64 * target.observation_cost();
        }
        (self.cost, self.steps) = (self.cost + spent, self.steps + made);
        *self.work = self.evaluator.work;
        Some(())
    }
}

struct Counter<F> {
    visits: u64,
    take: F,
}

impl<F: FnMut(Visit<'_>)> Sink for Counter<F> {
    fn visit(&mut self, visit: Visit<'_>) {
        self.visits += 1;
        (self.take)(visit);
    }
}
