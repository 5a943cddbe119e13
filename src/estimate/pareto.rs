//! Pareto k: the shape of a generalised Pareto distribution fitted to the tails of the draws.
//!
//! The fit is that of Zhang and Stephens (2009), with the tail length and weak prior of Vehtari,
//! Simpson, Gelman, Yao and Gabry (2024). Moments of order 1/k and above do not exist.

/// The fewest draws in a tail that can be fitted.
const SHORTEST_TAIL: usize = 5;

/// k is drawn towards ½ as if by this many draws.
const PRIOR_DRAWS: f64 = 10.0;

/// The larger k of the two tails of some sorted values. A tail that is mostly ties has none.
///
/// Correlated draws, which a low `ess_tail` shows, need longer tails.
pub(super) fn pareto_k(sorted: &[f64], ess_tail: f64) -> Option<f64> {
    let total = sorted.len();
    let share = (3.0 / ess_tail.sqrt()).min(0.2);
    let length = (share * total as f64) as usize;
    if length < SHORTEST_TAIL {
        return None;
    }
    let (low, high) = (sorted[length], sorted[total - length - 1]);
    let left = sorted[..length].iter().rev().map(|x| low - x).collect();
    let right = sorted[total - length..].iter().map(|x| x - high).collect();
    [left, right].into_iter().filter_map(shape).reduce(f64::max)
}

/// The shape fitted to rising excesses over a threshold.
fn shape(mut excesses: Vec<f64>) -> Option<f64> {
    let n = excesses.len() as f64;
    let (quartile, largest) = (excesses[(n / 4.0 + 0.5) as usize - 1], *excesses.last()?);
    if quartile == 0.0 || excesses[0] == largest {
        return None;
    }
    excesses.iter_mut().for_each(|x| *x /= quartile);

    // Given θ = −k/σ, the likelihood is greatest at k = mean of log(1 − θ·x).
    let points = 30 + n.sqrt() as usize;
    let profile = |j: usize| {
        let theta = quartile / largest + (1.0 - (points as f64 / (j as f64 + 0.5)).sqrt()) / 3.0;
        let k = mean_log(&excesses, theta);
        (theta, n * ((-theta / k).ln() - k - 1.0))
    };
    let grid: Vec<_> = (0..points).map(profile).filter(|(_, log)| log.is_finite()).collect();
    let peak = grid.iter().map(|&(_, log)| log).reduce(f64::max)?;
    let (moment, mass) = grid.iter().fold((0.0, 0.0), |(moment, mass), &(theta, log)| {
        let likelihood = (log - peak).exp();
        (moment + theta * likelihood, mass + likelihood)
    });
    let k = mean_log(&excesses, moment / mass);
    Some((n * k + PRIOR_DRAWS / 2.0) / (n + PRIOR_DRAWS)).filter(|k| k.is_finite())
}

/// The mean of log(1 − θ·x), with one logarithm for many terms wherever their product is in range.
fn mean_log(excesses: &[f64], theta: f64) -> f64 {
    let log_product = |run: &[f64]| {
        let factors = run.iter().map(|x| 1.0 - theta * x);
        let product: f64 = factors.clone().product();
        if product.is_normal() { product.ln() } else { factors.map(f64::ln).sum() }
    };
    excesses.chunks(32).map(log_product).sum::<f64>() / excesses.len() as f64
}
