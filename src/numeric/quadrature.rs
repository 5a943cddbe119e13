//! Globally adaptive Gauss–Kronrod quadrature, without allocation and with bounded work.
//!
//! The panel with the largest error is halved until the errors add up to less than the tolerance.
//! A peak is found by following its flanks, so one with polynomial tails is found however narrow
//! it is. A spike that leaves no trace at any node is missed, as by every rule that only samples.

/// The integrand is called at most 15·(2·`MAX_PANELS` − 1) times.
const MAX_PANELS: usize = 200;

/// The 15-point Kronrod rule on [−1, 1] and the 7-point Gauss rule inside it, as rows of a node
/// ±x, its Kronrod weight and its Gauss weight.
const RULE: [(f64, f64, f64); 7] = [
    (0.9914553711208126, 0.022935322010529224, 0.0),
    (0.9491079123427585, 0.06309209262997856, 0.1294849661688697),
    (0.8648644233597691, 0.10479001032225019, 0.0),
    (0.7415311855993945, 0.14065325971552592, 0.27970539148927664),
    (0.5860872354676911, 0.1690047266392679, 0.0),
    (0.4058451513773972, 0.19035057806478542, 0.3818300505051189),
    (0.20778495500789848, 0.20443294007529889, 0.0),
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

    let whole = Panel::new(&mut f, a, b);
    if is_settled(whole.integral, whole.error) {
        return whole.integral;
    }
    let mut panels = [whole; MAX_PANELS];
    let (mut worst, mut integral) = (0, whole.integral);
    for last in 1..MAX_PANELS {
        let Panel { a, b, .. } = panels[worst];
        let middle = a.midpoint(b);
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

#[derive(Clone, Copy)]
struct Panel {
    a: f64,
    b: f64,
    integral: f64,
    error: f64,
}

impl Panel {
    fn new(f: &mut impl FnMut(f64) -> f64, a: f64, b: f64) -> Self {
        let (centre, radius) = (a.midpoint(b), 0.5 * b - 0.5 * a);
        let at_centre = f(centre);
        let (mut kronrod, mut gauss) = (CENTRE_WEIGHTS.0 * at_centre, CENTRE_WEIGHTS.1 * at_centre);
        for (node, kronrod_weight, gauss_weight) in RULE {
            let pair = f(centre - radius * node) + f(centre + radius * node);
            kronrod += kronrod_weight * pair;
            gauss += gauss_weight * pair;
        }
        Self { a, b, integral: radius * kronrod, error: (radius * (kronrod - gauss)).abs() }
    }
}
