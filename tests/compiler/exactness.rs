//! Zig-Zag and BPS on targets that defeat a guessed bound, and the honesty of their errors.

use tachy::Sampler::{Bps, Zigzag};

use crate::{assert_agrees, load, run, steps, work};

/// A model, the mean of its `f`, and the largest error allowed.
const HARD: &[(&str, f64, f64)] = &[
    // A kink, a concave kink, unbounded curvature, and a start on the tip of a cone.
    ("param x\nU = abs(x)\nestimate f = x^2", 2.0, 0.1),
    ("param x\nU = x^2 / 2 - 2 * abs(x)\nestimate f = x^2", 5.110495723, 0.1),
    ("param x\nU = abs(x)^1.5\nestimate f = x^2", 0.7384881116, 0.03),
    ("param x[2]\nU = norm(x)\ninit x = 0\nestimate f = norm(x)", 2.0, 0.03),
    // A cusp, where the rate is unbounded: √|x| is Gamma(2).
    ("param x\nU = sqrt(abs(x))\nestimate f = U", 2.0, 0.1),
    // Walls at which U rises to infinity, fast and slowly.
    ("param x\nU = x - 2 * log(x)\nestimate f = x", 3.0, 0.05),
    ("param x\nU = x - 0.05 * log(x)\nestimate f = x", 1.05, 0.05),
    (
        "param x\nU = if x > 0 then 2 * x * sqrt(x) else 2 * (-x)^1.5\nestimate f = U",
        2.0 / 3.0,
        0.02,
    ),
    (
        "param x\nU = x^2 / 2 - 5 * exp(-(x - 1)^2 / (2 * 0.01^2))\nestimate f = 0.95 < x < 1.05",
        0.320575,
        0.04,
    ),
    (
        "param x\nU = -log(0.3 * exp(-(x + 10)^2 / 2) + 0.7 * exp(-(x - 10)^2 / 2))\ns = exp(0.9 * U)\ninit x = -10\nestimate f = x > 0",
        0.7,
        0.02,
    ),
    // Numbers that overflow or cancel. The first starts on a wall and on a plain at once.
    (
        "param x[3]\nU = sum(exp(x) - 3 * x)\ninit x = [200, -300, 40]\nestimate f = sum(exp(x))",
        9.0,
        0.1,
    ),
    ("param x\nU = 10000 + x^2 / 2\ns = exp(0.5 * U)\nestimate f = x^2", 1.0, 0.03),
    ("param x\nU = (x - 1e9)^4\nestimate f = U", 0.25, 0.01),
    (
        "param x[2]\nlet a = x[1] / 1e-3\nlet b = x[2] / 1e5\nU = (a^2 - 1.99998 * a * b + b^2) / (2 * (1 - 0.99999^2))\nestimate f = a * b",
        0.99999,
        0.03,
    ),
];

#[test]
fn hard_targets_get_their_means() {
    for (&(text, truth, largest_error), sampler) in
        HARD.iter().flat_map(|case| [(case, Zigzag), (case, Bps)])
    {
        assert_agrees(&run(&load(text), &steps(sampler, 100_000)), "f", truth, largest_error);
    }
}

#[test]
fn a_narrow_mode_gets_its_half() {
    let model = load("param x[2]\nU = -logsumexp(normal_lpdf(x, 0, 1), normal_lpdf(x, 1, 0.01))");
    assert_agrees(&run(&model, &steps(Zigzag, 2_000_000)), "x[1]", 0.5, 0.05);
}

/// Warm-up starts in the narrow mode and may see nothing else.
#[test]
fn a_particle_tuned_in_a_narrow_mode_still_crosses_a_wide_one() {
    let model = load(
        "param x[2]\nU = -logsumexp(normal_lpdf(x, 0, 1), normal_lpdf(x, 1, 0.01))\ninit x = 1",
    );
    assert_agrees(&run(&model, &steps(Bps, 2_000_000).warmup(2000)), "x[1]", 0.5, 0.05);
}

