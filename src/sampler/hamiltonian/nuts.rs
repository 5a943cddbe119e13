//! The No-U-Turn Sampler (Hoffman and Gelman), with Betancourt's weighted choice of a point.
//!
//! A trajectory doubles, forwards or backwards, until it or one of its halves, quarters… turns back.
//! Each new half is built leaf by leaf, with a mark at the start of every subtree that is still open.

use serde::{Deserialize, Serialize};

use super::{DEPTH, DIVERGENT, Momentum, Normal, Phase, acceptance, integration_error};
use crate::numeric::special::log_add_exp;
use crate::sampler::metric::dot;
use crate::sampler::process::Process;
use crate::sampler::site::Site;
use crate::sampler::{Context, Failure, Profile, Program};

/// The step size is uniform within this share of its mean. A fixed one can make a subtree span a
/// whole period, and so hide its turn.
const JITTER: f64 = 0.2;

/// Where a subtree starts.
#[derive(Clone, Serialize, Deserialize)]
struct Mark {
    momentum: Vec<f64>,
    /// The sum of the momenta before it.
    sum: Vec<f64>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Nuts {
    current: Site,
    /// The point chosen from the half that is being built.
    candidate: Site,
    /// The trajectory's first and last points.
    ends: [Phase; 2],
    /// The sum of its momenta.
    sum: Vec<f64>,
    marks: Vec<Mark>,
    /// The energy at its origin.
    energy: f64,
    hardest_kick: f64,
    leaves: u32,
    /// The sum of the leaves' acceptances.
    accepted: f64,
}

impl Process for Nuts {
    const PROGRAMS: &[Program] = &[];

    fn profile(dimension: usize) -> Profile {
        Profile { sweep: 2.0, refresh: 0.0, ..Normal::profile(dimension) }
    }

    fn new(position: Vec<f64>) -> Self {
        let (sum, end) = (vec![0.0; position.len()], Phase::new(position));
        Self {
            current: end.site.clone(),
            candidate: end.site.clone(),
            ends: [end.clone(), end],
            marks: vec![Mark { momentum: sum.clone(), sum: sum.clone() }; DEPTH],
            sum,
            energy: 0.0,
            hardest_kick: 0.0,
            leaves: 0,
            accepted: 0.0,
        }
    }

    fn position(&self) -> Vec<f64> {
        self.current.position.to_vec()
    }

    fn restart(&mut self, cx: &mut Context<'_, '_>) {
        self.current.evaluate(cx);
    }

    #[inline(always)]
    fn step(&mut self, cx: &mut Context<'_, '_>) -> Result<(), Failure> {
        let h = cx.tuning.step_size * (1.0 + JITTER * (2.0 * cx.uniform() - 1.0));
        self.plant(cx);
        let (mut log_weight, mut moves) = (0.0, false);
        for depth in 0..DEPTH {
            let Some(added) = self.double(depth, h * cx.sign(), cx) else { break };
            // The new half is favoured, since it is further away.
            if cx.accepts(added - log_weight) {
                std::mem::swap(&mut self.current, &mut self.candidate);
                moves = true;
            }
            log_weight = log_add_exp(log_weight, added);
            if self.ends.iter().any(|end| dot(&end.momentum, &self.sum) <= 0.0) {
                break;
            }
        }
        cx.stay(&self.current.position, moves, 1.0)
    }

    fn acceptance(&self) -> f64 {
        self.accepted / f64::from(self.leaves)
    }
}

impl Nuts {
    /// Starts a trajectory of one point.
    #[inline(always)]
    fn plant(&mut self, cx: &mut Context<'_, '_>) {
        let [first, last] = &mut self.ends;
        first.site.copy_from(&self.current);
        first.redraw::<Normal>(cx);
        last.copy_from(first);
        self.sum.copy_from_slice(&first.momentum);
        self.energy = first.energy::<Normal>();
        (self.hardest_kick, self.leaves, self.accepted) = (0.0, 0, 0.0);
    }

    /// Adds 2^depth leaves, in the direction of h, and gives the log of their weight. None if they
    /// turn back, diverge or meet a wall.
    #[inline(always)]
    fn double(&mut self, depth: usize, h: f64, cx: &mut Context<'_, '_>) -> Option<f64> {
        let side = usize::from(h > 0.0);
        // Weights are taken against the lowest energy so far, so that none overflows.
        let (mut lowest, mut total) = (f64::INFINITY, 0.0);
        for leaf in 0..1u32 << depth {
            let gain = self.grow(side, h, cx)?;
            let mut weight = libm::exp(-(gain - lowest).abs());
            if gain < lowest {
                (lowest, total, weight) = (gain, total * weight, 1.0);
            }
            total += weight;
            if cx.uniform() * total < weight {
                self.candidate.copy_from(&self.ends[side].site);
            }
            if self.closes_a_turn(side, leaf) {
                return None;
            }
        }
        Some(libm::log(total) - lowest)
    }

    /// Makes one leapfrog step, and gives the new leaf's energy above the origin's.
    #[inline(always)]
    fn grow(&mut self, side: usize, h: f64, cx: &mut Context<'_, '_>) -> Option<f64> {
        let end = &mut self.ends[side];
        self.hardest_kick = end.leapfrog::<Normal>(1, h, cx).max(self.hardest_kick);
        let gain = end.energy::<Normal>() - self.energy;
        let error = integration_error(gain, self.hardest_kick);
        self.leaves += 1;
        if !(gain.is_finite() && gain < DIVERGENT) {
            cx.model.work.divergences += u64::from(error > DIVERGENT);
            return None;
        }
        self.accepted += acceptance(error);
        Some(gain)
    }

    /// Adds a leaf to the sum, and tells whether a subtree that ends with it has turned back.
    #[inline(always)]
    fn closes_a_turn(&mut self, side: usize, leaf: u32) -> bool {
        let momentum = &self.ends[side].momentum;
        let (top, closed) = ((leaf >> 1).count_ones() as usize, leaf.trailing_ones() as usize);
        if closed == 0 {
            self.marks[top].momentum.copy_from_slice(momentum);
            self.marks[top].sum.copy_from_slice(&self.sum);
        }
        self.sum.iter_mut().zip(momentum).for_each(|(sum, p)| *sum += p);
        self.marks[top + 1 - closed..=top].iter().any(|mark| {
            [&mark.momentum, momentum].iter().any(|p| dot(p, &self.sum) <= dot(p, &mark.sum))
        })
    }
}
