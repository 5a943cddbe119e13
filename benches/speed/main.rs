//! tachy against hand-written Rust, against itself on two cores, and as models grow.
//!
//! `cargo bench` runs all the parts, and `cargo bench -- NAME` those whose names contain NAME. Each
//! time is the best of three.

mod by_hand;

use std::time::Instant;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};
use tachy::{Budget, Estimator, Model, ModelSource, Options, Sampler};

fn main() {
    let filter =
        std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    let parts: [(&str, fn()); 5] = [
        ("by-hand", against_hand),
        ("cores", cores),
        ("dimension", dimension),
        ("rows", rows),
        ("subsample", subsample),
    ];
    for (name, part) in parts.into_iter().filter(|(name, _)| name.contains(&filter)) {
        println!("## {name}");
        part();
    }
}

fn load(text: &str) -> Model {
    ModelSource::text(text).load().expect("the model is valid")
}

fn one_chain(sampler: Sampler, steps: u64) -> Options {
    Options::default().sampler(sampler).budget(Budget::Steps(steps)).chains(1).threads(1).seed(1)
}

struct Measured(Value);

impl Measured {
    fn new(model: &Model, options: &Options) -> Self {
        let once = |_| {
            Self(
                serde_json::from_str(&model.run(options).expect("the run ends").to_json())
                    .expect("it is JSON"),
            )
        };
        (0..3)
            .map(once)
            .min_by(|a, b| a.seconds("sampling").total_cmp(&b.seconds("sampling")))
            .expect("there were runs")
    }

    fn seconds(&self, phase: &str) -> f64 {
        self.0["seconds"][phase].as_f64().unwrap_or(f64::NAN)
    }

    fn nanoseconds_for_each(&self, unit: &str) -> f64 {
        1e9 * self.seconds("sampling") / self.0["work"][unit].as_f64().unwrap_or(f64::NAN)
    }

    fn least_ess(&self) -> f64 {
        let estimates = self.0["estimates"].as_object().into_iter().flatten();
        estimates.filter_map(|(_, estimate)| estimate["ess"].as_f64()).fold(f64::INFINITY, f64::min)
    }
}

/// Nanoseconds for each of `count` things that `work` does.
fn timed(count: usize, mut work: impl FnMut(usize) -> f64) -> f64 {
    let once = |_| {
        let start = Instant::now();
        std::hint::black_box(work(count));
        1e9 * start.elapsed().as_secs_f64() / count as f64
    };
    (0..3).map(once).fold(f64::INFINITY, f64::min)
}

/// Standard normal covariates, and outcomes from a logistic model with coefficients of norm about 1.
struct Regression {
    rows: Vec<Vec<f64>>,
    outcomes: Vec<f64>,
}

impl Regression {
    fn new(rows: usize, columns: usize) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let rows: Vec<Vec<f64>> =
            (0..rows).map(|_| (0..columns).map(|_| rng.sample(StandardNormal)).collect()).collect();
        let outcome = |row: &Vec<f64>| {
            f64::from(rng.random_bool(
                1.0 / (1.0 + (-row.iter().sum::<f64>() / (columns as f64).sqrt()).exp()),
            ))
        };
        Self { outcomes: rows.iter().map(outcome).collect(), rows }
    }

    fn model(&self, likelihood: &str) -> Model {
        let source = ModelSource::text(format!(
            "data X[N, K]\ndata y[N]\nparam b[K]\nb ~ normal(0, 1)\n{likelihood}"
        ));
        source
            .data_bytes("data.json", json!({"X": self.rows, "y": self.outcomes}).to_string())
            .load()
            .expect("the model is valid")
    }
}

const LOGISTIC: &str = "y ~ bernoulli_logit(X @ b)";

