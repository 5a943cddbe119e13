//! Event times in closed form, where every signed rate is affine in time.

use serde::{Deserialize, Serialize};

use super::{Dynamics, Pdmp, Window, arrival};
use crate::sampler::{Context, Failure};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct State {
    /// The time until each clock rings.
    waits: Vec<f64>,
    /// The slope of the rate for which each wait was drawn; NaN if it has to be drawn again.
    slopes: Vec<f64>,
}

impl State {
    pub fn new(clocks: usize) -> Self {
        Self { waits: vec![0.0; clocks], slopes: vec![f64::NAN; clocks] }
    }

    pub fn forget(&mut self) {
        self.slopes.fill(f64::NAN);
    }
}

impl<D: Dynamics> Pdmp<D> {
    /// Flows to the next event, and gives the clock that rang.
    #[inline(always)]
    pub(super) fn invert(&mut self, cx: &mut Context<'_, '_>) -> Result<usize, Failure> {
        self.enclose(Window { middle: 0.0, half: 1.0 }, cx)?;
        let (State { waits, slopes: drawn_for }, [rates, slopes, _]) =
            (&mut self.inversion, self.rates.parts());
        // A flip leaves the other signed rates continuous, so one whose slope is also as it was keeps
        // its time.
        let (mut first, mut wait) = (0, f64::INFINITY);
        for (clock, (((own, drawn_for), &rate), &slope)) in
            waits.iter_mut().zip(drawn_for.iter_mut()).zip(rates).zip(slopes).enumerate()
        {
            if slope != *drawn_for {
                (*own, *drawn_for) = (arrival(rate, slope, cx.exponential()), slope);
            }
            (first, wait) = if *own < wait { (clock, *own) } else { (first, wait) };
        }
        if wait == f64::INFINITY {
            return Err(Failure::Escaped);
        }
        waits.iter_mut().for_each(|own| *own -= wait);
        drawn_for[first] = f64::NAN;
        if !D::CLOCK_PER_COORDINATE || first + 1 == waits.len() {
            self.inversion.forget();
        }
        self.fly(wait, cx)?;
        Ok(first)
    }
}
