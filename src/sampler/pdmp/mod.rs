//! Piecewise deterministic processes, with exact event times.
//!
//! A particle flows until one of its clocks rings. Each clock's rate is the positive part of a
//! signed rate, for which the compiler proves a band over a window of the flow. If the bands are
//! exact, event times come by [inversion]; otherwise by [thinning].

mod boomerang;
mod bouncy;
mod coordinate;
mod forward;
mod inversion;
mod thinning;
mod zigzag;

use std::marker::PhantomData;

use serde::{Deserialize, Serialize};

pub(super) use boomerang::Boomerang;
pub(super) use bouncy::{Bouncy, reflect};
pub(super) use coordinate::Coordinate;
pub(super) use forward::Forward;
pub(super) use zigzag::ZigZag;

use super::metric::dot;
use super::process::Process;
use super::{Context, Failure, Metric, Profile, Program};
use crate::dynamics::Path;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Particle {
    pub position: Vec<f64>,
    /// The velocity in the coordinates of the metric.
    pub direction: Vec<f64>,
    /// L·direction
    pub velocity: Vec<f64>,
    /// Room for one vector, for the dynamics to work in.
    pub spare: Vec<f64>,
}

/// Bands of several values: their middles, their slopes and their radii.
type Bands<T> = [T; 3];

/// The times `middle ± half` along the flow.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    pub middle: f64,
    pub half: f64,
}

/// What tells one PDMP from another. The defaults are those of a straight flow with one clock, of
/// rate ⟨v, ∇W⟩₊, and a normal velocity.
pub(crate) trait Dynamics {
    const PATH: Path = Path::Straight;
    /// Each coordinate has a clock of its own, and a refreshment rate of its own.
    const CLOCK_PER_COORDINATE: bool = false;

    fn profile(dimension: usize) -> Profile;

    /// Changes the velocity when a clock rings.
    fn bounce(particle: &mut Particle, clock: usize, cx: &mut Context<'_, '_>);

    /// Draws a velocity from its stationary law.
    fn draw(particle: &mut Particle, cx: &mut Context<'_, '_>) {
        particle.direction.fill_with(|| cx.normal());
        cx.tuning.metric.colour(&particle.direction, &mut particle.velocity);
    }

    #[inline(always)]
    fn refresh(particle: &mut Particle, cx: &mut Context<'_, '_>) {
        Self::draw(particle, cx);
    }

    /// The position after time t.
    #[inline(always)]
    fn flow(particle: &Particle, _: &Metric, t: f64, out: &mut [f64]) {
        out.iter_mut()
            .zip(&particle.position)
            .zip(&particle.velocity)
            .for_each(|((out, x), v)| *out = x + t * v);
    }

    #[inline(always)]
    fn advance(particle: &mut Particle, _: &Metric, t: f64) {
        particle.position.iter_mut().zip(&particle.velocity).for_each(|(x, v)| *x += t * v);
    }

    /// The bands of the position over a window.
    #[inline(always)]
    fn positions(
        particle: &Particle,
        metric: &Metric,
        window: Window,
        [middle, slope, _]: Bands<&mut [f64]>,
    ) {
        Self::flow(particle, metric, window.middle, middle);
        slope.iter_mut().zip(&particle.velocity).for_each(|(slope, v)| *slope = window.half * v);
    }

    /// The bands of the clocks' signed rates over a window, from those of ∇W.
    #[inline(always)]
    fn rates(
        particle: &mut Particle,
        _: &Metric,
        _: Window,
        gradient: Bands<&[f64]>,
        rates: Bands<&mut [f64]>,
    ) {
        let velocity = &particle.velocity;
        rates[0][0] = dot(velocity, gradient[0]);
        rates[1][0] = dot(velocity, gradient[1]);
        rates[2][0] = velocity.iter().zip(gradient[2]).map(|(v, radius)| v.abs() * radius).sum();
    }
}

/// Three slices of one length, end to end, as compiled code takes and gives them.
#[derive(Clone, Serialize, Deserialize)]
struct BandBuffer(Vec<f64>);

impl BandBuffer {
    fn new(len: usize) -> Self {
        Self(vec![0.0; 3 * len])
    }

    #[inline(always)]
    fn parts(&self) -> Bands<&[f64]> {
        let (middle, rest) = self.0.split_at(self.0.len() / 3);
        let (slope, radius) = rest.split_at(middle.len());
        [middle, slope, &radius[..middle.len()]]
    }

