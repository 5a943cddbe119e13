//! The experiments of Bertazzi and Vasdekis. Each prints its figures, and with `FULL_SIZE=1` runs at
//! the size of `docs/experiments.md`.

use tachy::Sampler::{MetropolisZigzag, Zigzag};
use tachy::{Estimator, Model, ModelSource, Options, Results, Transform};

use crate::skeleton::skeleton;
use crate::{assert_agrees, run, steps};

fn size<T>(small: T, full: T) -> T {
    if std::env::var_os("FULL_SIZE").is_some() { full } else { small }
}

fn example(name: &str) -> ModelSource {
    ModelSource::file(format!("{}/examples/{name}.tachy", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn tempered(name: &str, a: f64) -> Model {
    example(name).set("a", a.to_string()).load().unwrap()
}

fn shown(results: &Results, name: &str) -> String {
    let estimate = results.estimate(name).unwrap();
    format!("{:.6} ± {:.6}", estimate.mean.unwrap(), estimate.mcse.unwrap())
}

fn chain_means<'a>(results: &'a Results, name: &str) -> impl Iterator<Item = f64> + use<'a> {
    results.estimate(name).unwrap().chain_means.iter().map(|mean| mean.unwrap())
}

/// The paper's kernel, untuned.
fn kernel(step_size: f64, count: u64, runs: usize) -> Options {
    steps(MetropolisZigzag, count)
        .estimator(Estimator::Jump)
        .step_size(step_size)
        .warmup(0)
        .chains(runs)
}

/// A share among `runs` agrees with one that was found among `others`.
#[track_caller]
fn assert_share(share: f64, runs: usize, expected: f64, others: f64) {
    let variance = expected * (1.0 - expected) * (1.0 / runs as f64 + 1.0 / others);
    assert!(
        (share - expected).abs() < 3.5 * variance.sqrt(),
        "{share} among {runs}, for {expected}"
    );
}

#[test]
fn two_modes() {
    let options = steps(Zigzag, size(100_000, 1_000_000));
    let [plain, fast] = [0.0, 0.9].map(|a| run(&tempered("two_modes", a), &options));
    println!(
        "two modes: P(x > 0) is {} with the speed, and {} without",
        shown(&fast, "right"),
        shown(&plain, "right")
    );
    assert_agrees(&fast, "right", 0.5, 0.02);
    assert_eq!(plain.estimate("right").unwrap().mean, Some(0.0));
}

/// The example has U = height·(x² − 1)² and s = exp(a·U), so that W(0) − W(±1) = (1 − a)·height.
fn double_well(a: f64, height: f64, events: u64) -> Vec<Vec<f64>> {
    skeleton(
        include_str!("../../examples/crossing.tachy"),
        &format!("--set a={a} --set height={height} --steps {events}"),
    )
    .0
}

#[test]
fn crossing() {
    let rows = double_well(0.75, 8.0, size(60_000, 1_000_000));
    let passes_a_mode =
        |[from, to]: &&[Vec<f64>; 2]| from[2].abs() > 1.0 && to[2] * from[2].signum() < 1.0;
    let attempts: Vec<bool> = rows
        .array_windows()
        .filter(passes_a_mode)
        .map(|[from, to]| from[2] * to[2] < 0.0)
        .collect();
    let share = attempts.iter().filter(|&&crossed| crossed).count() as f64 / attempts.len() as f64;
    println!("crossing: {share:.4} of {} attempts, for {:.4}", attempts.len(), (-2f64).exp());
    assert_share(share, attempts.len(), (-2f64).exp(), f64::INFINITY);
}

#[test]
fn eyring_kramers() {
    for epsilon in size(&[0.125][..], &[0.25, 0.125, 1.0 / 12.0]) {
        // W = (x² − 1)²/2 has a barrier of ½, and a curvature of 4 at its modes.
        let bound = (8.0 * std::f64::consts::PI * epsilon / 4.0).sqrt() * (0.5 / epsilon).exp();
        let rows = double_well(0.5, 1.0 / epsilon, size(100_000, 2_000_000));
        let crossings: Vec<f64> = rows
            .array_windows()
            .filter(|[from, to]| from[2] * to[2] < 0.0)
            .map(|[_, to]| to[0])
            .collect();
        // From one crossing to the next is a little longer than from the mode to the barrier.
        let passages = (crossings.len() - 1) as f64;
        let mean = (crossings[crossings.len() - 1] - crossings[0]) / passages;
        // Its exact mean is the mass of a well over the flux through the barrier.
        let mass: f64 = (0..4000)
            .map(|k| {
                (-(((f64::from(k) + 0.5) / 1000.0).powi(2) - 1.0).powi(2) / epsilon).exp() / 1000.0
            })
            .sum();
        let exact = 2.0 * mass * (0.5 / epsilon).exp();
        println!(
            "Eyring–Kramers: for ε = {epsilon:.4} the mean time is {mean:.2} ± {:.2}; exact {exact:.2}, bound {bound:.2}",
            mean / passages.sqrt()
        );
        assert!((mean - exact).abs() < 4.0 * exact / passages.sqrt() && mean < bound);
    }
}

#[test]
fn student() {
    let options = steps(Zigzag, size(50_000, 1_000_000));
    let [plain, fast] = [example("student").speed("1"), example("student")]
        .map(|source| run(&source.load().unwrap(), &options));
    println!(
        "Student: P(|x| > 10) is {} with the speed, and {} without",
        shown(&fast, "far"),
        shown(&plain, "far")
    );
    assert_agrees(&fast, "far", 21f64.powf(-2.5), 2e-5);
    assert!(
        fast.estimate("far").unwrap().mcse.unwrap()
            < plain.estimate("far").unwrap().mcse.unwrap() / 3.0
    );
}

#[test]
fn space_or_time() {
    let options = steps(Zigzag, size(20_000, 1_000_000));
    let time = run(&example("space_or_time").load().unwrap(), &options);
    let space = run(
        &example("space_or_time").speed("1").load().unwrap(),
        &options.transform(Transform::Ball),
    );
    println!(
        "space or time: E|x|² is {} by the speed, and {} by the ball",
        shown(&time, "square"),
        shown(&space, "square")
    );
    [time, space].iter().for_each(|results| assert_agrees(results, "square", 2.0, 0.03));
}

#[test]
fn thirteen_modes() {
    let runs = size(30, 1000);
    let modes_found = |a: f64, options: &Options| {
        let (results, mut found) = (run(&tempered("thirteen_modes", a), options), vec![0; runs]);
        for mode in 1..=13 {
            found
                .iter_mut()
                .zip(chain_means(&results, &format!("weight[{mode}]")))
                .for_each(|(found, weight)| *found += usize::from(weight > 0.005));
        }
        found
    };
    let share = |found: Vec<usize>, count: usize| {
        found.iter().filter(|&&found| found == count).count() as f64 / runs as f64
    };
    let [long, short] =
        [0.5, 0.1].map(|step_size| share(modes_found(0.9, &kernel(step_size, 50_000, runs)), 13));
    let stuck = share(modes_found(0.0, &kernel(0.5, 50_000, runs)), 1);
    let lagged = share(
        modes_found(
            0.9,
            &steps(Zigzag, 50_000).estimator(Estimator::Jump).lag(2.0).warmup(0).chains(runs),
        ),
        13,
    );
    println!(
        "13 modes: all found in {long} of runs at step 0.5, {short} at step 0.1, {lagged} by Zig-Zag at lag 2; one only in {stuck} without a speed"
    );
    assert_share(long, runs, 0.92, 100.0);
    assert_share(short, runs, 0.15, 100.0);
    assert!(stuck > 0.9 && lagged > 0.9);
}

/// The expected medians come from another implementation, with 400 runs of the kernel and 30 of the
/// exact process.
#[test]
fn rare_event() {
    let cases = [(0.3, 0.025, 0.001), (0.2, 0.048, 0.005), (0.1, 0.14, 0.015), (0.0, 0.40, 0.1)];
    for &(a, by_kernel, by_process) in &cases[..size(1, 4)] {
        let exact = steps(Zigzag, 1_000_000).warmup(0).chains(size(6, 40));
        for (options, expected, others) in
            [(kernel(0.2, 1_000_000, size(40, 5000)), by_kernel, 400.0), (exact, by_process, 30.0)]
        {
            let results = run(&tempered("rare_event", a), &options);
            let mut errors: Vec<f64> = chain_means(&results, "far")
                .map(|mean| (mean * 22501f64.sqrt() - 1.0).powi(2))
                .collect();
            errors.sort_by(f64::total_cmp);
            let below =
                errors.partition_point(|&error| error < expected) as f64 / errors.len() as f64;
            println!(
                "rare event: for a = {a}, the median of {} squared errors is {:.4}, for {expected}; pooled {}",
                errors.len(),
                errors[errors.len() / 2],
                shown(&results, "far")
            );
            assert_share(below, errors.len(), 0.5, others);
        }
    }
}
