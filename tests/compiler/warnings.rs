//! Runs that would be wrong in silence, if they did not say so.

use tachy::Sampler::{LocallyBalanced, MetropolisZigzag, Zigzag};
use tachy::{Options, Sampler};

use crate::{folder_with, load, run, steps, table, tachy};

fn warns(model: &str, options: &Options, code: &str) -> bool {
    run(&load(model), options).warnings().iter().any(|warning| warning.code == code)
}

#[test]
fn a_target_in_parts_is_pointed_out() {
    let cases: [(&str, Sampler, bool); 9] = [
        ("param x\nU = x^2 / 2 - log(x^2) - x", Zigzag, true),
        ("param x[2]\nU = dot(x, x) - 2 * log(abs(x[1] - x[2]))", Zigzag, true),
        ("param x[2] ordered\nU = dot(x, x) - 2 * log(x[2] - x[1])", Zigzag, false),
        ("param x[2]\nU = dot(x, x) - log(dot(x, x))", Zigzag, false),
        ("param x\nU = x - 2 * log(x)", Zigzag, false),
        ("param k in 0..10\nU = if k == 5 then inf else 0", LocallyBalanced, true),
        ("param k[2] in 0..9\nU = if sum(k) == 9 then 0 else inf", LocallyBalanced, true),
        ("param k in {0, 5, 10}\nU = if k == 5 then inf else 0", LocallyBalanced, false),
        ("param k[2] in 0..9\nU = if k[1] < k[2] then 0 else inf", LocallyBalanced, false),
    ];
    for (model, sampler, is_split) in cases {
        assert_eq!(warns(model, &steps(sampler, 100), "disconnected"), is_split, "{model}");
    }
}

#[test]
fn many_short_chains_show_the_pull_of_their_starts() {
    let options = steps(MetropolisZigzag, 2000).step_size(0.2).warmup(0).chains(500);
    assert!(warns(include_str!("../../examples/rare_event.tachy"), &options, "drift"));
    assert!(warns("param x\nU = (x - 9)^2 / 2", &options, "drift"));
    // These start from the target itself, or have had their warm-up.
    assert!(!warns("param x\nU = x^2 / 2\nestimate far = x > 2", &options, "drift"));
    let tempered = "param x\nU = x^2 / 2\ns = exp(U / 2)\nestimate far = x > 2";
    assert!(!warns(tempered, &steps(Zigzag, 2000).chains(200), "drift"));
}

#[test]
fn a_small_effective_sample_is_pointed_out() {
    let options = |count| steps(Sampler::RandomWalk, count).chains(1);
    let warns = |count| warns("param x\nU = x^2", &options(count), "short-run");
    assert!(warns(250) && !warns(5000));
}

/// Each move changes the parity of the sum, and every state is held equally long on average.
#[test]
fn the_draws_of_a_periodic_walk_hold_every_state() {
    let folder = folder_with("param z[3] in {0, 1}\nz ~ bernoulli(0.5)\nestimate total = sum(z)");
    tachy(&folder, "run m.tachy --seed 1 --steps 10000 --chains 1 --out o").success();
    let (_, rows) = table(folder.path().join("o/draws/chain_1.csv"));
    for (total, share) in [(0.0, 0.125), (1.0, 0.375), (2.0, 0.375), (3.0, 0.125)] {
        let found = rows.iter().filter(|row| row[4] == total).count() as f64 / 1000.0;
        assert!((found - share).abs() < 4.5 * f64::sqrt(share * (1.0 - share) / 1000.0), "{found}");
    }
}

#[test]
fn labels_are_no_outcomes_and_free_params_no_simplex() {
    let folder = folder_with("data y[N]: int\nparam p in (0, 1)\ny ~ bernoulli(p)");
    std::fs::write(folder.path().join("m.csv"), "y\nno\nno\nno\n").unwrap();
    tachy(&folder, "run m.tachy").assert_refused(2, "holds labels such as `no`");
    for value in ["a", "[a[1], 1 - a[2]]"] {
        let free = folder_with(&format!("param a[2] in (0, 1)\n{value} ~ dirichlet([1, 2])"));
        tachy(free, "run m.tachy").assert_refused(2, "simplex");
    }
    load("param a[3] > 0\na ~ exponential(1)\na / sum(a) ~ dirichlet([1, 2, 3])");
}
