//! Random-walk Metropolis: the proposal is x + h·ξ.

use super::Proposal;
use crate::sampler::{Context, Profile, Step};

#[derive(Clone)]
pub(crate) struct RandomWalk;

impl Proposal for RandomWalk {
    const USES_GRADIENT: bool = false;

    /// The step and its acceptance are the optimal ones of Gelman, Roberts and Gilks.
    fn profile(dimension: usize) -> Profile {
        let d = dimension as f64;
        Profile::stepping(2.0 + 3.0 * d, Step::new(2.38 / d.sqrt(), 0.234 + 0.2 / d))
    }

    #[inline(always)]
    fn draw(h: f64, _: f64, cx: &mut Context<'_, '_>) -> f64 {
        h * cx.normal()
    }

    #[inline(always)]
    fn asymmetry(_: f64, _: f64, _: f64, _: f64) -> f64 {
        0.0
    }
}
