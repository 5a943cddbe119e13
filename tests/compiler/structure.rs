//! What the compiler finds in a model's structure: sparsity, sufficient statistics and rows.

use tachy::Sampler::{LocallyBalanced, Zigzag};
use tachy::{Balance, Estimator, ModelSource};

use crate::{assert_agrees, folder_with, json, load, run, steps, tachy, work};

#[test]
fn local_zigzag_renews_only_the_rates_that_a_flip_disturbs() {
    // A stationary autoregression, and a random walk of logistic steps, whose variance is π²/3.
    let normal = "param x[300]\nU = x[1]^2 / 2 + sum((x[i + 1] - 0.5 * x[i])^2 for i in 1..299) / 1.5\nestimate f = mean(x[1..299] * x[2..300])";
    let logistic = "param x[300]\nlet e = [if i == 1 then x[1] else x[i] - 0.5 * x[i - 1] for i in 1..300]\ne ~ logistic(0, 1)\nestimate f = mean(e^2)";
    let apart = "param a[8, 10]\nparam t[5] > 0\na ~ double_exponential(0, 1)\nt ~ gamma(3, 1)\ns = exp(0.05 * U)\nestimate f = mean(a^2) + t[2]";
    for (text, truth, neighbours) in
        [(normal, 0.5, 3.0), (logistic, 3.289868134, 3.0), (apart, 5.0, 1.0)]
    {
        let results = run(&load(text), &steps(Zigzag, 150_000));
        assert_agrees(&results, "f", truth, 0.01 * truth);
        let bounds = work(&results, "bounds") / work(&results, "steps");
        assert!(bounds > 0.99 * neighbours && bounds < 4.0 * neighbours, "{bounds} for {text}");
    }
}

/// Squaring |r| + ε gives the same sum, in a form that is not affine.
#[test]
fn sufficient_statistics_change_neither_value_nor_gradient() {
    let at = |residual: &str, rows: usize, emit: &str| {
        let data = format!(
            "const z = [1e4 + sin(i) for i in 1..{rows}]\nconst g = [mod(i, 3) + 1 for i in 1..{rows}]\nconst y = 3 * z + cos(z * 50)"
        );
        let folder = folder_with(&format!(
            "{data}\nparam a[3]\nparam b\nparam sigma > 0\nlet r = y - a[g] - exp(b) * z\n{residual} ~ normal(0, sigma)"
        ));
        tachy(&folder, &format!("inspect m.tachy --sampler rhmc {emit}")).success()
    };
    let [collapsed, plain] = ["r", "abs(r) + 1e-300"]
        .map(|residual| json(&at(residual, 5000, "--at=0.1,0.2,0.3,1.0986,0.5 --json")));
    let numbers = |at: &serde_json::Value| {
        at["grad_U"]
            .as_array()
            .unwrap()
            .iter()
            .chain([&at["U"]])
            .map(|x| x.as_f64().unwrap())
            .collect::<Vec<_>>()
    };
    for (a, b) in numbers(&collapsed).into_iter().zip(numbers(&plain)) {
        assert!((a - b).abs() < 1e-7 * b.abs(), "{a} for {b}");
    }
    assert!(!at("r", 5000, "--emit clif").contains("call"), "no loop over the rows should be left");
    assert!(at("abs(r) + 1e-300", 5000, "--emit clif").contains("call"));
}

#[test]
fn an_entry_that_no_row_reads_may_be_undefined() {
    let model =
        format!("{ROWS}\nparam b[3]\nparam c\nlet a = sqrt(b)\nz ~ normal(a[g] + c * z^2, 1)");
    let at = |b3: f64| {
        let command = format!("inspect m.tachy --at 1,1,{b3},0 --json");
        json(&tachy(folder_with(&model), &command).success())["U"].as_f64().unwrap()
    };
    assert_eq!(at(-1.0), at(1.0));
}

#[test]
fn written_out_terms_agree_with_a_generator_and_compile_to_a_loop() {
    let terms = [
        "(x[@] - # / 7)^2",
        "(-log(# + x[@]^2) * x[1] + cos(# * x[2])^3)",
        "(if x[@] > # / 100 then sqrt(x[@] - # / 100) else # * exp(x[3]))",
    ];
    let numbers = |model: String| {
        let text =
            tachy(folder_with(&model), "inspect m.tachy --at 0.313,-0.4,1.7 --json").success();
        let at = json(&text);
        let all = at["grad_U"].as_array().unwrap().iter().chain([&at["U"]]);
        all.map(|x| x.as_f64().unwrap()).collect::<Vec<_>>()
    };
    for term in terms {
        let written = |count: usize| -> Vec<String> {
            let one =
                |k: usize| term.replace('@', &(k % 3 + 1).to_string()).replace('#', &k.to_string());
            (1..=count).map(one).collect()
        };
        let generator = term.replace('@', "mod(k, 3) + 1").replace('#', "k") + " for k in 1..200";
        let pairs = [
            (written(200).join(" + "), format!("sum({generator})")),
            (format!("0 - {}", written(200).join(" - ")), format!("-sum({generator})")),
            (
                format!("logsumexp([{}] / 99)", written(200).join(", ")),
                format!("logsumexp([{generator}] / 99)"),
            ),
        ];
        for (long, short) in pairs {
            let [found, expected] = [long, short].map(|u| numbers(format!("param x[3]\nU = {u}")));
            for (a, b) in found.iter().zip(expected) {
                assert!((a - b).abs() < 1e-9 * (1.0 + b.abs()), "{a} for {b}: {term}");
            }
        }
        let lines = |count: usize| {
            let model = format!("param x[3]\nU = {}", written(count).join(" + "));
            tachy(folder_with(&model), "inspect m.tachy --emit clif").success().lines().count()
        };
        assert!(lines(3000) < 2 * lines(300), "{term}");
    }
}

