//! The Barker proposal (Livingstone and Zanella): each coordinate moves by ±h·ξ, more likely
//! downhill. However steep the slope, the move stays of the size of h.

use super::Proposal;
use crate::numeric::special::{sigmoid, softplus};
use crate::sampler::{Context, Profile, Step};

#[derive(Clone)]
pub(crate) struct Barker;

impl Proposal for Barker {
    fn profile(dimension: usize) -> Profile {
        let root = libm::cbrt(dimension as f64);
        Profile::stepping(1.0 + 4.0 * root, Step::new(1.5 / root.sqrt(), 0.5))
    }

    #[inline(always)]
    fn draw(h: f64, from: f64, cx: &mut Context<'_, '_>) -> f64 {
        let shift = h * cx.normal();
        if cx.uniform() < sigmoid(-shift * from) { shift } else { -shift }
    }

    #[inline(always)]
    fn asymmetry(_: f64, shift: f64, from: f64, to: f64) -> f64 {
        softplus(shift * from) - softplus(-shift * to)
    }
}
