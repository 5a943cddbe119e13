//! Warm-up: finds the centre, the metric and the rates, which are then frozen.
//!
//! A chain first [descends](descent) to where the mass is, which also gives a first metric. Then it
//! runs its own process through windows of growing length, and after each [fits](fit) a metric to
//! the positions and gradients that it saw. A [step size](step_size) is tuned all along, and in one
//! more window for the last metric. Chains do not share what they learn, so that each
//! depends on its own random stream alone.

mod descent;
mod fit;
mod sample;
mod step_size;

use std::f64::consts::FRAC_PI_2;
use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::chain::Walker;
use super::plan::Plan;
use crate::dynamics::{Family, Sampler};
use crate::sampler::{AnyProcess, Evaluator, Failure, Step, Target};
use descent::Descent;
pub(super) use descent::find_mode;
use sample::Sample;
use step_size::{Search, path_length};

/// Up to this dimension the metric may be dense.
pub(super) const DENSE_LIMIT: usize = 200;

/// The windows' lengths, in sweeps.
const WINDOWS: [f64; 5] = [15.0, 25.0, 50.0, 100.0, 200.0];

/// The length of the window that tunes only the step size, in sweeps.
const LAST_WINDOW: f64 = 40.0;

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
    search: Search,
    /// How many times wider than the metric the target is.
    spread: f64,
}

impl Warmup {
    /// None if there is to be no warm-up.
    pub fn new(plan: &Plan, target: &Target) -> Option<Self> {
        let (dimension, is_dense) = (target.dimension, adapts(plan) && may_be_dense(target));
        let mut sweeps = WINDOWS.map(|sweeps| sweeps * thoroughness(plan, target)).to_vec();
        // A dense metric needs a few points for each coordinate.
        sweeps[4] = sweeps[4].max(if is_dense { 3.0 * dimension as f64 } else { 0.0 });
        sweeps.extend(tuned_step(plan, dimension).map(|_| LAST_WINDOW));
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
        let descent = is_dense.then(|| Descent::new(dimension));
        let (sample, search) = (Sample::new(dimension), Search::new(1.0));
        Some(Self { descent, windows, done: 0, repeats, sample, search, spread: 1.0 })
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
            let mut position = walker.process.position();
            if let ControlFlow::Break(metric) = descent.step(model, &mut position) {
                (walker.tuning.metric, self.descent) = (metric, None);
            }
            walker.process = AnyProcess::new(plan.sampler, model.target, position);
            return Ok(ControlFlow::Continue(()));
        }
        let Some(&length) = self.windows.last() else { return Ok(ControlFlow::Break(())) };
        if self.done == 0 {
            self.start_window(plan, walker, model);
        }
        let steps = steps.min(length - self.done);
        match tuned_step(plan, model.target.dimension) {
            None => {
                walker.with(model, &mut self.sample, |process, cx| process.advance(cx, steps))?
            }
            Some(step) => {
                for _ in 0..steps {
                    walker.with(model, &mut self.sample, |process, cx| process.advance(cx, 1))?;
                    walker.tuning.step_size =
                        self.search.update(walker.process.acceptance(), step, self.spread);
                }
            }
        }
        self.done += steps;
        if self.done == length {
            self.end_window(plan, walker, model);
        }
        Ok(ControlFlow::Continue(()))
    }

    fn start_window(&mut self, plan: &Plan, walker: &mut Walker, model: &mut Evaluator<'_>) {
        let is_given = plan.options.refresh.is_some() || model.target.has_refresh;
        if matches!(plan.sampler, Sampler::Rhmc | Sampler::HamiltonianZigzag) && !is_given {
            walker.tuning.path_length.get_or_insert(FRAC_PI_2);
        }
        self.search = Search::new(walker.tuning.step_size);
        walker.with(model, &mut self.sample, AnyProcess::restart);
    }

    fn end_window(&mut self, plan: &Plan, walker: &mut Walker, model: &mut Evaluator<'_>) {
        let dimension = model.target.dimension;
        let sample = std::mem::replace(&mut self.sample, Sample::new(dimension));
        let (positions, step) = (sample.positions(), tuned_step(plan, dimension));
        self.done = 0;
        if step.is_some() {
            walker.tuning.step_size = self.search.best();
        }
        // The windows that are yet to fit a metric, this one among them.
        let fits = self.windows.len() - usize::from(step.is_some());
        let is_discrete = plan.sampler.family() == Family::Discrete;
        let is_settled = match is_discrete {
            true => !is_falling(model, &positions),
            false => fits == 0 || !adapts(plan) || self.refit(plan, &positions, walker, model),
        };
        if !is_settled && self.repeats > 0 && fits > 2 {
            self.repeats -= 1;
            if let Some(length) = self.windows.last_mut().filter(|_| is_discrete) {
                // With moves of one unit and no metric, only more steps get further.
                *length *= 2;
            }
        } else {
            self.windows.pop();
        }
    }

    /// Sets the metric and all that depends on it, and tells whether the chain had settled.
    fn refit(
        &mut self,
        plan: &Plan,
        positions: &[&[f64]],
        walker: &mut Walker,
        model: &mut Evaluator<'_>,
    ) -> bool {
        let (tuning, dimension) = (&mut walker.tuning, model.target.dimension);
        let Some(fit) = fit::fit(model, positions, &tuning.metric) else { return false };
        (tuning.metric, self.spread) = (fit.metric, fit.spread.max(1.0));
        // Between modes and in heavy tails, a particle must keep its course for longer.
        tuning.refresh =
            plan.options.refresh.unwrap_or(plan.profile(dimension).tuned_refresh / self.spread);
        let is_tuned = plan.options.refresh.is_none() && !model.target.has_refresh;
        tuning.refresh_radius = is_tuned.then(|| 2.5 * self.spread * (dimension as f64).sqrt());
        if let Some(step) = tuned_step(plan, dimension).filter(|_| !fit.is_settled) {
            tuning.step_size = step.size;
        }
        if let Some(old) = tuning.path_length {
            let h = tuning.step_size;
            let found = walker.with(model, &mut self.sample, |_, cx| path_length(positions, h, cx));
            walker.tuning.path_length = Some(found.unwrap_or(old));
        }
        if model.target.has_log_speed() {
            let log_speeds = positions.iter().map(|position| model.log_speed(position));
            walker.tuning.unit_log_speed = log_speeds.reduce(f64::max);
        }
        fit.is_settled
    }
}

