use proptest::prelude::*;

use super::{Interval, rounding};
use crate::numeric::{Binary, Unary};

const INF: f64 = f64::INFINITY;

fn number() -> impl Strategy<Value = f64> {
    let edges = vec![INF, f64::MAX, 5e-324, 1e-160, 1e160, 710.0, 1.461_632_144_968_362_2];
    prop_oneof![
        (-8..=8).prop_map(|k| f64::from(k) / 2.0),
        -8.0..8.0,
        -800.0..800.0,
        prop::num::f64::NORMAL | prop::num::f64::POSITIVE | prop::num::f64::NEGATIVE,
        (prop::sample::select(edges), any::<bool>()).prop_map(|(x, up)| if up { x } else { -x }),
    ]
}

/// An interval and a real number in it. Often that is an end, or next to one.
fn interval_and_member() -> impl Strategy<Value = (Interval, f64)> {
    let member = number().prop_filter("real", |x| x.is_finite());
    (member, number(), number(), 0..5).prop_map(|(x, a, b, kind)| {
        let (a, b) = match kind {
            0 => (x, x),
            1 => (x.next_down(), x.next_up()),
            2 => (x, b),
            _ => (a, b),
        };
        (Interval::new(x.min(a).min(b), x.max(a).max(b)), x + 0.0)
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 20_000,
        rng_seed: prop::test_runner::RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn unary_results_are_enclosed((range, x) in interval_and_member()) {
        for op in Unary::ALL {
            let (image, y) = (range.unary(op), op.apply(x));
            prop_assert!(image.lo <= image.hi);
            prop_assert!(y.is_nan() || image.contains(y), "{op:?}: {y:e} is outside {image:?}");
            if op.is_defined_on(range) {
                // Only overflow may give an infinity.
                let is_moderate = x == 0.0 || (1e-100..700.0).contains(&x.abs());
                prop_assert!(y.is_finite() || (y.is_infinite() && !is_moderate), "{op:?}: {y}");
            }
        }
    }

    #[test]
    fn binary_results_are_enclosed(
        (first, a) in interval_and_member(),
        (second, b) in interval_and_member(),
    ) {
        for op in Binary::ALL {
            let (image, y) = (first.binary(op, second), op.apply(a, b));
            let is_pole =
                (op == Binary::Div && b == 0.0) || (op == Binary::Pow && a == 0.0 && b < 0.0);
            prop_assert!(image.lo <= image.hi);
            if y.is_nan() || is_pole {
                prop_assert!(!op.is_defined_on(first, second), "{op:?}");
            } else {
                prop_assert!(image.contains(y), "{op:?}: {y:e} is outside {image:?}");
            }
        }
    }

    /// Whole numbers of up to 53 bits have exact sums and products in `i128`.
    #[test]
    fn rounding_is_outward_and_tight(a in 1_i128..1 << 53, b in 1_i128..1 << 53) {
        let (x, y) = (a as f64, b as f64);
        for (range, exact) in [(rounding::sum(x, y), a + b), (rounding::product(-x, y), -a * b)] {
            prop_assert!(range.lo as i128 <= exact && exact <= range.hi as i128);
            prop_assert!(range.hi <= range.lo.next_up());
        }
        let side = |p: f64, q: f64| p.mul_add(q, -x).total_cmp(&0.0);
        let (quotient, root) = (rounding::quotient(x, y), rounding::root(x));
        prop_assert!(side(quotient.lo, y).is_le() && side(quotient.hi, y).is_ge());
        prop_assert!(side(root.lo, root.lo).is_le() && side(root.hi, root.hi).is_ge());
    }
}

fn interval([lo, hi]: [f64; 2]) -> Interval {
    Interval::new(lo, hi)
}

#[test]
fn unary_limits_are_kept() {
    for (op, x, image, is_defined) in [
        (Unary::Square, [-3.0, 2.0], [0.0, 9.0], true),
        (Unary::Square, [1e-200, 1.0], [0.0, 1.0], true),
        (Unary::Sqrt, [-1.0, 4.0], [0.0, 2.0], false),
        (Unary::Sqrt, [0.0, INF], [0.0, INF], true),
        (Unary::Sqrt, [-2.0, -1.0], [-INF, INF], false),
        (Unary::Exp, [-INF, 0.0], [0.0, 1.0], true),
        (Unary::Exp, [-1e3, -1e-300], [0.0, 1.0], true),
        (Unary::Exp, [-INF, INF], [0.0, INF], true),
        (Unary::Log, [1.0, INF], [0.0, INF], true),
        (Unary::Log, [0.0, INF], [-INF, INF], false),
        (Unary::Log1p, [0.0, INF], [0.0, INF], true),
        (Unary::Log1p, [-1.0, 0.0], [-INF, 0.0], false),
        (Unary::Sigmoid, [-1e3, 1e3], [0.0, 1.0], true),
        (Unary::Tanh, [0.0, 50.0], [0.0, 1.0], true),
        (Unary::Sin, [0.0, 3.0], [0.0, 1.0], true),
        (Unary::Cos, [0.0, 4.0], [-1.0, 1.0], true),
        (Unary::Lgamma, [2.0, INF], [0.0, INF], true),
        (Unary::Trigamma, [0.0, INF], [0.0, INF], false),
        (Unary::NormalLcdf, [-INF, 50.0], [-INF, 0.0], true),
    ] {
        assert_eq!(interval(x).unary(op), interval(image), "{op:?} {x:?}");
        assert_eq!(op.is_defined_on(interval(x)), is_defined, "{op:?} {x:?}");
    }
}

#[test]
fn binary_limits_are_kept() {
    for (op, a, b, image, is_defined) in [
        (Binary::Add, [1.0, 1.0], [0.0, INF], [1.0, INF], true),
        (Binary::Add, [f64::MAX; 2], [f64::MAX; 2], [f64::MAX, INF], true),
        (Binary::Sub, [INF, INF], [INF, INF], [-INF, INF], true),
        (Binary::Mul, [0.0, 0.0], [-INF, INF], [0.0, 0.0], true),
        (Binary::Mul, [-2.0, 3.0], [4.0, 5.0], [-10.0, 15.0], true),
        (Binary::Div, [1.0, 1.0], [1.0, INF], [0.0, 1.0], true),
        (Binary::Div, [1.0, INF], [1.0, INF], [0.0, INF], true),
        (Binary::Div, [1.0, 2.0], [-4.0, 0.0], [-INF, -0.25], false),
        (Binary::Div, [1.0, 2.0], [-1.0, 1.0], [-INF, INF], false),
        (Binary::Pow, [-2.0, 3.0], [3.0, 3.0], [-8.0, 27.0], true),
        (Binary::Pow, [-3.0, -2.0], [4.0, 4.0], [16.0, 81.0], true),
        (Binary::Pow, [-2.0, 1.0], [-2.0, -2.0], [0.25, INF], false),
        (Binary::Pow, [-2.0, 0.0], [-1.0, -1.0], [-INF, -0.5], false),
        (Binary::Pow, [-1.0, 4.0], [0.5, 0.5], [0.0, 2.0], false),
        (Binary::Pow, [1.0, INF], [-0.3, -0.3], [0.0, 1.0], true),
        (Binary::LogAddExp, [0.0, 0.0], [-INF, INF], [0.0, INF], true),
        (Binary::Less, [0.0, 1.0], [1.0, 2.0], [0.0, 1.0], true),
        (Binary::LessOrEqual, [0.0, 1.0], [1.0, 2.0], [1.0, 1.0], true),
        (Binary::Equal, [0.0, 1.0], [2.0, 3.0], [0.0, 0.0], true),
    ] {
        let (a, b) = (interval(a), interval(b));
        assert_eq!(a.binary(op, b), interval(image), "{op:?} {a:?} {b:?}");
        assert_eq!(op.is_defined_on(a, b), is_defined, "{op:?} {a:?} {b:?}");
    }
}

#[test]
fn an_interval_is_never_empty_or_nan() {
    assert_eq!(Interval::point(f64::NAN), Interval::ALL);
    assert_eq!(interval([0.0, 2.0]).intersect(interval([1.0, 3.0])), interval([1.0, 2.0]));
    assert_eq!(interval([0.0, 1.0]).intersect(interval([2.0, 3.0])), Interval::point(2.0));
    assert!(interval([0.0, 1.0]).is_bounded() && !Interval::NON_NEGATIVE.is_bounded());
}
