//! `tachy run`: its budgets, seeds, files and exit codes.

use std::fs;

use crate::{folder_with, json, table, tachy};

const NORMAL: &str = "param x[2]\nU = dot(x, x) / 2\ns = 1 + U\nestimate far = x[1] > 2";

fn summary(model: &str, flags: &str) -> serde_json::Value {
    let outcome = tachy(folder_with(model), &format!("run m.tachy --json {flags}"));
    assert_eq!(outcome.code, 0, "{}", outcome.err);
    json(&outcome.out)
}

#[test]
fn every_example_is_bundled_and_runs() {
    let examples = concat!(env!("CARGO_MANIFEST_DIR"), "/examples");
    let names = fs::read_dir(examples)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let models: Vec<String> = names.filter(|name| name.ends_with(".tachy")).collect();
    assert!(models.len() >= 10);
    for name in models {
        let outcome = tachy(examples, &format!("run {name} --steps 3000 --seed 1 --json"));
        assert_eq!(outcome.code, 0, "{name}: {}", outcome.err);
        let summary = json(&outcome.out);
        let bundled = tachy(examples, &format!("example {}", name.trim_end_matches(".tachy"))).out;
        assert_eq!(bundled, fs::read_to_string(format!("{examples}/{name}")).unwrap());
        assert!(summary["exact"] == true && summary["work"]["bound_violations"] == 0, "{name}");
    }
}

#[test]
fn the_default_budget_gives_a_probability_to_two_percent() {
    let outcome =
        tachy(env!("CARGO_MANIFEST_DIR"), "run examples/rare_event.tachy --seed 1 --json");
    let far = &json(&outcome.out)["estimates"]["far"];
    let [mean, mcse] = ["mean", "mcse"].map(|field| far[field].as_f64().unwrap());
    assert!(mcse <= 0.02 * mean && (mean - 22501f64.sqrt().recip()).abs() < 4.0 * mcse, "{far}");
}

#[test]
fn each_budget_is_met() {
    assert_eq!(summary(NORMAL, "--steps 1e3 --chains 3")["work"]["steps"], 3000);
    let by_time = summary(NORMAL, "--seconds 0.05");
    assert!(by_time["complete"] == true && by_time["work"]["steps"].as_u64() > Some(0));
    for estimate in summary(NORMAL, "--ess 5000")["estimates"].as_object().unwrap().values() {
        assert!(
            estimate["ess"].as_f64() >= Some(5000.0) && estimate["rhat"].as_f64().unwrap() <= 1.01
        );
    }
    let never = summary("param x\nU = x^2 / 2\nestimate far = x > 9", "--seed 1");
    assert_eq!(
        (&never["warnings"][0]["code"], &never["estimates"]["far"]["ess"]),
        (&"never-moved".into(), &().into())
    );
}

#[test]
fn a_chain_depends_on_the_seed_and_its_number_alone() {
    let means = |flags: &str| {
        summary(NORMAL, &format!("--steps 500 {flags}"))["estimates"]["x[1]"]["chain_means"]
            .as_array()
            .unwrap()
            .clone()
    };
    let three = means("--seed 7 --chains 3 --threads 2");
    assert_eq!(three[..2], means("--seed 7 --chains 2 --threads 1 --out run --draws 10"));
    assert!(three[0] != three[1] && three[..1] != means("--seed 8 --chains 1"));
    let drawn = summary(NORMAL, "--steps 500");
    assert_eq!(
        summary(NORMAL, &format!("--steps 500 --seed {}", drawn["seed"]))["estimates"],
        drawn["estimates"]
    );
}

#[test]
fn draws_are_of_the_target_and_not_of_the_base() {
    let folder =
        folder_with("param A[2, 3]\nU = sum((A - [[1, 2, 3], [4, 5, 6]])^2) / 2\ns = exp(0.4 * U)");
    let flags = "run m.tachy --steps 1e5 --chains 1 --seed 1 --draws 2000 --out run";
    assert_eq!(tachy(&folder, flags).code, 0);
    let (header, rows) = table(folder.path().join("run/draws/chain_1.csv"));
    assert_eq!((&*header, rows.len()), ("lp__,A.1.1,A.2.1,A.1.2,A.2.2,A.1.3,A.2.3", 2000));
    let potential = |row: &Vec<f64>| {
        row[1..]
            .iter()
            .zip([1.0, 4.0, 2.0, 5.0, 3.0, 6.0])
            .map(|(x, mean)| (x - mean).powi(2) / 2.0)
            .sum::<f64>()
    };
    assert!(rows.iter().all(|row| (row[0] + potential(row)).abs() < 1e-12));
    // U is Gamma(3) under the target, and has mean 5 under the base.
    assert!(
        (rows.iter().map(potential).sum::<f64>() / 2000.0 - 3.0).abs()
            < 4.0 * (3.0f64 / 2000.0).sqrt()
    );

    let again = tachy(&folder, flags);
    assert!(again.code == 2 && again.err.contains("never overwritten"));
}

#[test]
fn wrong_flags_are_named() {
    let cases = [
        ("--steps 0", "--steps"),
        ("--steps 1.5", "whole number"),
        ("--steps 10 --seconds 1", "cannot be used with"),
        ("--seconds nan", "--seconds"),
        ("--chains 0", "--chains"),
        ("--sampler zagzig", "zigzag"),
        ("--set a=1", "no `const`"),
        ("--speed 1+y", "--speed"),
        ("--data nowhere.json", "nowhere.json"),
        ("--skeleton", "--out"),
        ("--balance min", "balancing"),
        ("--sampler locally-balanced", "discrete"),
        ("--sampler nuts --subsample", "cannot subsample"),
        ("--speed exp(1000+U/2) --time 1", "--time"),
    ];
    for (flags, word) in cases {
        let outcome = tachy(folder_with(NORMAL), &format!("run m.tachy {flags}"));
        assert!(
            outcome.code == 2 && outcome.err.contains(word),
            "{flags}: {} {}",
            outcome.code,
            outcome.err
        );
    }
}

#[test]
fn a_long_table_shows_the_ends_of_each_array() {
    let table = tachy(
        folder_with("param x[1000]\nparam y\nU = dot(x, x) + y^2"),
        "run m.tachy --steps 300 --seed 1",
    )
    .out;
    assert!(
        table.lines().count() < 25
            && ["x[1] ", "x[1000]", "\ny ", "more"].iter().all(|part| table.contains(part)),
        "{table}"
    );
}