/// Whether W is clearly lower at the end of a window than at its start.
fn is_falling(model: &mut Evaluator<'_>, positions: &[&[f64]]) -> bool {
    let Some((first, last)) = positions.first().zip(positions.last()) else { return false };
    model.potential(first)[0] - model.potential(last)[0] > fit::chance_fall(first.len())
}

/// Discrete params have no metric, and subsampling has its own. For them warm-up only moves the chain.
fn adapts(plan: &Plan) -> bool {
    plan.sampler.family() != Family::Discrete && !plan.options.subsample
}

fn may_be_dense(target: &Target) -> bool {
    target.dimension <= DENSE_LIMIT && !target.is_local()
}

/// A factor on the windows' lengths. A PDMP's sweeps take next to no time in a small model, where
/// more of them guard against a window spent in one narrow place; in a large one each takes d events.
fn thoroughness(plan: &Plan, target: &Target) -> f64 {
    /// The operations in a sweep for which the factor is 1.
    const USUAL: f64 = 50_000.0;
    if !matches!(plan.sampler.family(), Family::Pdmp | Family::Discrete) {
        return 1.0;
    }
    let step = 500.0 + if target.is_local() { 0.0 } else { target.gradient_cost() };
    match USUAL / (plan.profile(target.dimension).sweep * step) {
        cheap @ 1.0.. => cheap.min(8.0),
        _ => (DENSE_LIMIT as f64 / target.dimension as f64).sqrt().clamp(0.1, 1.0),
    }
}

/// The step, if there is one and the user has left its size open.
fn tuned_step(plan: &Plan, dimension: usize) -> Option<Step> {
    plan.profile(dimension).step.filter(|_| plan.options.step_size.is_none())
}

/// Replaces the sampler that stood in during warm-up, if one did, by the diffusion itself.
///
/// The stand-in's step size tells how much stiffer the target is than a normal density, and the
/// diffusion's shrinks to match. On X's clock, it is the step where s was greatest.
pub(super) fn hand_over(plan: &Plan, walker: &mut Walker, model: &mut Evaluator<'_>) {
    let (stand_in, dimension) = (plan.for_warmup(), model.target.dimension);
    if stand_in.sampler == plan.sampler {
        return;
    }
    let position = walker.process.position();
    let found = std::mem::replace(&mut walker.tuning, plan.tuning(dimension));
    let tuning = &mut walker.tuning;
    tuning.metric = found.metric;
    if let Some((step, usual)) = tuned_step(plan, dimension).zip(tuned_step(&stand_in, dimension)) {
        tuning.step_size *= (found.step_size / usual.size).min(1.0).powi(step.order);
        if let Some(unit) = &mut tuning.unit_log_speed {
            *unit = found.unit_log_speed.unwrap_or_else(|| model.log_speed(&position));
        }
    }
    walker.process = AnyProcess::new(plan.sampler, model.target, position);
}