#[test]
fn layers_of_gathers_are_not_written_out_entry_by_entry() {
    let layers: String =
        (0..24).map(|j| format!("let a{} = tanh(a{j}[p] + a{j}[q]) / 2\n", j + 1)).collect();
    let ring = "const p = [mod(i, 400) + 1 for i in 1..400]\nconst q = [mod(i + 398, 400) + 1 for i in 1..400]";
    let model = format!("{ring}\nparam a0[400] in {{-1, 1}}\n{layers}U = sum(a24^2)");
    let code = tachy(folder_with(&model), "inspect m.tachy --emit clif").success();
    assert!(!code.contains("one term of W"));
}

const ROWS: &str =
    "const z = [2 + sin(i)^3 for i in 1..4000]\nconst g = [mod(i, 2) + 1 for i in 1..4000]";

#[test]
fn subsampling_agrees_with_the_whole_data() {
    let models = [
        "const y = [sin(i * i) < z[i] - 2 for i in 1..4000]\nparam b[2]\nb ~ normal(0, 3)\ny ~ bernoulli_logit(b[1] + b[2] * z)",
        "const y = z + g * sin(1e3 * z)\nparam b[2]\nparam sigma[2] > 0\ny ~ student_t(5, b[1] + b[2] * z, sigma[g])\ns = 1 + 100 * (b[2] - 1)^2",
        "const y = z + sin(1e3 * z)\nparam b[2]\nparam sigma > 0\ny ~ normal(b[1] + b[2] * z, sigma)",
    ];
    for text in models {
        let model = load(&format!("{ROWS}\n{text}"));
        let (whole, rows) = (
            run(&model, &steps(Zigzag, 2000)),
            run(&model, &steps(Zigzag, 20_000).subsample(true)),
        );
        for ((name, a), (_, b)) in whole.estimates().zip(rows.estimates()) {
            let (sd, error) = (a.sd.unwrap(), a.mcse.unwrap().hypot(b.mcse.unwrap()));
            assert!(
                (a.mean.unwrap() - b.mean.unwrap()).abs() < 4.5 * error && error < 0.06 * sd,
                "{name} in\n{whole}\n{rows}"
            );
            assert!(
                (b.sd.unwrap() / sd - 1.0).abs() < 4.5 * error / sd,
                "the sd of {name} in\n{whole}\n{rows}"
            );
        }
        assert!(work(&rows, "gradients") < 200.0 * work(&rows, "steps"));
    }
}

#[test]
fn subsampling_refuses_a_model_that_does_not_fit() {
    let cases = [
        ("param b\nU = b^2", "no sum over data"),
        ("param b\nz ~ cauchy(b, 1)\ns = exp(0.1 * U)", "the speed depends on the data"),
        ("param b[4000]\nz ~ normal(b, 1)", "an entry for each row"),
        ("param b\nU = sum((z - b)^2)^2", "depend on one another"),
        (
            "param b\nlet e[t in 1..4000] = if t == 1 then b else z[t] - e[t - 1] / 2\ne ~ cauchy(b, 1)",
            "depend on one another",
        ),
    ];
    for (text, why) in cases {
        let error = load(&format!("{ROWS}\n{text}"))
            .run(&steps(Zigzag, 10).subsample(true))
            .unwrap_err()
            .to_string();
        assert!(error.contains(why), "{error}");
    }
}

#[test]
fn the_locally_balanced_process_has_the_enumerated_means() {
    let ring = "param spin[12] in {-1, 1}\nU = -1.2 * sum(spin[i] * spin[mod(i, 12) + 1] for i in 1..12) - 0.05 * sum(spin)\ns = exp(0.4 * U)\nestimate f = mean(spin)";
    let tail = "param k in 0..200\nk ~ poisson(4)\ns = exp(0.8 * U)\nestimate f = k >= 20";
    // The weights are 1, 2 and 5, and a pair may not both be 3.
    let chosen = "const w = [1, 2, 5]\nparam c[2] in {3, 1, 2}\nU = -sum(log(w[c])) + (if sum(c) == 6 then inf else 0)\ns = c[1]\nestimate f = c[1]";
    for (text, truth, budget) in
        [(ring, 0.4090576545, 50_000), (tail, 1.020052211e-8, 600_000), (chosen, 85.0 / 39.0, 5000)]
    {
        let model = ModelSource::text(text).load().unwrap();
        for (balance, estimator) in [
            (Balance::Min, Estimator::Reweight),
            (Balance::Barker, Estimator::Path),
            (Balance::Sqrt, Estimator::Jump),
        ] {
            let results =
                run(&model, &steps(LocallyBalanced, budget).balance(balance).estimator(estimator));
            assert_agrees(&results, "f", truth, 0.06 * truth);
        }
    }
}
