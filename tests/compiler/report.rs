//! `tachy compare` and `tachy report`.

use serde_json::Value;
use tempfile::TempDir;

use crate::{folder_with, tachy};

const TWO_MODES: &str = include_str!("../../examples/two_modes.tachy");
const RARE_EVENT: &str = include_str!("../../examples/rare_event.tachy");
const GAUSSIAN: &str = "const m = [0, 0]\nparam x[2]\nU = dot(x - m, x - m) / 2";

/// A folder with a model in it.
struct Desk(TempDir);

impl Desk {
    fn new(model: &str) -> Self {
        Self(folder_with(model))
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn succeeds(&self, words: &str) -> String {
        tachy(&self.0, words).success()
    }

    fn refuses(&self, words: &str, code: i32, cause: &str) {
        tachy(&self.0, words).assert_refused(code, cause);
    }

    fn compare(&self, flags: &str) -> Value {
        serde_json::from_str(&self.succeeds(&format!("compare m.tachy --seed 1 --json {flags}")))
            .unwrap()
    }

    fn report(&self, folder: &str) -> String {
        self.succeeds(&format!("report {folder}"));
        let page = self.read(&format!("{folder}/report.html"));
        assert!(page.len() < 2_000_000);
        for figure in page.lines().filter(|line| line.starts_with("<svg")) {
            assert!(!figure.contains("NaN") && !figure.contains("inf"), "{figure}");
        }
        page
    }

    fn page(&self, flags: &str) -> String {
        self.succeeds(&format!("run m.tachy --seed 1 --out o {flags}"));
        self.report("o")
    }
}

fn ranking<'a>(comparison: &'a Value, name: &str) -> &'a [Value] {
    comparison["estimates"][name]["ranking"].as_array().unwrap()
}

fn figures<'a>(page: &'a str, kind: &str) -> Vec<&'a str> {
    page.lines().filter(|line| line.contains(&format!("class=\"{kind}\""))).collect()
}

#[test]
fn errors_are_those_of_the_chains_of_a_run() {
    let (desk, flags) = (Desk::new(RARE_EVENT), "--sampler zigzag --chains 21 --steps 5000");
    let run = desk.succeeds(&format!("run m.tachy --seed 1 --json {flags}"));
    let run: Value = serde_json::from_str(&run).unwrap();
    let means = run["estimates"]["far"]["chain_means"].as_array().unwrap().iter();
    let mut squares: Vec<f64> =
        means.map(|mean| (mean.as_f64().unwrap() - 0.00667).powi(2)).collect();
    squares.sort_by(f64::total_cmp);

    let comparison = desk.compare(&format!("{flags} --truth far=0.00667"));
    let score = &ranking(&comparison, "far")[0];
    let is =
        |key: &str, expected: f64| (score[key].as_f64().unwrap() / expected - 1.0).abs() < 1e-9;
    let error = (squares.iter().sum::<f64>() / 21.0).sqrt();
    let seconds = comparison["combinations"][0]["seconds"].as_f64().unwrap();
    assert!(is("error", error) && is("error_at_one_second", error * seconds.sqrt()));
    assert!(is("median_squared_relative_error", squares[10] / 0.00667f64.powi(2)));
    assert_eq!(comparison["format"], 1);
}

#[test]
fn the_curve_is_the_error_of_shorter_runs() {
    let desk = Desk::new(GAUSSIAN);
    let score = |steps: f64| {
        let flags = format!("--sampler mala --warmup 0 --chains 64 --truth x=0 --steps {steps}");
        ranking(&desk.compare(&flags), "x[1]")[0].clone()
    };
    let point = &score(2000.0)["curve"][3];
    let shorter = score(point["steps"].as_f64().unwrap());
    let ratio = point["error"].as_f64().unwrap() / shorter["error"].as_f64().unwrap();
    assert!((ratio - 1.0).abs() < 1e-9, "{ratio}");
}

#[test]
fn a_stuck_majority_does_not_win_by_its_small_spread() {
    let flags = "--sampler zigzag --warmup 0 --steps 20000 --set a=0,0.1,0.2,0.9";
    let without_estimate = TWO_MODES.replace("estimate right", "let right");
    let cases = [
        (TWO_MODES, "right", "", "never-moved"),
        (TWO_MODES, "right", "--truth right=0.5", "never-moved"),
        (&without_estimate, "x", "", "disagrees"),
        (&without_estimate, "x", "--truth x=0", "misses-truth"),
    ];
    for (model, name, truth, flag) in cases {
        let comparison = Desk::new(model).compare(&format!("{flags} {truth}"));
        let (best, others) = ranking(&comparison, name).split_first().unwrap();
        assert!(best["combination"] == 3 && best["flag"].is_null(), "{best}");
        assert!(others.iter().all(|score| score["flag"] == flag), "{name} {truth}");
    }
}

#[test]
fn staying_in_the_middle_mode_is_flagged_although_the_mean_is_right() {
    let model = "const a = 0\nparam x\ninit x = 0
        U = -logsumexp(-(x - 20 * (k - 2))^2 / 2 for k in 1..3)\ns = exp(a * U)";
    let comparison =
        Desk::new(model).compare("--sampler zigzag --warmup 0 --steps 20000 --set a=0,0.95");
    let flags: Vec<_> = ranking(&comparison, "x").iter().map(|s| s["flag"].as_str()).collect();
    assert_eq!(flags, [None, Some("confined")]);
}