/// A gradient is timed within a leapfrog step, on both sides.
fn against_hand() {
    let report = |name: &str, ours: f64, theirs: f64| {
        println!("{name}: {ours:.1} ns, by hand {theirs:.1} ns, ratio {:.2}", ours / theirs)
    };
    let leapfrog = |steps| one_chain(Sampler::Rhmc, steps).step_size(0.01).warmup(100);

    let schools = Model::open(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/eight_schools.tachy"))
        .expect("the example is there");
    let theirs = timed(3_000_000, |count| by_hand::leapfrog(10, count, by_hand::schools));
    report(
        "gradient, eight schools",
        Measured::new(&schools, &leapfrog(30_000)).nanoseconds_for_each("gradients"),
        theirs,
    );

    let data = Regression::new(1000, 20);
    let theirs = timed(20_000, |count| {
        by_hand::leapfrog(20, count, |b, out| by_hand::logistic(&data.rows, &data.outcomes, b, out))
    });
    report(
        "gradient, logistic regression",
        Measured::new(&data.model(LOGISTIC), &leapfrog(200)).nanoseconds_for_each("gradients"),
        theirs,
    );

    let rare = Model::open(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/rare_event.tachy"))
        .expect("the example is there");
    let kernel = one_chain(Sampler::MetropolisZigzag, 5_000_000)
        .estimator(Estimator::Jump)
        .step_size(0.2)
        .warmup(0);
    report(
        "metropolis-zigzag step, rare event",
        Measured::new(&rare, &kernel).nanoseconds_for_each("steps"),
        timed(5_000_000, by_hand::rare_event),
    );
}

fn cores() {
    let model = load("param x[2]\nU = x[1]^2 / 2 + (x[2] - x[1]^2)^2 / 2");
    let [one, two] = [1, 2].map(|threads| {
        Measured::new(&model, &one_chain(Sampler::Zigzag, 3_000_000).chains(2).threads(threads))
            .seconds("sampling")
    });
    println!("two chains: {one:.2} s on one core, {two:.2} s on two, ratio {:.2}", one / two);
}

/// The most memory that the process has held so far, in MB.
fn peak_memory() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse().ok());
    kilobytes.unwrap_or(f64::NAN) / 1e3
}

fn dimension() {
    for d in [100, 1000, 10_000, 100_000] {
        let model = load(&format!(
            "param x[{d}]\nU = x[1]^2 / 2 + sum((x[i + 1] - 0.5 * x[i])^2 for i in 1..{d} - 1) / 1.5"
        ));
        let run = Measured::new(&model, &one_chain(Sampler::Zigzag, 4_000_000).warmup(0));
        let (event, compile) = (run.nanoseconds_for_each("steps"), 1e3 * run.seconds("compile"));
        println!(
            "chain of {d}: {event:.0} ns an event, {compile:.1} ms compiling, {:.0} MB",
            peak_memory()
        );
    }
}

fn rows() {
    for rows in [1000, 10_000, 100_000, 1_000_000] {
        let data = Regression::new(rows, 5);
        for (name, likelihood, steps) in [
            ("logistic", LOGISTIC, 10_000_000 / rows as u64),
            ("linear", "y ~ normal(X @ b, 1)", 100_000),
        ] {
            let run =
                Measured::new(&data.model(likelihood), &one_chain(Sampler::Rhmc, steps).warmup(20));
            let [reading, compile] = ["data", "compile"].map(|phase| 1e3 * run.seconds(phase));
            println!(
                "{name}, {rows} rows: {:.0} ns a gradient, {reading:.0} ms on data, {compile:.1} ms compiling",
                run.nanoseconds_for_each("gradients")
            );
        }
    }
}

fn subsample() {
    for rows in [10_000, 100_000, 1_000_000] {
        let run = Measured::new(
            &Regression::new(rows, 5).model(LOGISTIC),
            &one_chain(Sampler::Zigzag, 300_000).subsample(true),
        );
        println!(
            "{rows} rows: {:.0} ESS/s after {:.2} s of set-up",
            run.least_ess() / run.seconds("sampling"),
            run.seconds("data")
        );
    }
}
