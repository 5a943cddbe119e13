//! What a Rust programmer would write for one model: plain loops, and no allocation inside them.

use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

pub fn leapfrog(dimension: usize, steps: usize, gradient: impl Fn(&[f64], &mut [f64])) -> f64 {
    const STEP: f64 = 0.01;
    let (mut x, mut v, mut g) = (vec![0.1; dimension], vec![0.5; dimension], vec![0.0; dimension]);
    for _ in 0..steps {
        gradient(&x, &mut g);
        for ((x, v), g) in x.iter_mut().zip(&mut v).zip(&g) {
            *v -= STEP * g;
            *x += STEP * *v;
        }
    }
    x[0]
}

/// For (μ, log τ, z).
pub fn schools(x: &[f64], out: &mut [f64]) {
    const EFFECTS: [f64; 8] = [28.0, 8.0, -3.0, 7.0, -1.0, 1.0, 18.0, 12.0];
    const ERRORS: [f64; 8] = [15.0, 10.0, 16.0, 11.0, 9.0, 11.0, 10.0, 18.0];
    let (mu, tau) = (x[0], x[1].exp());
    let (mut by_mu, mut by_tau) = (mu / 25.0, 0.0);
    for (j, (out, z)) in out[2..10].iter_mut().zip(&x[2..10]).enumerate() {
        let pull = (mu + tau * z - EFFECTS[j]) * (1.0 / (ERRORS[j] * ERRORS[j]));
        (by_mu, by_tau, *out) = (by_mu + pull, by_tau + pull * z, z + tau * pull);
    }
    (out[0], out[1]) = (by_mu, tau * by_tau + 2.0 * tau * tau / (25.0 + tau * tau) - 1.0);
}

pub fn logistic(rows: &[Vec<f64>], outcomes: &[f64], b: &[f64], out: &mut [f64]) {
    out.copy_from_slice(b);
    for (row, y) in rows.iter().zip(outcomes) {
        let predictor: f64 = row.iter().zip(b).map(|(x, b)| x * b).sum();
        let error = 1.0 / (1.0 + (-predictor).exp()) - y;
        out.iter_mut().zip(row).for_each(|(out, x)| *out += error * x);
    }
}

/// P(|x| > 150) for the planar Cauchy, by Metropolis-adjusted Zig-Zag and the jump estimator.
pub fn rare_event(steps: usize) -> f64 {
    const A: f64 = 0.3;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let square = |[a, b]: [f64; 2]| a * a + b * b;
    let (mut x, mut v, mut potential, mut slowness) = ([0.0; 2], [1.0; 2], 0.0, 1.0);
    let (mut far, mut total) = (0.0, 0.0);
    for _ in 0..steps {
        let h = 0.2 * rng.sample::<f64, _>(Exp1);
        let middle = [0, 1].map(|i| x[i] + 0.5 * h * v[i]);
        let g = middle.map(|y| 3.0 * (1.0 - A) * y / (1.0 + square(middle)));
        let turned =
            [0, 1].map(|i| if rng.sample::<f64, _>(Exp1) < h * v[i] * g[i] { -v[i] } else { v[i] });
        let next = [0, 1].map(|i| middle[i] + 0.5 * h * turned[i]);
        let next_potential = 1.5 * (1.0 + square(next)).ln();
        let log_ratio = (1.0 - A) * (potential - next_potential)
            + g[0] * (next[0] - x[0])
            + g[1] * (next[1] - x[1]);
        if -rng.sample::<f64, _>(Exp1) < log_ratio {
            (x, v, potential, slowness) =
                (next, turned, next_potential, (-A * next_potential).exp());
        } else {
            v = v.map(|v| -v);
        }
        let hold = slowness * rng.sample::<f64, _>(Exp1);
        total += hold;
        far += if square(x) > 150.0 * 150.0 { hold } else { 0.0 };
    }
    far / total
}
