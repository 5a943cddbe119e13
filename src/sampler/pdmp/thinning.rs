//! Event times by thinning against proved bands.
//!
//! Over a window, each clock's rate lies below the chord of the top of its band. The chords add up
//! to one line, from which a time is proposed; one uniform then picks both the clock and a height
//! under its chord. Below the band that is an event and above it none, so the gradient is needed
//! only for a height inside the band.
//!
//! The window's length follows the target's scale by factors. It affects the cost alone.

use serde::{Deserialize, Serialize};

use super::{BandBuffer, Dynamics, Pdmp, Window, arrival};
use crate::sampler::{Context, Failure};

/// Every band is widened by this share of its size, for rounding.
const PADDING: f64 = 1e-9;

/// Gradients that a window is expected to cost: above the first it is thrown away, above the
/// second the next is shorter, and below the third the next may be twice as long.
const WASTE: [f64; 3] = [5.0, 0.7, 0.1];

/// One in this many proposals is checked against the gradient even if its band has decided it.
const AUDIT: u64 = 128;

const MOST_WINDOWS: u32 = 2_000_000;

/// A particle that meets only walls goes to and fro on one line, and samples nothing else.
const MOST_WALLS: u32 = 10_000;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct State {
    /// The length of the next window.
    length: f64,
    proposals: u64,
    /// The walls met since the last ordinary event.
    walls: u32,
    /// The rates at one time.
    exact: BandBuffer,
}

impl State {
    pub fn new(clocks: usize) -> Self {
        Self { length: 1.0, proposals: 0, walls: 0, exact: BandBuffer::new(clocks) }
    }
}

/// Sums over the clocks, at the start and at the end of a window.
struct Totals {
    upper: [f64; 2],
    lower: [f64; 2],
}

#[inline(always)]
fn positive(x: f64) -> f64 {
    // This keeps a NaN, which `max` would drop.
    if x < 0.0 { 0.0 } else { x }
}

impl<D: Dynamics> Pdmp<D> {
    /// Flows to the next event, and gives the clock that rang, or none if it met a wall.
    #[inline(always)]
    pub(super) fn thin(&mut self, cx: &mut Context<'_, '_>) -> Result<Option<usize>, Failure> {
        let (mut longest, mut leap) = (0.0f64, 0.0);
        for _ in 0..MOST_WINDOWS {
            let length = self.thinning.length;
            self.enclose(Window { middle: 0.5 * length, half: 0.5 * length }, cx)?;
            let Totals { upper, lower } = self.pad_and_add();
            let [most, least] = [upper, lower].map(|[start, end]| 0.5 * length * (start + end));
            // The window ends at its first event, so only part of it may be used.
            let (excess, used) = (most - least, least.max(1.0));
            if excess < WASTE[0] * used {
                let event = self.propose(length, upper, cx)?;
                let time = event.map_or(length, |(time, _)| time);
                self.fly(time, cx)?;
                (longest, leap) = (longest.max(length), 0.0);
                self.thinning.length *= match event {
                    _ if excess > WASTE[1] * used => 0.8,
                    Some(_) if most > 4.0 => 0.85,
                    Some(_) => 1.0,
                    None if excess < WASTE[2] * used => 2.0,
                    None => 1.2,
                };
                if let Some((_, clock)) = event {
                    self.thinning.walls = 0;
                    return Ok(Some(clock));
                }
            } else if length > self.shortest_window(longest, leap, cx) {
                self.thinning.length *= if excess < 8.0 * WASTE[0] * used { 0.5 } else { 0.25 };
            } else {
                leap = self.shortest_window(longest, leap, cx);
                if !self.leap(leap, cx)? {
                    return Ok(None);
                }
            }
        }
        Err(Failure::Escaped)
    }

    #[inline(always)]
    fn pad_and_add(&mut self) -> Totals {
        let [middles, slopes, radii] = self.rates.parts_mut();
        let mut sums = [0.0; 4];
        for ((&middle, &slope), radius) in middles.iter().zip(&*slopes).zip(radii) {
            *radius += PADDING * (middle.abs() + slope.abs());
            let (start, end) = (middle - slope, middle + slope);
            let corners = [start + *radius, end + *radius, start - *radius, end - *radius];
            sums = std::array::from_fn(|k| sums[k] + positive(corners[k]));
        }
        Totals { upper: [sums[0], sums[1]], lower: [sums[2], sums[3]] }
    }

    /// The first event in the window, as its time and its clock.
    #[inline(always)]
    fn propose(
        &mut self,
        length: f64,
        [start, end]: [f64; 2],
        cx: &mut Context<'_, '_>,
    ) -> Result<Option<(f64, usize)>, Failure> {
        let (rise, whole) = (end - start, 0.5 * length * (start + end));
        let mut mass = cx.exponential();
        while mass < whole {
            let share = arrival(start * length, rise * length, mass).min(1.0);
            let (time, tau) = (share * length, 2.0 * share - 1.0);
            let height = cx.uniform() * (start + share * rise);
            if let Some((clock, height)) = self.pick(share, height) {
                let [middle, slope, radius] = self.rates.parts().map(|part| part[clock]);
                let clearance = middle + tau * slope - height;
                self.thinning.proposals += 1;
                let is_decided =
                    clearance.abs() > radius && !self.thinning.proposals.is_multiple_of(AUDIT);
                if if is_decided {
                    clearance > 0.0
                } else {
                    self.exact_rate(clock, time, length, cx)? > height
                } {
                    return Ok(Some((time, clock)));
                }
            }
            mass += cx.exponential();
        }
        Ok(None)
    }

