//! The Zig-Zag process (Bierkens, Fearnhead and Roberts): v ∈ {±1}ᵈ, and vᵢ flips at rate (vᵢ∂ᵢW)₊.

use super::{Bands, Dynamics, Particle, Window};
use crate::sampler::{Context, Metric, Profile};

#[derive(Clone)]
pub(crate) struct ZigZag;

impl Dynamics for ZigZag {
    const CLOCK_PER_COORDINATE: bool = true;

    fn profile(dimension: usize) -> Profile {
        Profile { sweep: 1.0 + dimension as f64, refresh: 0.0, tuned_refresh: 0.0, step: None }
    }

    #[inline(always)]
    fn bounce(particle: &mut Particle, clock: usize, cx: &mut Context<'_, '_>) {
        let flipped = -particle.direction[clock];
        particle.direction[clock] = flipped;
        cx.tuning.metric.add_column(clock, 2.0 * flipped, &mut particle.velocity);
    }

    fn draw(particle: &mut Particle, cx: &mut Context<'_, '_>) {
        particle.direction.fill_with(|| cx.sign());
        cx.tuning.metric.colour(&particle.direction, &mut particle.velocity);
    }

    fn refresh(particle: &mut Particle, cx: &mut Context<'_, '_>) {
        Self::bounce(particle, cx.choose(particle.direction.len()), cx);
    }

    #[inline(always)]
    fn rates(
        particle: &mut Particle,
        metric: &Metric,
        _: Window,
        gradient: Bands<&[f64]>,
        rates: Bands<&mut [f64]>,
    ) {
        let ([middle, slope, radius], [middles, slopes, radii]) = (gradient, rates);
        let d = middles.len();
        let Some(factor) = metric.factor() else {
            for (i, &v) in particle.velocity[..d].iter().enumerate() {
                (middles[i], slopes[i], radii[i]) =
                    (v * middle[i], v * slope[i], v.abs() * radius[i]);
            }
            return;
        };
        for (j, (column, v)) in factor.chunks_exact(d).zip(&particle.direction).enumerate() {
            let add = |[a, b, r]: [f64; 3], i: usize| {
                [
                    a + column[i] * middle[i],
                    b + column[i] * slope[i],
                    r + column[i].abs() * radius[i],
                ]
            };
            let [a, b, r] = (j..d).fold([0.0; 3], add);
            (middles[j], slopes[j], radii[j]) = (v * a, v * b, r);
        }
    }
}
