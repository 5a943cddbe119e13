//! From a poor start to where the mass is, by Newton's method.
//!
//! It stops once the gradient is no larger than a typical draw's, well short of the mode: a
//! hierarchical model's mode lies at the bottom of a funnel. Curvature is measured along the axes
//! that the last step found, so scales of 10⁻³ beside 10⁵ cost a few steps and no digits.

use std::ops::ControlFlow;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::fit::metric_of_axes;
use crate::sampler::{Evaluator, Metric};

const MOST_STEPS: u32 = 100;

/// The length of a finite difference, in standard deviations.
const DIFFERENCE: f64 = 1e-4;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Descent {
    /// The columns of A, for which Aᵀ·∇²W·A is about the identity.
    axes: Vec<f64>,
    steps: u32,
    /// It stops when the squared length of the whitened gradient is below this.
    tolerance: f64,
}

/// W and ∇W, if they are finite.
fn slope(model: &mut Evaluator<'_>, x: &DVector<f64>) -> Option<(f64, DVector<f64>)> {
    let slope = model.slope(x.as_slice());
    let is_finite = slope.potential.is_finite() && slope.gradient.iter().all(|g| g.is_finite());
    is_finite.then(|| (slope.potential, DVector::from_column_slice(slope.gradient)))
}

impl Descent {
    pub fn new(dimension: usize) -> Self {
        let axes = DMatrix::<f64>::identity(dimension, dimension).data.into();
        Self { axes, steps: 0, tolerance: 2.0 * dimension as f64 + 4.0 }
    }

    /// Moves `position` downhill, or breaks with a metric for it.
    pub fn step(&mut self, model: &mut Evaluator<'_>, position: &mut [f64]) -> ControlFlow<Metric> {
        let (d, x) = (position.len(), DVector::from_column_slice(position));
        let mut axes = DMatrix::from_column_slice(d, d, &self.axes);
        let Some((potential, gradient)) = slope(model, &x) else {
            return ControlFlow::Break(Metric::identity(d));
        };
        let is_resolved = refine(model, &x, &gradient, &mut axes);
        self.axes.copy_from_slice(axes.as_slice());
        self.steps += 1;

        let whitened = axes.tr_mul(&gradient);
        let is_typical = whitened.norm_squared() < self.tolerance;
        if self.steps < MOST_STEPS
            && !is_typical
            && let Some(lower) = line_search(model, &x, potential, &axes, &whitened)
        {
            position.copy_from_slice(lower.as_slice());
            return ControlFlow::Continue(());
        }
        if !is_resolved && self.steps < 3 {
            return ControlFlow::Continue(());
        }
        for mut axis in axes.column_iter_mut() {
            axis *= width(model, &x, &axis.clone_owned());
        }
        ControlFlow::Break(
            metric_of_axes(position.to_vec(), &axes).unwrap_or_else(|| Metric::identity(d)),
        )
    }
}

/// The metric at a mode, all the way down.
pub(in crate::run) fn find_mode(model: &mut Evaluator<'_>, mut position: Vec<f64>) -> Metric {
    let mut descent = Descent { tolerance: 0.01, ..Descent::new(position.len()) };
    loop {
        if let ControlFlow::Break(metric) = descent.step(model, &mut position) {
            return metric;
        }
    }
}

/// Turns and scales the axes by the Hessian at x; false if some curvature was too slight to measure.
fn refine(
    model: &mut Evaluator<'_>,
    x: &DVector<f64>,
    gradient: &DVector<f64>,
    axes: &mut DMatrix<f64>,
) -> bool {
    let mut changes = DMatrix::zeros(x.len(), x.len());
    for (axis, mut change) in axes.column_iter().zip(changes.column_iter_mut()) {
        let difference = |h: f64| Some((slope(model, &(x + axis * h))?.1 - gradient) / h);
        if let Some(found) =
            [DIFFERENCE, -DIFFERENCE, DIFFERENCE.powi(3)].into_iter().find_map(difference)
        {
            change.copy_from(&found);
        }
    }
    let hessian = axes.tr_mul(&changes);
    let symmetric =
        Some((&hessian + hessian.transpose()) / 2.0).filter(|matrix| matrix.amax() < 1e150);
    let Some(eigen) =
        symmetric.and_then(|matrix| matrix.try_symmetric_eigen(f64::EPSILON, 100 * x.len()))
    else {
        return true;
    };
    let (floor, mut is_resolved) = ((1e-9 * eigen.eigenvalues.amax()).max(1e-12), true);
    *axes = &*axes * eigen.eigenvectors;
    for (mut axis, curvature) in axes.column_iter_mut().zip(&eigen.eigenvalues) {
        is_resolved &= curvature.abs() > floor;
        axis *= if curvature.abs() > floor {
            curvature.abs().sqrt().recip()
        } else {
            width(model, x, &axis.clone_owned())
        };
    }
    is_resolved
}

/// About how many times `axis` makes a standard deviation. It is found from the change of slope
/// across that whole distance, so that kinks, walls and flat tops count for what they are.
fn width(model: &mut Evaluator<'_>, x: &DVector<f64>, axis: &DVector<f64>) -> f64 {
    let (mut t, mut boldness) = (1.0, 16.0f64);
    let mut was_wide = None;
    for _ in 0..16 {
        let ends = slope(model, &(x + axis * t)).zip(slope(model, &(x - axis * t)));
        let bend = ends.map_or(f64::INFINITY, |(ahead, behind)| {
            (0.5 * t * axis.dot(&(ahead.1 - behind.1))).abs()
        });
        if (0.3..3.0).contains(&bend) {
            break;
        }
        if was_wide.replace(bend > 1.0) == Some(bend <= 1.0) {
            boldness = boldness.sqrt();
        }
        t /= bend.sqrt().clamp(boldness.recip(), boldness);
    }
    t
}

/// A lower point towards Newton's, if there is one that gains more than noise.
fn line_search(
    model: &mut Evaluator<'_>,
    x: &DVector<f64>,
    potential: f64,
    axes: &DMatrix<f64>,
    whitened: &DVector<f64>,
) -> Option<DVector<f64>> {
    // No axis moves much further than x is large. Otherwise a great gain along a steep axis could
    // hide a flight to 10³⁷ along a flat one.
    let reach = 2.0 * (1.0 + x.amax());
    let limits =
        DVector::from_iterator(x.len(), axes.column_iter().map(|axis| reach / axis.amax()));
    let shares = whitened.zip_map(&limits, |slope, limit| slope.max(-limit).min(limit));
    let point = |t: f64| {
        x - axes * shares.zip_map(&limits, |share, limit| (t * share).max(-limit).min(limit))
    };
    let mut height =
        |t: f64| slope(model, &point(t)).map_or(f64::INFINITY, |(potential, _)| potential);
    let (mut t, mut lowest) = (0..60)
        .map(|k| 0.5f64.powi(k))
        .map(|t| (t, height(t)))
        .find(|&(_, height)| height < potential)?;
    // Down an exponential wall, each Newton step gains only a factor of e.
    while (1.0..64.0).contains(&t)
        && let further = height(2.0 * t)
        && further < lowest - 1.0
    {
        (t, lowest) = (2.0 * t, further);
    }
    (lowest < potential - 0.01).then(|| point(t))
}
