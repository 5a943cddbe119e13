//! The budgets that stop a run by what it has found.
//!
//! The chains go to a common number of steps, the errors are looked at, and the next number is
//! projected from them. So unless the run gives up, its length depends on the seed alone.

use serde::{Deserialize, Serialize};

use super::plan::Plan;
use super::{Budget, Run};
use crate::deadline;
use crate::error::{Diagnostic, Error};
use crate::estimate::{Doubt, Estimate, precision};

const DEFAULT_ESS: f64 = 1000.0;
const RELATIVE_ERROR: f64 = 0.02;
const RHAT: f64 = 1.01;
/// Seconds.
const PATIENCE: f64 = 60.0;
/// The same, for the default budget of a run that was forced past a required condition.
const PATIENCE_IF_FORCED: f64 = 5.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Goal {
    /// The steps that each chain makes before the next look.
    pub steps: u64,
    /// The steps that each chain seems to need in all.
    pub projected: f64,
    /// The quantity that was furthest from its target at the last look.
    laggard: usize,
    pub outcome: Option<Outcome>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Outcome {
    Reached,
    /// With the quantity that held the run.
    GaveUp(usize),
}

impl Goal {
    pub fn new(plan: &Plan, dimension: usize) -> Self {
        // Fewer sweeps than this tell too little of the autocorrelation for the errors to be trusted.
        let sweeps = (wanted_ess(plan).min(DEFAULT_ESS) / plan.options.chains as f64).max(200.0);
        let steps = sweeps * plan.profile(dimension).sweep;
        Self { steps: steps as u64, projected: 4.0 * steps, laggard: 0, outcome: None }
    }
}

fn wanted_ess(plan: &Plan) -> f64 {
    if let Budget::Ess(ess) = plan.options.budget { ess } else { DEFAULT_ESS }
}

impl Run<'_> {
    /// Looks at the run between rounds, and moves the goal or ends the run.
    pub(super) fn review(&mut self) -> Result<(), Error> {
        match self.plan.options.budget {
            Budget::Time(time) => return self.check_reachable(time),
            Budget::Steps(_) | Budget::Seconds(_) => return Ok(()),
            Budget::Default | Budget::Ess(_) => {}
        }
        if self.is_at_quota() {
            let (laggard, shortfall) = self.shortfall()?;
            if deadline::has_passed() {
                // The look may have been cut short, so it is left for the run's resumption.
                return Ok(());
            }
            let steps = self.goal.steps as f64;
            let next = steps * (1.1 * shortfall).clamp(1.2, 4.0);
            let outcome = (shortfall <= 1.0).then_some(Outcome::Reached);
            self.goal = Goal {
                steps: next as u64,
                projected: next.max(steps * shortfall),
                laggard,
                outcome,
            };
        }
        if self.goal.outcome.is_none() && self.is_hopeless() {
            self.goal.outcome = Some(Outcome::GaveUp(self.goal.laggard));
        }
        Ok(())
    }

    /// The default budget ends after a minute. An ESS that was asked for is given up only if it may
    /// not exist, or the chains disagree so far that, after a minute, the run has earned next to none.
    fn is_hopeless(&self) -> bool {
        let is_default = self.plan.options.budget == Budget::Default;
        let is_forced = !self.preflight.holds_required();
        let patience = if is_default && is_forced { PATIENCE_IF_FORCED } else { PATIENCE };
        if self.seconds.sampling < patience || self.chains.iter().all(|chain| chain.work.steps == 0)
        {
            return false;
        }
        let is_stuck = || {
            let laggard = &precision(&self.records)[self.goal.laggard];
            laggard.chains_disagree
                && laggard.ess.is_none_or(|ess| ess < 5.0 * self.chains.len() as f64)
        };
        is_default || is_forced || is_stuck()
    }

    /// The quantity that is furthest from its target, and by what factor the run must grow for it.
    fn shortfall(&self) -> Result<(usize, f64), Error> {
        let worst = |shortfalls: &mut dyn Iterator<Item = f64>| {
            shortfalls.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, 0.0))
        };
        // The batches are cheap to read, and the draws are ranked only once they agree.
        let batches = precision(&self.records).into_iter().zip(self.has_variance());
        let rough =
            worst(&mut batches.map(
                |(estimate, has_variance)| if has_variance { self.need(&estimate) } else { 0.0 },
            ));
        if rough.1 > 1.0 {
            return Ok(rough);
        }
        Ok(worst(&mut self.summary()?.quantities.iter().map(|estimate| self.need(estimate))))
    }

    fn need(&self, estimate: &Estimate) -> f64 {
        if estimate.never_moved || estimate.undefined.is_some() {
            return 0.0;
        }
        let is_probability = estimate.indicator && self.plan.options.budget == Budget::Default;
        let relative_error = estimate
            .mcse
            .zip(estimate.mean)
            .filter(|_| is_probability)
            .map(|(mcse, mean)| mcse / mean);
        let needs = [
            estimate.ess.map(|ess| wanted_ess(&self.plan) / ess),
            estimate.rhat.map(|rhat| (rhat - 1.0) / (RHAT - 1.0)),
            relative_error.map(|error| (error / RELATIVE_ERROR).powi(2)),
            (estimate.doubt == Some(Doubt::FewBatches)).then_some(2.0),
        ];
        needs.into_iter().flatten().fold(0.0, f64::max)
    }

    /// Where s is astronomically large, X's clock all but stands still.
    fn check_reachable(&self, time: f64) -> Result<(), Error> {
        const MOST_STEPS: f64 = 1e15;
        let projected = |(chain, record): (&super::chain::Chain, &crate::estimate::Record)| {
            (chain.work.steps > 10_000)
                .then(|| (chain.work.steps as f64).ln() + time.ln() - record.log_clock())
        };
        match self.chains.iter().zip(&self.records).filter_map(projected).reduce(f64::min) {
            Some(log_steps) if log_steps > MOST_STEPS.ln() => {
                let far = Diagnostic::new(format!(
                    "`--time {}` would take about 10^{:.0} steps",
                    crate::text::exact(time),
                    log_steps / std::f64::consts::LN_10
                ));
                Err(self.model.error(far.help("X's clock runs s times slower than base time; divide s by a constant, or use `--steps`")))
            }
            _ => Ok(()),
        }
    }
}
