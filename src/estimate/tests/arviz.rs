//! The rank diagnostics against ArviZ.
//!
//! The values are from ArviZ 0.23.4 (`rhat`, and `ess` with `method="bulk"`, and with
//! `method="tail", prob=0.05`) and, for Pareto k, from arviz-stats 0.8.0.

use super::{Estimate, assert_close, estimate, even};

/// Summarises `observe(chain, x)`, for AR(1) chains from 0 that share Park and Miller's generator.
fn diagnose(chains: u32, draws: usize, rho: f64, observe: fn(f64, f64) -> f64) -> Estimate {
    let mut state = 1u64;
    let chain = |chain: u32| {
        let path = (0..draws).scan(0.0, |x, _| {
            state = state * 48271 % 2_147_483_647;
            *x = rho * *x + (state as f64 / 2_147_483_647.0 - 0.5);
            Some(observe(chain.into(), *x))
        });
        even(draws, path)
    };
    estimate(&(0..chains).map(chain).collect::<Vec<_>>())
}

#[test]
fn diagnostics_match() {
    let cases = [
        (diagnose(4, 1000, 0.0, |_, x| x), [1.000651294, 4188.107288, 4097.561803, -0.89155205]),
        (diagnose(4, 1000, 0.95, |_, x| x), [1.069783053, 113.474178, 189.597874, -0.19307703]),
        (diagnose(4, 500, -0.7, |_, x| x), [1.003189366, 6602.059991, 1735.296712, -0.19428409]),
        (diagnose(4, 200, 0.5, |c, x| x + 0.1 * c), [1.06754375, 53.002146, 373.933769, -0.343835]),
        (diagnose(4, 200, 0.5, |c, x| x * (1.0 + c)), [1.1759333, 307.5049, 202.90137, -0.2079877]),
        (diagnose(4, 1000, 0.3, |_, x| 1.0 / x), [0.99995871, 4171.34519, 4069.52824, 0.97293689]),
    ];
    for (got, want) in cases {
        let got = [got.rhat, got.ess_bulk, got.ess_tail, got.pareto_k];
        got.into_iter().zip(want).for_each(|(got, want)| assert_close(got, want, 1e-6));
    }
}

#[test]
fn ties_share_their_rank() {
    let got = diagnose(3, 300, 0.6, |_, x| (4.0 * x).floor());
    assert_close(got.rhat, 1.013439128, 1e-8);
    assert_close(got.ess_bulk, 206.999323, 1e-8);
    assert_close(got.ess_tail, 415.662027, 1e-8);
}

#[test]
fn short_chains_match() {
    let got = diagnose(2, 20, 0.2, |_, x| x);
    assert_close(got.ess_bulk, 29.304798, 1e-6);
    assert_close(got.ess_tail, 17.307692, 1e-6);
    assert_close(got.pareto_k, 0.48367903, 1e-6);
}

#[test]
fn correlation_that_never_dies_is_measured_on_a_coarser_series() {
    let got = diagnose(2, 4000, 0.5, |c, x| x + c);
    assert_close(got.rhat, 1.748930421, 1e-8);
    assert_close(got.ess_bulk, 3.022421, 0.03);
    // The tail's indicator has correlation 2/29 at every lag, for an ESS of 29. Noise drags the
    // monotone sequence down, and so the ESS up: less so on the coarser series than in ArviZ.
    assert!((29.0..56.306754).contains(&got.ess_tail.unwrap()));
}

#[test]
fn values_that_differ_in_their_last_bits_are_ranked_in_order() {
    let rounded = diagnose(4, 200, 0.5, |_, x| (1000.0 * x).round());
    let crowded = diagnose(4, 200, 0.5, |_, x| (1000.0 * x).round() - 1e15);
    assert_eq!((rounded.rhat, rounded.ess_bulk), (crowded.rhat, crowded.ess_bulk));
}
