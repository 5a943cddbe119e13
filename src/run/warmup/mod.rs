//! Warm-up: finds the centre, the metric and the rates, which are then frozen.
//!
//! A chain first [descends](descent) to where the mass is, which also gives a first metric. Then it
//! runs its own process through windows of growing length, and after each [fits](fit) a metric to
//! the positions and gradients that it saw. Chains do not share what they learn, so that each
//! depends on its own random stream alone.

mod descent;
mod fit;
mod sample;

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::chain::Walker;
use super::plan::Plan;
use crate::sampler::{AnyProcess, Evaluator, Failure};
use descent::Descent;
use sample::Sample;

/// Up to this dimension the metric may be dense.
const DENSE_LIMIT: usize = 200;

/// The windows' lengths, in sweeps.
const WINDOWS: [f64; 5] = [15.0, 25.0, 50.0, 100.0, 200.0];

/// How often, in all, an early window may be repeated because the chain had not settled in it.
const REPEATS: u32 = 24;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Warmup {
    descent: Option<Descent>,
    /// The steps in each window that is yet to end, the present one last.
    windows: Vec<u64>,
    /// The steps made in the present window.
    done: u64,
    repeats: u32,
    sample: Sample,
}

impl Warmup {
    /// None if there is to be no warm-up.
    pub fn new(plan: &Plan, dimension: usize) -> Option<Self> {
        let mut sweeps = WINDOWS;
        // A dense metric needs a few points for each coordinate.
        sweeps[4] =
            sweeps[4].max(if dimension <= DENSE_LIMIT { 3.0 * dimension as f64 } else { 0.0 });
        let (steps, repeats) = match plan.options.warmup {
            Some(0) => return None,
            Some(steps) => (steps as f64 / sweeps.iter().sum::<f64>(), 0),
            None => (plan.profile(dimension).sweep, REPEATS),
        };
        let ends = sweeps.iter().scan(0.0, |total, sweeps| {
            let start = std::mem::replace(total, *total + steps * sweeps);
            Some((total.round() - f64::round(start)) as u64)
        });
        let mut windows: Vec<u64> = ends.filter(|&steps| steps > 0).collect();
        windows.reverse();
        let descent = (dimension <= DENSE_LIMIT).then(|| Descent::new(dimension));
        Some(Self { descent, windows, done: 0, repeats, sample: Sample::new(dimension) })
    }

    /// Makes at most `steps` steps, or one of the descent. Breaks when warm-up is over.
    pub fn advance(
        &mut self,
        plan: &Plan,
        walker: &mut Walker,
        model: &mut Evaluator<'_>,
        steps: u64,
    ) -> Result<ControlFlow<()>, Failure> {
        if let Some(descent) = &mut self.descent {
            let mut position = walker.process.position().to_vec();
            if let ControlFlow::Break(metric) = descent.step(model, &mut position) {
                (walker.tuning.metric, self.descent) = (metric, None);
            }
            walker.process = AnyProcess::new(plan.sampler, position);
            return Ok(ControlFlow::Continue(()));
        }
        let Some(&length) = self.windows.last() else { return Ok(ControlFlow::Break(())) };
        if self.done == 0 {
            walker.with(model, &mut self.sample, AnyProcess::restart);
        }
        let steps = steps.min(length - self.done);
        walker.with(model, &mut self.sample, |process, cx| process.advance(cx, steps))?;
        self.done += steps;
        if self.done == length {
            self.end_window(plan, walker, model);
        }
        Ok(ControlFlow::Continue(()))
    }

    fn end_window(&mut self, plan: &Plan, walker: &mut Walker, model: &mut Evaluator<'_>) {
        let dimension = model.target.dimension;
        let sample = std::mem::replace(&mut self.sample, Sample::new(dimension));
        let tuning = &mut walker.tuning;
        let fit = fit::fit(model, &sample.positions(), &tuning.metric);
        let repeats = fit.as_ref().is_none_or(|fit| !fit.is_settled)
            && self.repeats > 0
            && self.windows.len() > 2;
        if let Some(fit) = fit {
            tuning.metric = fit.metric;
            // Between modes and in heavy tails, a particle must keep its course for longer.
            tuning.refresh = plan
                .options
                .refresh
                .unwrap_or(plan.profile(dimension).tuned_refresh / fit.spread.max(1.0));
        }
        self.done = 0;
        if repeats {
            self.repeats -= 1;
        } else {
            self.windows.pop();
        }
    }
}
