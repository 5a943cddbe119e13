//! From a model and a plan to native code.

use rand::SeedableRng;

use super::plan::Plan;
use super::start::start;
use super::warmup::{DENSE_LIMIT, find_mode};
use crate::dynamics::Derivation;
use crate::error::{Diagnostic, Error};
use crate::model::Model;
use crate::sampler::{Rng, Rows, Target};
use crate::symbolic::on_data;

pub(super) fn compile(model: &Model, plan: &Plan) -> Result<Target, Error> {
    let (transform, programs) = (plan.options.transform, plan.programs());
    if !plan.options.subsample {
        let derivation = Derivation::collapsed(model, transform)?;
        return Ok(Target::compile(&derivation, &programs, plan.sampler.needs_continuity(), None)?);
    }
    // Bounds over a box are infinite if it holds a wall, so W need not be watched.
    let derivation = Derivation::folded(model, transform)?;
    let mut target = Target::compile(&derivation, &programs, false, None)?;
    target.rows = Some(on_data(|| rows(model, plan, &derivation, &target))?);
    Ok(target)
}

/// The set-up for subsampling: the mode, the metric there, and each row's bounds about it.
fn rows(
    model: &Model,
    plan: &Plan,
    derivation: &Derivation,
    target: &Target,
) -> Result<Rows, Error> {
    let unfit = |why: String| {
        model.error(Diagnostic::new(format!("`--subsample` does not suit this model: {why}")))
    };
    let sum = derivation.row_sum().map_err(|fault| model.error(fault))?;
    if target.dimension > DENSE_LIMIT {
        return Err(unfit(format!("it has more than {DENSE_LIMIT} unknowns")));
    }
    let mut evaluator = target.evaluator()?;
    let position =
        start(model, plan.options.transform, &mut evaluator, &mut Rng::seed_from_u64(plan.seed));
    let metric = find_mode(&mut evaluator, position.map_err(|fault| model.error(fault))?);
    let functions =
        sum.functions(&metric.centre, &metric.matrix()).map_err(|fault| model.error(fault))?;
    let gradient = evaluator.slope(&metric.centre).gradient.to_vec();
    let rows = Rows::new(&derivation.graph, functions, metric, &gradient)?;
    rows.ok_or_else(|| unfit("near the mode, a row's gradient has no finite bound".to_owned()))
}