    #[inline(always)]
    fn parts_mut(&mut self) -> Bands<&mut [f64]> {
        let len = self.0.len() / 3;
        let (middle, rest) = self.0.split_at_mut(len);
        let (slope, radius) = rest.split_at_mut(len);
        [middle, slope, &mut radius[..len]]
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Pdmp<D> {
    particle: Particle,
    positions: BandBuffer,
    /// Those of ∇W, and last the model's refreshment rate.
    gradient: BandBuffer,
    /// Those of the clocks, and last the refreshment's.
    rates: BandBuffer,
    thinning: thinning::State,
    inversion: inversion::State,
    dynamics: PhantomData<D>,
}

impl<D: Dynamics> Process for Pdmp<D> {
    const PROGRAMS: &[Program] = &[Program::Bands(D::PATH)];

    fn profile(dimension: usize) -> Profile {
        D::profile(dimension)
    }

    fn new(position: Vec<f64>) -> Self {
        let d = position.len();
        let clocks = if D::CLOCK_PER_COORDINATE { d + 1 } else { 2 };
        Self {
            particle: Particle {
                position,
                direction: vec![0.0; d],
                velocity: vec![0.0; d],
                spare: vec![0.0; d],
            },
            positions: BandBuffer::new(d),
            gradient: BandBuffer::new(d + 1),
            rates: BandBuffer::new(clocks),
            thinning: thinning::State::new(clocks),
            inversion: inversion::State::new(clocks),
            dynamics: PhantomData,
        }
    }

    fn position(&self) -> &[f64] {
        &self.particle.position
    }

    fn restart(&mut self, cx: &mut Context<'_, '_>) {
        D::draw(&mut self.particle, cx);
        self.inversion.forget();
        cx.event(&self.particle.position, &self.particle.velocity);
    }

    #[inline(always)]
    fn step(&mut self, cx: &mut Context<'_, '_>) -> Result<(), Failure> {
        let is_exact = D::PATH == Path::Straight && cx.model.target.is_affine;
        match if is_exact { Some(self.invert(cx)?) } else { self.thin(cx)? } {
            Some(clock) if clock + 1 == self.rates.parts()[0].len() => {
                D::refresh(&mut self.particle, cx)
            }
            Some(clock) => D::bounce(&mut self.particle, clock, cx),
            None => self
                .particle
                .direction
                .iter_mut()
                .chain(&mut self.particle.velocity)
                .for_each(|v| *v = -*v),
        }
        cx.event(&self.particle.position, &self.particle.velocity);
        Ok(())
    }
}

impl<D: Dynamics> Pdmp<D> {
    /// Sets `self.rates` to the bands over a window.
    #[inline(always)]
    fn enclose(&mut self, window: Window, cx: &mut Context<'_, '_>) -> Result<(), Failure> {
        D::positions(&self.particle, &cx.tuning.metric, window, self.positions.parts_mut());
        cx.model.bands(&self.positions.0, &mut self.gradient.0);
        Self::to_rates(&mut self.particle, window, &self.gradient, &mut self.rates, cx)
    }

    #[inline(always)]
    fn to_rates(
        particle: &mut Particle,
        window: Window,
        gradient: &BandBuffer,
        rates: &mut BandBuffer,
        cx: &Context<'_, '_>,
    ) -> Result<(), Failure> {
        let (d, gradient, mut rates) =
            (particle.position.len(), gradient.parts(), rates.parts_mut());
        let last = rates[0].len() - 1;
        let refresh = if cx.model.target.has_refresh {
            gradient.map(|part| part[d])
        } else {
            [cx.tuning.refresh, 0.0, 0.0]
        };
        if refresh[0] + refresh[2] < -1e-9 {
            return Err(Failure::NegativeRefresh(particle.position.clone()));
        }
        rates
            .iter_mut()
            .zip(refresh)
            .for_each(|(part, refresh)| part[last] = last as f64 * refresh);
        D::rates(
            particle,
            &cx.tuning.metric,
            window,
            gradient.map(|part| &part[..d]),
            rates.map(|part| &mut part[..last]),
        );
        Ok(())
    }

    /// Flows for a time, and reports the stretch.
    #[inline(always)]
    fn fly(&mut self, time: f64, cx: &mut Context<'_, '_>) -> Result<(), Failure> {
        let metric = &cx.tuning.metric;
        cx.travel(
            time,
            #[inline(always)]
            |t, out| D::flow(&self.particle, metric, t, out),
        )?;
        D::advance(&mut self.particle, metric, time);
        Ok(())
    }
}

/// The time at which ∫ (rate + slope·t)₊ dt reaches `mass`; infinite if it never does.
#[inline(always)]
fn arrival(rate: f64, slope: f64, mass: f64) -> f64 {
    if rate > 0.0 {
        let square = rate * rate + 2.0 * slope * mass;
        if square >= 0.0 { 2.0 * mass / (rate + square.sqrt()) } else { f64::INFINITY }
    } else if slope > 0.0 {
        ((2.0 * slope * mass).sqrt() - rate) / slope
    } else {
        f64::INFINITY
    }
}
