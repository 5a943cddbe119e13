//! The path itself, against closed forms.

use crate::{folder_with, json, table, tachy};

/// The rows of chain 1: time, base time, x and v.
pub fn skeleton(model: &str, budget: &str) -> (Vec<Vec<f64>>, serde_json::Value) {
    let folder = folder_with(model);
    let outcome = tachy(
        &folder,
        &format!(
            "run m.tachy --sampler zigzag --warmup 0 --chains 1 --seed 1 --out run --skeleton --json {budget}"
        ),
    );
    assert_eq!(outcome.code, 0, "{}", outcome.err);
    let (header, rows) = table(folder.path().join("run/skeleton/chain_1.csv"));
    assert_eq!(header, "time,base_time,x,v__.1");
    (rows, json(&outcome.out))
}

#[test]
fn times_match_the_arctangent() {
    for potential in ["x^2 / 2", "2 * log(1 + x^2)"] {
        let (rows, _) = skeleton(
            &format!("param x\nU = {potential}\ns = 1 + x^2\ninit x = 0.5"),
            "--steps 5000",
        );
        assert_eq!((rows.len(), &rows[0][..3]), (5001, &[0.0, 0.0, 0.5][..]));
        let mut time = 0.0;
        for [before, after] in rows.array_windows() {
            time += (after[2].atan() - before[2].atan()).abs();
            assert!((after[0] - time).abs() < 1e-7, "{} for {time}", after[0]);
            assert!((after[2] - before[2] - before[3] * (after[1] - before[1])).abs() < 1e-7);
            assert_eq!(after[3], -before[3]);
        }
    }
}

#[test]
fn a_budget_of_time_is_on_the_time_changed_clock() {
    let (rows, summary) = skeleton("param x\nU = x^2 / 2\ns = 1 + x^2", "--time 20000");
    let last = rows.last().unwrap();
    assert!((19_990.0..20_000.0).contains(&last[0]));
    assert_eq!(summary["work"]["steps"], rows.len() - 1);
    // Base time over X's time tends to μ(s) = 2.
    let mcse = summary["log_mean_speed"]["mcse"].as_f64().unwrap();
    assert!(((last[1] / last[0]).ln() - 2f64.ln()).abs() < 4.0 * mcse && mcse < 0.01);
}
