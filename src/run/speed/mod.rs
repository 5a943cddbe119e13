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

use std::borrow::Cow;
use std::time::Instant;

use super::{Options, Plan, Run};
use crate::check::before_run;
use crate::error::{Diagnostic, Error};
use crate::model::{Model, Role};
use formula::Formula;
use search::Search;

/// A model whose speed is known, and the options to run it with.
pub(crate) struct Settled<'m> {
    model: Cow<'m, Model>,
    options: Options,
    /// Why the speed was picked, if the user left that open.
    reason: Option<&'static str>,
    /// The wall time of the pilots.
    seconds: f64,
}

impl<'m> Settled<'m> {
    pub fn new(model: &'m Model, options: &Options) -> Result<Self, Error> {
        let mut options = options.clone();
        if !model.speed.auto {
            return Ok(Self { model: Cow::Borrowed(model), options, reason: None, seconds: 0.0 });
        }
        let began = Instant::now();
        check_replaceable(model, &options)?;
        let preflight = before_run(model)?;
        let plan = Plan::admitted(model, &preflight, &options)?;
        options.seed = Some(plan.seed);
        let (formula, reason) = if options.subsample {
            (Formula::Unit, "any other would need all the data at each step")
        } else if options.transform.is_some() {
            (Formula::Unit, "the transformation already plays the part of one")
        } else if preflight.refusal(plan.sampler).is_some() {
            (Formula::Unit, "no speed meets the required conditions")
        } else {
            learn(&mut Search::new(model, preflight, &options, plan.seed, began))
        };
        let seconds = began.elapsed().as_secs_f64();
        let model = Cow::Owned(formula.apply(model)?);
        Ok(Self { model, options, reason: Some(reason), seconds })
    }

    /// The run at its start. The pilots count as its warm-up.
    pub fn start(&self) -> Result<Run<'_>, Error> {
        let mut run = Run::new(&self.model, &self.options)?;
        run.plan.speed_reason = self.reason.map(str::to_owned);
        run.seconds.warmup = self.seconds;
        run.share_out_time();
        Ok(run)
    }
}

fn check_replaceable(model: &Model, options: &Options) -> Result<(), Error> {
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

/// The speed, and why it was picked.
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