#[test]
fn sound_samplers_are_not_flagged() {
    let comparison = Desk::new(GAUSSIAN).compare("--sampler zigzag,bps,rhmc,mala --steps 5000");
    let scores = ranking(&comparison, "x[2]");
    assert!(scores.len() == 4 && scores.iter().all(|score| score["flag"].is_null()));
    assert!(scores.is_sorted_by_key(|score| score["error_at_one_second"].as_f64()));
}

#[test]
fn lists_are_crossed_and_split_outside_brackets() {
    let flags = "--steps 100 --set m=[0,0],[1,max(1,2)] --speed 1 --speed 2";
    let comparison = Desk::new(GAUSSIAN).compare(flags);
    let combinations = comparison["combinations"].as_array().unwrap();
    assert_eq!(combinations.len(), 4);
    assert_eq!(combinations[3]["label"], "s = 2, m = [1,max(1,2)]");
}

#[test]
fn invalid_combinations_are_skipped_and_bad_flags_refused() {
    let desk = Desk::new(RARE_EVENT);
    let text = desk.succeeds("compare m.tachy --steps 100 --set a=0.3,0.4 --out c");
    assert!(text.contains("Skipped a = 0.4: ") && !text.contains("Skipped a = 0.3"), "{text}");
    desk.refuses("compare m.tachy --steps 100 --out c", 2, "never overwritten");
    desk.refuses("compare m.tachy --set a=0.4,0.5", 3, "error");
    desk.refuses("compare m.tachy --truth fra=1", 2, "did you mean `far`");
    desk.refuses("compare m.tachy --chains 1", 2, "at least 2");
    desk.refuses("report nowhere", 2, "holds no run");
}

#[test]
fn a_comparison_has_a_line_for_each_combination() {
    let desk = Desk::new(RARE_EVENT);
    desk.compare("--sampler zigzag --steps 5000 --set a=0.2,0.3 --truth far=0.00667 --out c");
    let page = desk.report("c");
    let plot = figures(&page, "error-by-steps")[0];
    assert!(["a = 0.2", "a = 0.3", "median squared"].iter().all(|words| plot.contains(words)));
}

#[test]
fn every_family_has_a_path() {
    let model = format!("{GAUSSIAN}\ns = 1 + dot(x, x)");
    let samplers = "zigzag|boomerang|nuts|underdamped|metropolis-zigzag --estimator jump\
        |zigzag --transform ball|bps --estimator jump --lag 2";
    for sampler in samplers.split('|') {
        let page = Desk::new(&model).page(&format!("--steps 300 --chains 1 --sampler {sampler}"));
        let path = figures(&page, "path")[0];
        assert!(
            path.contains(">log s<") && path.matches("opacity=\"0.85\"").count() > 8,
            "{sampler}"
        );
        let counts =
            ["marginal", "trace", "running", "pair"].map(|kind| figures(&page, kind).len());
        assert_eq!(counts, [2, 2, 2, 1], "{sampler}");
        assert!(["Derived dynamics", "target_proper"].iter().all(|part| page.contains(part)));
    }
}

#[test]
fn only_heavy_tails_get_an_asinh_axis() {
    let page =
        Desk::new("param x\nparam y\nx ~ cauchy(0, 1)\ny ~ normal(0, 1)").page("--steps 2e4");
    let is_asinh: Vec<_> = figures(&page, "marginal").iter().map(|f| f.contains("asinh")).collect();
    assert_eq!(is_asinh, [true, false]);
}

#[test]
fn odd_quantities_and_large_runs_give_a_small_page() {
    let odd = "param x\nU = x^2\nestimate one = x > 99\nestimate root = sqrt(x)
        estimate huge = exp(700 * x)\nestimate tiny = 1e-310 * x";
    let page = Desk::new(odd).page("--steps 2000");
    assert!(page.contains("It was 0 throughout") && page.contains("root: was undefined"));
    let page = Desk::new("param x[1000]\nU = dot(x, x)").page("--steps 50 --warmup 0 --draws 1");
    assert!(page.contains("16 of 1000 quantities"));
    let page = Desk::new(GAUSSIAN).page("--steps 50 --warmup 0 --chains 500 --draws 1");
    assert!(page.contains("first 4 chains"));
    let page = Desk::new(include_str!("../../examples/ising.tachy")).page("--steps 500 --draws 1");
    assert!(!figures(&page, "marginal").is_empty() && figures(&page, "path").is_empty());
}

#[test]
fn merged_and_unstarted_runs_have_a_page() {
    let desk = Desk::new(GAUSSIAN);
    for shard in ["1/2", "2/2"] {
        desk.succeeds(&format!("run m.tachy --seed 1 --steps 500 --out s --shard {shard}"));
    }
    desk.succeeds("merge s --out whole");
    assert_eq!(figures(&desk.report("whole"), "path"), figures(&desk.page("--steps 500"), "path"));
    std::fs::remove_file(desk.0.path().join("o/checkpoint.bin")).unwrap();
    assert!(desk.report("o").contains("incomplete"));
}

#[test]
fn names_from_the_model_and_data_stay_text() {
    let desk = Desk::new(
        "# </pre><script>\ndata group[N]: int\nparam x[2]\nU = sum(x[group[i]]^2 for i in 1..N)",
    );
    desk.write("m.csv", "group\n<img src=x onerror='a'>\n&lt;\n");
    let page = desk.page("--steps 200 --speed 1+(0<1)");
    assert!(!page.contains("<script") && !page.contains("<img") && !page.contains("0<1"));
    for text in ["&lt;/pre&gt;&lt;script&gt;", "&lt;img src=x onerror=&#39;a&#39;&gt;", "&amp;lt;"]
    {
        assert!(page.contains(text), "{text}");
    }
}