    /// The clock whose chord holds `height`, when the chords are stacked at a share of the window,
    /// and the height within that chord.
    #[inline(always)]
    fn pick(&self, share: f64, mut height: f64) -> Option<(usize, f64)> {
        let [middles, slopes, radii] = self.rates.parts();
        for (clock, ((middle, slope), radius)) in middles.iter().zip(slopes).zip(radii).enumerate()
        {
            let chord = (1.0 - share) * positive(middle - slope + radius)
                + share * positive(middle + slope + radius);
            if height < chord {
                return Some((clock, height));
            }
            height -= chord;
        }
        None
    }

    /// A clock's signed rate at a time in the window. All the rates are held to their bands.
    #[inline(always)]
    fn exact_rate(
        &mut self,
        clock: usize,
        time: f64,
        length: f64,
        cx: &mut Context<'_, '_>,
    ) -> Result<f64, Failure> {
        let [position, ..] = self.positions.parts_mut();
        D::flow(&self.particle, &cx.tuning.metric, time, position);
        let (slope, [middles, slopes, radii]) =
            (cx.model.slope(position), self.gradient.parts_mut());
        middles
            .iter_mut()
            .zip(slope.gradient.iter().chain([&slope.refresh]))
            .for_each(|(middle, value)| *middle = *value);
        slopes.iter_mut().chain(radii).for_each(|part| *part = 0.0);
        let instant = Window { middle: time, half: 0.0 };
        Self::to_rates(&mut self.particle, instant, &self.gradient, &mut self.thinning.exact, cx)?;

        let ([exact, ..], [middles, slopes, radii]) =
            (self.thinning.exact.parts(), self.rates.parts());
        let tau = 2.0 * time / length - 1.0;
        let excess = |k: usize| (exact[k] - middles[k] - tau * slopes[k]).abs() - radii[k];
        if !(0..exact.len()).all(|k| excess(k) <= 0.0) {
            // The position itself is rounded, which the bands do not know.
            let size: f64 = self.rates.0.iter().map(|part| part.abs()).sum();
            let rounding = size * (PADDING + self.resolution(cx) / length);
            match (0..exact.len()).map(excess).fold(0.0, |most, excess| positive(excess) + most) {
                excess if excess.is_nan() => {
                    return Err(Failure::Outside(self.positions.parts()[0].to_vec()));
                }
                excess => cx.model.work.bound_violations += u64::from(excess > rounding),
            }
        }
        Ok(exact[clock])
    }

    /// The time in which the particle moves by a few of the smallest steps that floats have there.
    #[cold]
    fn resolution(&self, cx: &Context<'_, '_>) -> f64 {
        let sizes = self
            .particle
            .position
            .iter()
            .zip(cx.tuning.metric.scales())
            .map(|(x, scale)| x.abs() / scale);
        16.0 * f64::EPSILON * sizes.fold(0.0, f64::max)
    }

    /// A window this short that still has no usable bound holds a singular point. `longest` is the
    /// longest that was used since the last event, and `leap` the length of a leap just made.
    #[cold]
    fn shortest_window(&self, longest: f64, leap: f64, cx: &Context<'_, '_>) -> f64 {
        (1e-11 * longest.min(1.0)).max(self.resolution(cx)).max(2.0 * leap).max(1e-100)
    }

    /// Leaps over a singular point, such as the tip of a cone, by a Metropolis step; false if that is
    /// refused, as it is at a wall. The leap is far too short to hold any mass.
    #[cold]
    fn leap(&mut self, length: f64, cx: &mut Context<'_, '_>) -> Result<bool, Failure> {
        if self.particle.position.iter().any(|x| x.is_nan() || x.abs() > 1e100) || length > 1e100 {
            return Err(Failure::Escaped);
        }
        if length > 1e-6 + 1e3 * self.resolution(cx) || self.thinning.walls > MOST_WALLS {
            return Err(Failure::Unbounded(self.particle.position.clone()));
        }
        let [beyond, ..] = self.positions.parts_mut();
        D::flow(&self.particle, &cx.tuning.metric, length, beyond);
        let rise =
            cx.model.slope(beyond).potential - cx.model.slope(&self.particle.position).potential;
        let passes = rise.is_finite() && rise < cx.exponential();
        if passes {
            self.fly(length, cx)?;
        }
        self.thinning.length = length;
        self.thinning.walls += u32::from(!passes);
        Ok(passes)
    }
}
