//! Globally adaptive Gauss–Kronrod quadrature, without allocation and with bounded work.
//!
//! The panel with the largest error is halved until the errors add up to less than the tolerance.
//! A peak is found by following its flanks, so a lone one with polynomial tails is found however
//! narrow it is. A spike whose trace at every node is below the tolerance is missed.

/// The integrand is called at most 15·(2·`MAX_PANELS` − 1) times.
const MAX_PANELS: usize = 200;

/// The 15-point Kronrod rule on [−1, 1] and the 7-point Gauss rule inside it, as rows of a node
/// ±x, its Kronrod weight, its Gauss weight and its weight ±w in an odd null rule. That rule gives
/// 0 up to degree 12 and has the norm of Kronrod − Gauss, which sees only the even part of f and
/// can vanish by chance on a panel that is far from resolved.
const RULE: [(f64, f64, f64, f64); 7] = [
    (0.9914553711208126, 0.022935322010529224, 0.0, 0.03920428918742405),
    (0.9491079123427585, 0.06309209262997856, 0.1294849661688697, -0.10864071917443459),
    (0.8648644233597691, 0.10479001032225019, 0.0, 0.15625124552400863),
    (0.7415311855993945, 0.14065325971552592, 0.27970539148927664, -0.1777717074995332),
    (0.5860872354676911, 0.1690047266392679, 0.0, 0.17077200838587595),
    (0.4058451513773972, 0.19035057806478542, 0.3818300505051189, -0.13397943941194396),
    (0.20778495500789848, 0.20443294007529889, 0.0, 0.07323531356197514),
];
const CENTRE_WEIGHTS: (f64, f64) = (0.20948214108472782, 0.4179591836734694);

/// ∫ f from `a` to `b`, which are finite and never evaluated. If the tolerance is out of reach,
/// the result is the best estimate within the limit on work.
pub(crate) fn integrate(
    mut f: impl FnMut(f64) -> f64,
    a: f64,
    b: f64,
    relative_tolerance: f64,
) -> f64 {
    if a == b {
        return 0.0;
    }
    // No rule does better than the rounding of its own sum.
    let tolerance = relative_tolerance.max(8.0 * f64::EPSILON);
    let is_settled =
        |integral: f64, error: f64| !integral.is_finite() || error <= tolerance * integral.abs();

    let whole = Panel::new(&mut f, End::unseen(a), End::unseen(b));
    if is_settled(whole.integral, whole.error) {
        return whole.integral;
    }
    let mut panels = [whole; MAX_PANELS];
    let (mut worst, mut integral) = (0, whole.integral);
    for last in 1..MAX_PANELS {
        let Panel { a, middle, b, .. } = panels[worst];
        panels[worst] = Panel::new(&mut f, a, middle);
        panels[last] = Panel::new(&mut f, middle, b);

        // Summed afresh: a running total would keep the rounding error of a wild early estimate.
        let panels = &panels[..=last];
        integral = panels.iter().map(|panel| panel.integral).sum();
        if is_settled(integral, panels.iter().map(|panel| panel.error).sum()) {
            break;
        }
        worst = (0..=last).fold(0, |i, j| if panels[j].error > panels[i].error { j } else { i });
    }
    integral
}

/// A point where a panel ends, and |f| there if it is known.
#[derive(Clone, Copy)]
struct End {
    x: f64,
    height: f64,
}

impl End {
    fn unseen(x: f64) -> Self {
        Self { x, height: 0.0 }
    }
}

#[derive(Clone, Copy)]
struct Panel {
    a: End,
    middle: End,
    b: End,
    integral: f64,
    error: f64,
}

impl Panel {
    fn new(f: &mut impl FnMut(f64) -> f64, a: End, b: End) -> Self {
        let (centre, radius) = (a.x.midpoint(b.x), 0.5 * b.x - 0.5 * a.x);
        let at_centre = f(centre);
        let (mut kronrod, mut gauss) = (CENTRE_WEIGHTS.0 * at_centre, CENTRE_WEIGHTS.1 * at_centre);
        let (mut odd, mut highest) = (0.0, at_centre.abs());
        for (node, kronrod_weight, gauss_weight, odd_weight) in RULE {
            let (left, right) = (f(centre - radius * node), f(centre + radius * node));
            kronrod += kronrod_weight * (left + right);
            gauss += gauss_weight * (left + right);
            odd += odd_weight * (right - left);
            highest = highest.max(left.abs()).max(right.abs());
        }
        // An end that towers over every node is the flank of a peak that a cut went through.
        let hidden = (1.0 - RULE[0].0) * (a.height.max(b.height) - 2.0 * highest).max(0.0);
        let error = radius.abs() * ((kronrod - gauss).abs().max(odd.abs()) + hidden);
        let middle = End { x: centre, height: at_centre.abs() };
        Self { a, middle, b, integral: radius * kronrod, error }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(f: fn(f64) -> f64, a: f64, b: f64, exact: f64) {
        for tolerance in [1e-4, 1e-8, 1e-12] {
            let error = integrate(f, a, b, tolerance) / exact - 1.0;
            assert!(error.abs() <= tolerance, "[{a}, {b}] at {tolerance}: off by {error}");
        }
    }

    #[test]
    fn one_panel_is_exact_to_degree_22() {
        let panel = |n| Panel::new(&mut |x| x.powi(n), End::unseen(-1.0), End::unseen(1.0));
        assert!((panel(22).integral - 2.0 / 23.0).abs() < 1e-15);
        assert!((0..=12).all(|n| panel(n).error < 1e-15));
    }

    #[test]
    fn narrow_peaks_are_found() {
        for (a, b) in [(-1e6, 1e6), (-1e6, 3.7e5), (0.0, 1e9), (1e6, -12.3), (-1e12, 7e12)] {
            check(|x| 1.0 / (1.0 + x * x), a, b, f64::atan(b) - f64::atan(a));
        }
        for k in 0..1000 {
            let (a, b) = (-1e6, 1e6 + f64::from(k * k * k));
            check(|x| 1.0 / (1.0 + x * x), a, b, b.atan() - f64::atan(a));
        }
        check(|x| (-x * x).exp(), -300.0, 100.0, std::f64::consts::PI.sqrt());
    }

    #[test]
    fn kinks_and_singular_ends_converge() {
        check(f64::abs, -1.0, 2.0, 2.5);
        check(f64::ln, 0.0, 1.0, -1.0);
    }

    #[test]
    fn work_is_bounded() {
        let mut calls = 0;
        let noise = |x: f64| {
            calls += 1;
            (1e9 * x).sin()
        };
        assert!(integrate(noise, 0.0, 1.0, 0.0).abs() < 1.0);
        assert_eq!(calls, 15 * (2 * MAX_PANELS - 1));
        assert!(integrate(f64::sqrt, -1.0, 1.0, 1e-9).is_nan());
        assert_eq!(integrate(f64::recip, 0.0, 0.0, 1e-9), 0.0);
    }
}
