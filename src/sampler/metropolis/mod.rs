//! Kernels that propose one move, and accept or reject it.
//!
//! A point where W is infinite or undefined is always rejected, so walls and jumps need no care.

mod barker;
mod langevin;
mod random_walk;
mod split;

use std::marker::PhantomData;

use serde::{Deserialize, Serialize};

pub(super) use barker::Barker;
pub(super) use langevin::Langevin;
pub(super) use random_walk::RandomWalk;
pub(super) use split::{Flips, Reflections, Split};

use super::process::Process;
use super::site::Site;
use super::{Context, Failure, Profile, Program};

/// A random move, coordinate by coordinate in the metric. h is the step size.
pub(crate) trait Proposal {
    const USES_GRADIENT: bool = true;

    fn profile(dimension: usize) -> Profile;

    /// A move from where W has the slope `from`.
    fn draw(h: f64, from: f64, cx: &mut Context<'_, '_>) -> f64;

    /// The log density of the move back, from where the slope is `to`, less that of the move.
    fn asymmetry(h: f64, shift: f64, from: f64, to: f64) -> f64;
}

/// The Metropolis-Hastings kernel of a proposal.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Metropolis<P> {
    current: Site,
    proposed: Site,
    shift: Vec<f64>,
    log_ratio: f64,
    proposal: PhantomData<P>,
}

impl<P: Proposal> Process for Metropolis<P> {
    const PROGRAMS: &[Program] = if P::USES_GRADIENT { &[] } else { &[Program::Potential] };

    fn profile(dimension: usize) -> Profile {
        P::profile(dimension)
    }

    fn new(position: Vec<f64>) -> Self {
        let (shift, current) = (vec![0.0; position.len()], Site::new(position));
        Self { proposed: current.clone(), current, shift, log_ratio: 0.0, proposal: PhantomData }
    }

    fn position(&self) -> Vec<f64> {
        self.current.position.to_vec()
    }

    fn restart(&mut self, cx: &mut Context<'_, '_>) {
        self.current.evaluate(cx);
    }

    #[inline(always)]
    fn step(&mut self, cx: &mut Context<'_, '_>) -> Result<(), Failure> {
        let (Self { current, proposed, shift, .. }, h) = (&mut *self, cx.tuning.step_size);
        for (shift, &slope) in shift.iter_mut().zip(&current.gradient) {
            *shift = P::draw(h, slope, cx);
        }
        proposed.position.copy_from_slice(&current.position);
        cx.tuning.metric.displace(&mut proposed.position, shift, |shift| shift);
        if P::USES_GRADIENT {
            proposed.evaluate(cx);
        } else {
            proposed.evaluate_potential(cx);
        }
        let slopes = current.gradient.iter().zip(&proposed.gradient);
        let asymmetry: f64 =
            shift.iter().zip(slopes).map(|(&by, (&from, &to))| P::asymmetry(h, by, from, to)).sum();
        self.log_ratio = current.potential - proposed.potential + asymmetry;
        let moves = cx.accepts(self.log_ratio);
        if moves {
            self.current.take_from(&mut self.proposed);
        }
        cx.stay(&self.current.position, moves, 1.0)
    }

    fn acceptance(&self) -> f64 {
        acceptance(self.log_ratio)
    }
}

fn acceptance(log_ratio: f64) -> f64 {
    if log_ratio.is_finite() { libm::exp(log_ratio.min(0.0)) } else { 0.0 }
}