#[test]
fn affine_rates_need_no_thinning() {
    let model =
        load("param x[3]\nU = (dot(x, x) + sum(x)^2) / 2\ns = exp(0.5 * U)\nestimate f = U");
    let results = run(&model, &steps(Zigzag, 20_000));
    assert_agrees(&results, "f", 1.5, 0.03);
    assert_eq!([work(&results, "gradients"), work(&results, "bounds")], [0.0, 80_000.0]);
}

#[test]
fn a_constant_added_to_u_changes_no_estimate() {
    let mean = |shift: u32| {
        let model = load(&format!("param x\nU = {shift} + x^2 / 2\ns = exp(0.5 * U)"));
        run(&model, &steps(Zigzag, 1000).warmup(0)).estimate("x").unwrap().mean.unwrap()
    };
    assert!((mean(0) - mean(100_000)).abs() < 1e-9);
}

#[test]
fn two_standard_errors_cover_the_truth() {
    const SEEDS: u64 = 200;
    let banana = "param x[2]\nU = x[1]^2 / 2 + (x[2] - x[1]^2)^2 / 2\nestimate f = x[2]";
    let normal_tail = "param x\nU = x^2 / 2\ns = exp(0.85 * U)\nestimate f = x > 4";
    let cauchy_tail =
        "param x[2]\nU = 1.5 * log(1 + dot(x, x))\ns = exp(0.3 * U)\nestimate f = norm(x) > 20";
    let cases = [
        (banana, Bps, 1.0, 8000),
        (normal_tail, Zigzag, 3.167124183e-5, 2000),
        (cauchy_tail, Zigzag, 401f64.sqrt().recip(), 10_000),
    ];
    for (text, sampler, truth, budget) in cases {
        let model = load(text);
        let covers = |seed: &u64| {
            let results = run(&model, &steps(sampler, budget).chains(2).seed(*seed));
            let estimate = results.estimate("f").unwrap();
            (estimate.mean.unwrap() - truth).abs() < 2.0 * estimate.mcse.unwrap()
        };
        let share = (1..=SEEDS).filter(covers).count() as f64 / SEEDS as f64;
        assert!(
            (share - 0.9545).abs() < 3.0 * (0.9545 * 0.0455 / SEEDS as f64).sqrt(),
            "{share} for {text}"
        );
    }
}

#[test]
fn doubtful_runs_are_warned_of() {
    let cases = [
        ("param x\nU = -log(exp(-(x + 10)^2 / 2) + exp(-(x - 10)^2 / 2))", "chains-disagree"),
        ("param x\nU = x^2 / 2\nestimate far = x > 9", "never-moved"),
        ("param x[150]\nU = dot(x, x) / 2\ns = exp(0.9 * U)", "uneven-weights"),
        ("param x\nx ~ cauchy(0, 1)", "no-mean"),
        ("param x\nU = x^2 / 2\nestimate root = sqrt(x)", "undefined-value"),
    ];
    for (text, code) in cases {
        let results = run(&load(text), &steps(Zigzag, 20_000).chains(12));
        assert!(
            results.warnings().iter().any(|warning| warning.code == code),
            "no {code} in {:?}",
            results.warnings()
        );
    }
    assert_eq!(run(&load("param x[3]\nU = dot(x, x) / 2"), &steps(Zigzag, 20_000)).warnings(), []);
}

#[test]
fn warm_up_lasts_until_a_discrete_chain_has_come_down() {
    let model = load("param k in 0..100000\nk ~ poisson(5)\ninit k = 90000");
    assert_agrees(&run(&model, &steps(tachy::Sampler::LocallyBalanced, 20_000)), "k", 5.0, 0.1);
}

/// About half of the mass lies nearer to an edge than floats can tell.
#[test]
fn either_spelling_of_the_distance_to_a_bound_keeps_its_digits() {
    for distance in ["log(x + 1)", "log(1 + x)", "log1p(x)"] {
        let model = load(&format!("param x in (-1, 1)\nU = 0.98 * (log(1 - x) + {distance})"));
        assert_agrees(&run(&model, &steps(tachy::Sampler::Rhmc, 5000)), "x", 0.0, 0.04);
    }
}
