//! `s = auto`: learns a speed from pilot runs, before the run proper.
//!
//! Pilots first [explore] the target at ever higher levels of U, which gives an [atlas] of weighted
//! points. Reweighting it yields a few [candidates], and short runs of those [race] for the least
//! variance per unit of counted work. The winner is only a text: the model is loaded again with
//! it, so the run is as exact as any other, and its folder needs nothing new.

mod atlas;
mod candidates;
mod explore;
mod formula;
mod levels;
mod pilot;
mod race;
mod search;

use std::time::Instant;

use super::{Options, Run};
use crate::deadline;
use crate::error::{Diagnostic, Error};
use crate::model::{Model, Role};
use formula::Formula;
use search::Search;

impl Run<'_> {
    /// Hands `proceed` this run, or for `s = auto` one with the speed that pilots found. They count
    /// as its warm-up. If the deadline cuts them short, it gets this run with its speed still open.
    pub fn with_speed<T>(
        self,
        proceed: impl FnOnce(Run<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if !self.model.speed.auto {
            return proceed(self);
        }
        let (began, options) = (Instant::now(), self.plan.options.clone().seed(self.plan.seed));
        let Some((formula, reason)) = deadline::within(|| self.pick_speed(&options, began)) else {
            return proceed(self);
        };
        let (model, before) = (formula.apply(self.model)?, self.seconds);
        drop(self);
        let seconds = before.check + before.compile + began.elapsed().as_secs_f64();
        let mut run = Run::new(&model, &options)?;
        (run.plan.speed_reason, run.seconds.warmup) = (Some(reason.to_owned()), seconds);
        run.share_out_time();
        proceed(run)
    }

    /// The speed, and why it was picked.
    fn pick_speed(&self, options: &Options, began: Instant) -> (Formula, &'static str) {
        let Self { model, preflight, plan, .. } = self;
        if options.subsample {
            (Formula::Unit, "any other would need all the data at each step")
        } else if options.transform.is_some() {
            (Formula::Unit, "the transformation already plays the part of one")
        } else if preflight.refusal(plan.sampler).is_some() {
            (Formula::Unit, "no speed meets the required conditions")
        } else {
            learn(&mut Search::new(model, preflight.clone(), options, plan.seed, began))
        }
    }
}

/// Refuses `s = auto` where something else depends on the speed.
pub(super) fn check_learnable(model: &Model, options: &Options) -> Result<(), Error> {
    if !model.speed.auto {
        return Ok(());
    }
    let mut definitions = model.definitions.iter();
    let fault = match definitions.find(|own| own.role == Role::Speed && own.used) {
        Some(own) => Diagnostic::new("the speed cannot be learnt, since the model uses `s` itself")
            .at(own.span, "the model's speed"),
        None if options.base_log_mass.is_some() => {
            Diagnostic::new("`--base-log-mass` depends on the speed, which is yet to be learnt")
        }
        None => return Ok(()),
    };
    Err(model.error(fault.help("write the speed out in place of `auto`")))
}

fn learn(search: &mut Search<'_>) -> (Formula, &'static str) {
    let Some(survey) = explore::explore(search) else {
        return (Formula::Unit, "pilot runs would cost too much, or did not get going");
    };
    let candidates = candidates::candidates(search, &survey);
    let winner = race::race(search, &survey, candidates);
    let reason = match winner {
        _ if search.is_overdue() => "it did best in the pilot runs that there was time for",
        Formula::Unit => "no other did clearly better in pilot runs",
        _ => "it did best in pilot runs",
    };
    (winner, reason)
}
