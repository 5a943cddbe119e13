//! Standard errors against known answers, over many seeds.

use super::super::{Doubt, Mean, Record, precision, summarise};
use super::{assert_close, autoregression, estimate, even, point, weighted};

const RUNS: u64 = 400;

/// The chains of each of many runs, from a chain's length and seed.
fn runs(
    lengths: &[usize],
    chain: impl Fn(usize, u64) -> Record,
) -> impl Iterator<Item = Vec<Record>> {
    (0..RUNS).map(move |run| lengths.iter().zip(run << 32..).map(|(&n, k)| chain(n, k)).collect())
}

fn first_mean(records: Vec<Record>) -> Mean {
    let first = precision(&records).remove(0);
    Mean { mean: first.mean, mcse: first.mcse }
}

/// The share of runs that have the truth within two standard errors.
fn coverage(means: impl Iterator<Item = Mean>, truth: f64) -> f64 {
    let covers = |run: &Mean| (run.mean.unwrap() - truth).abs() <= 2.0 * run.mcse.unwrap();
    means.filter(covers).count() as f64 / RUNS as f64
}

/// Three binomial standard errors about the normal law's 95.45%.
fn nominal() -> std::ops::RangeInclusive<f64> {
    let slack = 3.0 * (0.9545 * 0.0455 / RUNS as f64).sqrt();
    0.9545 - slack..=0.9545 + slack
}

#[track_caller]
fn assert_covers(means: impl Iterator<Item = Mean>, truth: f64) {
    let covered = coverage(means, truth);
    assert!(nominal().contains(&covered), "coverage {covered}");
}

fn plain(rho: f64) -> impl Fn(usize, u64) -> Record {
    move |n, seed| even(0, autoregression(rho, seed).take(n))
}

/// f(x) for a standard normal x, by a chain on N(0, 1/(1 − a)) under the speed exp(a·x²/2).
fn tempered(rho: f64, a: f64, f: fn(f64) -> f64) -> impl Fn(usize, u64) -> Record {
    move |n, seed| {
        let path = autoregression(rho, seed).take(n).map(|z| z / (1.0 - a).sqrt());
        weighted(0, path.map(|x| (f(x), a * x * x / 2.0)))
    }
}

#[test]
fn errors_cover_from_antithetic_to_sticky() {
    for rho in [-0.9, 0.0, 0.9, 0.99] {
        assert_covers(runs(&[4000; 4], plain(rho)).map(first_mean), 0.0);
    }
}

#[test]
fn errors_cover_for_one_chain_many_chains_and_unequal_chains() {
    for lengths in [&[3000][..], &[20; 200], &[10, 300, 5000, 1200]] {
        assert_covers(runs(lengths, plain(0.8)).map(first_mean), 0.0);
    }
}

#[test]
fn errors_cover_under_uneven_weights() {
    assert_covers(runs(&[2000; 4], tempered(0.7, 0.99, |x| x * x)).map(first_mean), 1.0);
}

#[test]
fn errors_cover_for_rare_events() {
    let beyond_three = tempered(0.5, 0.0, |x| f64::from(x > 3.0));
    assert_covers(runs(&[8000; 4], beyond_three).map(first_mean), 1.349898e-3);
    let beyond_six = tempered(0.5, 0.95, |x| f64::from(x > 6.0));
    assert_covers(runs(&[2000; 4], beyond_six).map(first_mean), 9.865876e-10);
}

#[test]
fn errors_of_ten_points_are_not_too_small() {
    assert!(coverage(runs(&[10], plain(0.0)).map(first_mean), 0.0) >= *nominal().start());
}

#[test]
fn errors_cover_when_each_chain_keeps_an_offset() {
    let offset = |n, seed| {
        let mut series = autoregression(0.0, seed);
        let offset = series.next().unwrap();
        even(0, series.take(n).map(|x| x + offset))
    };
    assert_covers(runs(&[1000; 4], offset).map(first_mean), 0.0);
}

#[test]
fn the_mean_speed_is_covered_with_durations_and_holds() {
    let jump = |n, seed: u64| {
        let mut record = Record::new(0, 0, 0);
        let mut noise = autoregression(0.0, !seed).map(|z| z * z / 2.0);
        for (z, step) in autoregression(0.5, seed).take(n).zip(0..) {
            let [a, b, duration] = [(); 3].map(|()| noise.next().unwrap());
            let log_speed = 1e4 + z * z / 2.0;
            record.add(super::Visit { duration, hold: a + b, ..point(&[], log_speed, step / 3) });
        }
        record
    };
    let speeds =
        runs(&[1000; 2], jump).map(|records| summarise(&records, |_, _| ()).log_mean_speed);
    assert_covers(speeds, 1e4 + 2f64.ln() / 2.0);
}

#[test]
fn errors_are_steady_and_raise_no_false_alarm() {
    let (rho, n) = (0.5, 4000);
    let exact = ((1.0 + rho) / (1.0 - rho) / (4 * n) as f64).sqrt();
    let mut ratios = Vec::new();
    for records in runs(&[n; 4], plain(rho)) {
        let run = precision(&records).remove(0);
        assert_eq!((run.doubt, run.chains_disagree), (None, false));
        ratios.push(run.mcse.unwrap() / exact);
    }
    ratios.sort_by(f64::total_cmp);
    let [low, median, high] = [5, 50, 95].map(|percent| ratios[ratios.len() * percent / 100]);
    assert_close(Some(median), 1.0, 0.02);
    assert!(low > 0.9 && high < 1.1, "{low} to {high}");
}

#[test]
fn untrustworthy_errors_are_flagged() {
    let chains = |chain: &dyn Fn(u64) -> Record| estimate(&[0, 1, 2, 3].map(chain));
    let series = |seed| autoregression(0.0, seed).take(5000);

    let heavy = chains(&|seed| even(1000, series(seed).map(|x| x.powi(-2))));
    assert_eq!(heavy.doubt, Some(Doubt::HeavyTails));
    assert!(heavy.pareto_k.unwrap() > 1.0);

    let uneven = chains(&|seed| weighted(1000, series(seed).map(|x| (x, 20.0 * x))));
    assert_eq!(uneven.doubt, Some(Doubt::UnevenWeights));

    assert_eq!(chains(&|seed| plain(0.9995)(5000, seed)).doubt, Some(Doubt::FewBatches));

    // Too slight for R-hat to see, yet many times the error of one chain's mean.
    let apart = chains(&|seed| even(1000, series(seed).map(|x| x + 0.1 * seed as f64)));
    assert!(apart.chains_disagree && apart.mcse.unwrap() > 0.05, "{apart:?}");
}
