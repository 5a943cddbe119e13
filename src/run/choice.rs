//! `--sampler auto`: the choice of a base process from the model and the other options.
//!
//! It uses no timings, so a model gets the same sampler on every machine.

use super::Options;
use crate::check::Preflight;
use crate::dynamics::Sampler;
use crate::model::Model;
use crate::sampler::Estimator;

/// Up to this dimension, a Zig-Zag sweep of one event for each coordinate is cheap.
const FEW: usize = 5;

/// The sampler, and why it was picked.
pub(super) fn choose(
    model: &Model,
    preflight: &Preflight,
    options: &Options,
) -> (Sampler, &'static str) {
    if model.is_discrete() {
        return (Sampler::LocallyBalanced, "the params are discrete");
    }
    if options.subsample {
        return (Sampler::Zigzag, "it alone can subsample");
    }
    let needs_path =
        options.skeleton || options.lag.is_some() || options.estimator == Some(Estimator::Path);
    if needs_path && options.step_size.is_none() {
        return (Sampler::Zigzag, "the options need a continuous path");
    }
    // Its flights lengthen by themselves in a heavy tail and between modes, where a trajectory of
    // one tuned length walks at random.
    let has_speed = !model.graph.expr(model.speed.log).is_fixed();
    let roams = preflight.heavy_tails || (has_speed && model.dimension <= FEW);
    let is_exact = preflight.is_continuous() && options.step_size.is_none();
    match (roams, is_exact) {
        (true, true) if preflight.heavy_tails => {
            (Sampler::Zigzag, "its long flights suit heavy tails")
        }
        (true, true) => (Sampler::Zigzag, "its long flights suit a speed in few dimensions"),
        (true, false) => (
            Sampler::MetropolisZigzag,
            "it keeps its course through tails, and has a Metropolis step",
        ),
        (false, _) if !preflight.is_continuous() => {
            (Sampler::Rhmc, "the density has jumps, which need a Metropolis step")
        }
        (false, _) => (Sampler::Rhmc, "it is the fastest where no tail is heavy"),
    }
}
