//! Large models get verdicts, and the right ones.

use super::{Verdict, before_run, check, load, preflight};
use crate::dynamics::Sampler;

const ROWS: &str =
    "const x = [sin(i) for i in 1..20000]\nconst y = [cos(3 * i) for i in 1..20000]\n";

#[test]
fn a_hierarchy_is_proved_at_any_size() {
    let model = load("param t > 0\nparam x[100000]\nt ~ exponential(1)\nx ~ normal(0, t)");
    let preflight = before_run(&model).unwrap();
    assert!(preflight.refusal(Sampler::Zigzag).is_none() && preflight.is_surely_continuous());
    assert_eq!(preflight.moments.len(), 100_001);
}

#[test]
fn a_fault_in_a_sample_of_the_rows_is_confirmed_on_all() {
    let text = format!("{ROWS}param b[3]\ny ~ normal(b[1] + b[2] * x + b[3] * (2 * x - 1), 1)");
    assert!(preflight(&text).refusal(Sampler::Nuts).is_some());
}

#[test]
fn a_column_that_one_row_identifies_is_no_fault() {
    let rare = "const rare = [i == 12345 for i in 1..20000]";
    let text = format!("{ROWS}{rare}\nparam b[2]\ny ~ normal(b[1] * x + b[2] * rare, 1)");
    let preflight = preflight(&text);
    assert!(preflight.refusal(Sampler::Nuts).is_none() && preflight.warnings.is_empty());
}

#[test]
fn a_jump_is_found_among_many_rows() {
    let text = format!("{ROWS}param c in (-1, 1)\ny ~ normal(if x < c then 0 else 1, 1)");
    assert!(!preflight(&text).is_continuous());
}

#[test]
fn shared_expressions_are_visited_once() {
    let lets: String =
        (1..=60).map(|k| format!("let a{k} = sin(a{0}) + cos(a{0})\n", k - 1)).collect();
    let checked = check(&format!("param a0\n{lets}U = a0^2 + a60"));
    assert_eq!(checked.verdict("target_proper"), Some(Verdict::Proved));
}

#[test]
fn a_long_written_sum_does_not_overflow_the_stack() {
    let terms: Vec<String> = (0..20_000).map(|k| format!("(x - {k})^2")).collect();
    let preflight = preflight(&format!("param x\nU = {}", terms.join(" + ")));
    assert!(preflight.refusal(Sampler::Zigzag).is_none());
}
