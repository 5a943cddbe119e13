//! What the user reads.

use super::{check, preflight};
use crate::dynamics::Sampler;
use crate::error::ErrorKind;

fn cauchy(a: f64) -> String {
    format!(
        "const a = {a}\nparam x[2]\nU = 1.5 * log(1 + dot(x, x))\ns = exp(a * U)\nestimate far = norm(x) > 150"
    )
}

#[test]
fn the_verdicts_as_text() {
    insta::assert_snapshot!(check(&cauchy(0.3)));
}

#[test]
fn refusals_give_the_place_the_witness_and_the_cure() {
    let models = [
        &cauchy(0.4),
        "param x\nx ~ exponential(1)",
        "param x\nU = if x < 1 then x^2 else 2 * x",
        "param mu\nparam a[2]\n[1, 2, 4] ~ normal(mu + a[[1, 1, 2]], 1)",
        "param tau > 0\nparam a[2]\nU += log(tau)\na ~ normal(0, tau)\n[1, 2] ~ normal(a, 1)",
        "const c = 1.5\nparam x\nU = x^2\ns = 1 - c * exp(-(x - 3)^2)",
        "param x\nU = x^2 + log(abs(x - 1.3))",
    ];
    let refusals = models.map(|text| preflight(text).refusal(Sampler::Zigzag).unwrap());
    assert!(refusals.iter().all(|refusal| refusal.kind() == ErrorKind::Condition));
    insta::assert_snapshot!(refusals.map(|refusal| refusal.to_string()).join("\n\n"));
}

#[test]
fn a_jump_stops_only_the_samplers_that_are_blind_to_it() {
    let preflight = preflight("param x\nU = x^2 / 2 + (if x > 0 then 1 else 0)");
    assert!(!preflight.is_continuous());
    assert!(preflight.refusal(Sampler::Overdamped).is_some());
    assert!(preflight.refusal(Sampler::Mala).is_none());
}

#[test]
fn unused_names_are_pointed_out() {
    let text =
        "const k = 1\nconst n = 2\nparam x[n]\nparam p in (0, 1)\nlet r = norm(x)\nU += dot(x, x)";
    let messages: Vec<_> = preflight(text).warnings.into_iter().map(|(_, w)| w.message).collect();
    let unused = ["the const `k`", "the param `p`", "the let `r`"];
    assert_eq!(messages, unused.map(|name| format!("{name} is never used")));
}

#[test]
fn heavy_tails_are_those_of_the_base() {
    assert!(preflight(&cauchy(0.3)).heavy_tails);
    assert!(!preflight("param x[3]\nU = dot(x, x)\ns = 1 + U").heavy_tails);
    assert!(!preflight("param t > 0\nt ~ cauchy(0, 1)").heavy_tails);
}

#[test]
fn json_has_an_array_and_each_of_its_entries() {
    let json = check("param x[2]\nU = x[1]^2 + log(1 + x[2]^2)").json();
    let mean = |name: &str| json["estimates"][name]["mean_exists"]["verdict"].clone();
    assert_eq!([mean("x"), mean("x[1]"), mean("x[2]")], ["fails", "likely", "fails"]);
    assert_eq!(json["conditions"]["target_proper"]["verdict"], "proved");
}
