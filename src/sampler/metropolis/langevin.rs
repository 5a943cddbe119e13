//! The Metropolis-adjusted Langevin algorithm: the proposal is x − h·∇W + √(2h)·ξ.

use super::Proposal;
use crate::sampler::{Context, Profile, Step};

#[derive(Clone)]
pub(crate) struct Langevin;

impl Proposal for Langevin {
    /// The step and its acceptance are the optimal ones of Roberts and Rosenthal.
    fn profile(dimension: usize) -> Profile {
        let root = libm::cbrt(dimension as f64);
        Profile::stepping(1.0 + 2.0 * root, Step::new(1.36 / root, 0.574))
    }

    #[inline(always)]
    fn draw(h: f64, from: f64, cx: &mut Context<'_, '_>) -> f64 {
        (2.0 * h).sqrt() * cx.normal() - h * from
    }

    #[inline(always)]
    fn asymmetry(h: f64, shift: f64, from: f64, to: f64) -> f64 {
        (from + to) * (0.5 * shift + 0.25 * h * (from - to))
    }
}
