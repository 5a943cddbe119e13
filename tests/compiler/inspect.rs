//! `tachy inspect`: the text of each sampler, and the values of the compiled code.

use serde_json::{Value, json};
use tachy::{Model, ModelSource, Sampler};

use crate::{Outcome, folder_with, tachy};

const REAL_SAMPLERS: &str = "zigzag bps coordinate boomerang forward rhmc hamiltonian-zigzag nuts \
    overdamped underdamped metropolis-zigzag metropolis-bps mala barker random-walk";

/// At (1, 2): s = 6, ∇log s = (1/3, 2/3) and ∇W = (2/3, 4/3).
const GAUSSIAN: &str = "param x[2]\nU = dot(x, x) / 2\ns = 1 + dot(x, x)";

fn inspect(model: &str, flags: &str) -> Outcome {
    tachy(folder_with(model), &format!("inspect m.tachy {flags}"))
}

fn text(model: &str, flags: &str) -> String {
    inspect(model, flags).success()
}

fn values(model: &str, flags: &str) -> Value {
    serde_json::from_str(&text(model, &format!("--json {flags}"))).unwrap()
}

fn is_close(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_close(a, b))
        }
        _ => a.as_f64().zip(b.as_f64()).map_or(a == b, |(a, b)| (a - b).abs() < 1e-12),
    }
}

#[test]
fn each_sampler_has_its_process() {
    let process = |sampler| {
        let text = text(GAUSSIAN, &format!("--sampler {sampler}"));
        format!("{sampler}: {}", text.rsplit("\n\n").next().unwrap())
    };
    let processes: Vec<String> = REAL_SAMPLERS.split_whitespace().map(process).collect();
    insta::assert_snapshot!(processes.join("\n"));
}

#[test]
fn a_transformation_adds_its_determinant() {
    insta::assert_snapshot!(text(GAUSSIAN, "--transform ball --speed 1"));
}

#[test]
fn latex_keeps_names_as_text() {
    let model = "const log_y = [0.5, 2]\nparam μ\nparam sigma > 0\nparam größe[2]\n\
                 let 速度_1 = μ + größe\ngröße ~ normal(0, 1)\nlog_y ~ normal(速度_1, sigma)\n\
                 s = exp(U / 3)";
    insta::assert_snapshot!(text(model, "--sampler bps --format latex"));
}

#[test]
fn compiled_values_match_those_worked_by_hand() {
    let noise = 12.0_f64.sqrt();
    let cases = [
        ("zigzag", json!({"U": 2.5, "grad_U": [1, 2], "log_s": 6.0_f64.ln(), "rates": [4, 8]})),
        ("zigzag --velocity 1,-1 --refresh 0.5", json!({"rates": [7, 3], "flow": [6, -6, 0, 0]})),
        ("bps --velocity 0.5,1 --refresh 2", json!({"rates": [10, 12], "flow": [3, 6, 0, 0]})),
        ("coordinate --velocity 0,1", json!({"rates": [14], "flow": [0, 6, 0, 0]})),
        ("boomerang --velocity -1,-1", json!({"rates": [6, 6], "flow": [-6, -6, -6, -12]})),
        ("forward", json!({"rates": [12, 6], "grad_log_s": [1.0 / 3.0, 2.0 / 3.0]})),
        ("rhmc --velocity 0.5,1", json!({"rates": [6], "flow": [3, 6, -4, -8]})),
        ("hamiltonian-zigzag --velocity 0.5,-3", json!({"flow": [6, -6, -4, -8]})),
        ("nuts", json!({"rates": null, "flow": [6, 6, -4, -8]})),
        ("overdamped", json!({"drift": [-4, -8], "diffusion": noise, "flow": null})),
        ("underdamped --velocity 0.5,1", json!({"drift": [3, 6, -7, -14], "diffusion": noise})),
        ("mala", json!({"rates": [6], "flow": null})),
    ];
    for (flags, expected) in cases {
        let found = values(GAUSSIAN, &format!("--at 1,2 --sampler {flags}"));
        for (name, value) in expected.as_object().unwrap() {
            assert!(is_close(&found[name], value), "{flags}: {name} is {}", found[name]);
        }
    }
}

#[test]
fn values_cover_the_other_kinds_of_model() {
    let own = values("param x\nU = x^2 / 2\nrefresh = x", "--at 2 --refresh 9");
    assert!(is_close(&own["rates"], &json!([4])));
    // x = y/√(1 − y²) is 0.75 at y = 0.6, where dx/dy = 0.64^−1.5.
    let ball = values("param x\nU = x^2 / 2", "--at 0.6 --transform ball");
    assert!(is_close(&ball["U"], &json!(0.28125 + 1.5 * 0.64_f64.ln())));
    let discrete = values("param k in 0..5\nU = k^2\ns = exp(U / 2)", "--at 3");
    assert_eq!(
        discrete,
        json!({"format": 1, "sampler": "locally-balanced", "U": 9.0, "log_s": 4.5})
    );
    assert_eq!(values("param x\nU = x - log(x)", "--at -1").get("U"), Some(&Value::Null));
}

#[test]
fn wrong_flags_are_explained() {
    let discrete = "param k in 0..5\nU = k";
    let cases = [
        (GAUSSIAN, "--at 1", "needs 2 numbers, but has 1"),
        (GAUSSIAN, "--at 1,2 --velocity 1,1,1", "`--velocity` needs 2 numbers"),
        (GAUSSIAN, "--at 1,nan", "not a finite number"),
        (GAUSSIAN, "--at 1,2 --velocity 1,1 --sampler mala", "has no velocity"),
        (GAUSSIAN, "--refresh -1", "0 or more"),
        (GAUSSIAN, "--refresh 1 --sampler nuts", "no refreshment rate"),
        (GAUSSIAN, "--sampler locally-balanced", "needs discrete params"),
        (discrete, "--sampler bps", "needs real params"),
        (discrete, "--transform ball", "needs real params"),
        (discrete, "--at 0.5", "no value of `k`"),
    ];
    for (model, flags, expected) in cases {
        inspect(model, flags).assert_refused(2, expected);
    }
}

#[test]
fn code_is_listed_with_bands_only_for_a_pdmp() {
    let functions =
        |flags| text(GAUSSIAN, flags).lines().filter(|line| line.starts_with("function")).count();
    assert_eq!([functions("--emit clif"), functions("--emit clif --sampler mala")], [3, 2]);
    assert!(text(GAUSSIAN, "--emit asm").contains("ret"));
}

#[test]
fn the_library_gives_the_same_text() {
    let model: Model = ModelSource::text(GAUSSIAN).speed("1").load().unwrap();
    assert_eq!(model.inspect(Sampler::Bps).unwrap(), text(GAUSSIAN, "--sampler bps --speed 1"));
}
