//! The model's behaviour along many curves.

use super::curve::{self, Curve, Shape};
use super::descent::Descent;
use super::germ::{Germ, Limit, Order};
use super::probe::{Effort, Probe};
use super::tape::{Allowance, Slot};
use super::verdict::figure;

/// The model along one curve.
pub(super) struct Trace {
    pub curve: Curve,
    pub potential: Germ,
    pub log_speed: Germ,
    pub base: Germ,
    pub refresh: Option<Germ>,
}

pub(super) struct Survey {
    pub traces: Vec<Trace>,
    /// For each reported number, the first trace against its mean, and against its variance, with
    /// the germ of minus the log of the integrand.
    pub against_moments: Vec<[Option<(usize, Germ)>; 2]>,
    /// How many curves were followed or passed over as plainly harmless.
    pub count: usize,
    /// For each coordinate, whether its own axis was among them.
    pub axes_seen: Vec<bool>,
    /// The way down U, where that was tried.
    pub descent: Option<Descent>,
}

impl Survey {
    /// `is_proper` spares the searches that can only show the target to be improper.
    pub fn of(probe: &Probe<'_>, is_proper: bool) -> Self {
        let (tape, roots) = (probe.tape, &probe.tape.roots);
        let mut survey = Self {
            traces: Vec::new(),
            against_moments: vec![[None, None]; roots.log_sizes.len()],
            count: 0,
            axes_seen: vec![false; tape.dimension],
            descent: None,
        };
        survey.follow_all(probe, curve::standard(probe), probe.allowance());
        let mut found = probe.poles(probe.allowance());
        let is_thorough = probe.effort == Effort::Thorough;
        let has_speed = tape.number(roots.log_speed).is_none();
        let wanted = [(roots.potential, is_thorough || !is_proper), (roots.base, has_speed)];
        for (root, _) in wanted.into_iter().filter(|&(_, is_wanted)| is_wanted) {
            let allowance = probe.allowance();
            let ridges = [0.5, 1e9]
                .into_iter()
                .filter_map(|far| probe.ridge(root, &probe.start, far, allowance));
            found.extend(ridges.flatten());
            let descent = probe.minimise(root, &probe.start, None, probe.allowance());
            found.extend(descent.iter().flat_map(|descent| probe.escapes(root, descent)));
            survey.descent = survey.descent.or(descent);
        }
        survey.follow_all(probe, found.into_iter(), probe.allowance());
        survey
    }

    fn follow_all(
        &mut self,
        probe: &Probe<'_>,
        curves: impl Iterator<Item = Curve>,
        allowance: Allowance<'_>,
    ) {
        /// Up to this length a tape is cheap enough to follow every straight curve exactly.
        const SHORT: usize = 60;
        let (is_thorough, length) = (probe.effort == Effort::Thorough, probe.tape.ops.len());
        for curve in curves.take_while(|_| allowance.affords(2)) {
            self.count += 1;
            if let Some(i) = curve.axis() {
                self.axes_seen[i] = true;
            }
            let is_cheap = is_thorough && (curve.is_straight() || length < 100 * SHORT);
            let is_exact = is_cheap || curve.is_computed || (curve.is_straight() && length < SHORT);
            if is_exact || !is_plainly_harmless(probe, &curve) {
                self.follow(probe, curve);
            }
        }
    }

    fn follow(&mut self, probe: &Probe<'_>, curve: Curve) {
        let (roots, inputs) = (&probe.tape.roots, curve.germs(probe));
        let germs = probe.tape.run(|i| inputs[i].clone(), |_, _| {});
        let (potential, log_volume) = (germs[roots.potential].clone(), curve.log_volume());
        for (against, &size) in self.against_moments.iter_mut().zip(&roots.log_sizes) {
            if germs[size].limit() != Limit::Rises || germs[size].as_number().is_some() {
                continue;
            }
            for (against, power) in against.iter_mut().zip([1.0, 2.0]).filter(|(a, _)| a.is_none())
            {
                let integrand = potential.minus(&germs[size].scaled(power));
                if integrand.minus(&log_volume).is_integrable() == Some(false) {
                    *against = Some((self.traces.len(), integrand));
                }
            }
        }
        self.traces.push(Trace {
            curve,
            potential,
            log_speed: germs[roots.log_speed].clone(),
            base: germs[roots.base].clone(),
            refresh: roots.refresh.map(|slot| germs[slot].clone()),
        });
    }

    /// The straight curves that stay where the density is positive.
    pub fn rays(&self) -> impl Iterator<Item = &Trace> {
        self.traces.iter().filter(|trace| trace.curve.is_straight() && trace.is_inside())
    }

    /// Whether the base density falls like a power along some ray.
    pub fn has_heavy_tail(&self) -> bool {
        self.rays().any(|ray| ray.base.lead().is_some_and(|lead| lead.order == Order::LOG))
    }
}

impl Trace {
    /// Whether U is known to be finite far along the curve.
    pub fn is_inside(&self) -> bool {
        match self.potential {
            Germ::Number(x) => x.is_finite(),
            Germ::Unknown => false,
            _ => true,
        }
    }

    /// Why the integral of `density`, which is exp(−`germ`) along this curve, is infinite.
    pub fn divergence(&self, probe: &Probe<'_>, density: &str, germ: &Germ) -> String {
        let place = self.curve.describe(probe);
        let power =
            germ.lead().filter(|lead| lead.order == Order::LOG).map(|lead| lead.coefficient);
        let needs = |n: usize| match n {
            1 => "one dimension needs".to_owned(),
            _ => format!("{n} dimensions need"),
        };
        match (self.curve.shape, power, germ.limit()) {
            (Shape::Pole(_, n), Some(power), _) => format!(
                "{density} grows like δ^{} at a distance δ {}; {} slower than δ^-{n}",
                figure(power),
                place.replacen("near", "from", 1),
                needs(n)
            ),
            (Shape::Line | Shape::Cone(_), Some(power), Limit::Rises) => {
                let n = if let Shape::Cone(n) = self.curve.shape { n } else { 1 };
                let power = figure(power);
                format!(
                    "{density} falls like |x|^-{power} {place}; {} faster than |x|^-{n}",
                    needs(n)
                )
            }
            (Shape::Line | Shape::Cone(_), _, Limit::Bounded) => {
                format!("{density} does not fall to 0 {place}")
            }
            (Shape::Line | Shape::Cone(_), _, Limit::Falls) => {
                format!("{density} grows without bound {place}")
            }
            _ => format!("{density} has infinite mass {place}"),
        }
    }
}

/// Whether floats show `root` to rise along a curve by more than the volume does.
pub(super) fn seems_to_rise(probe: &Probe<'_>, curve: &Curve, root: Slot) -> bool {
    let [near, far] = curve.samples(probe).map(|(x, volume)| probe.tape.at(&x)[root] - volume);
    // Where it is undefined there is no density, and a rise can be lost in a large constant.
    far.is_nan() || far == f64::INFINITY || far - near + 1e-9 * near.abs() > 0.5
}

/// Whether floats alone show that every integrand falls steeply, and the speed does not.
fn is_plainly_harmless(probe: &Probe<'_>, curve: &Curve) -> bool {
    let roots = &probe.tape.roots;
    let steep = if curve.is_logarithmic(probe) { 8.0 } else { 100.0 };
    let [near, far] = curve.samples(probe).map(|(point, log_volume)| {
        let values = probe.tape.at(&point);
        let sizes = roots.log_sizes.iter().map(|&size| 2.0 * values[size]);
        let factor = sizes.fold(values[roots.log_speed].max(0.0), f64::max);
        (values[roots.potential] - factor - log_volume, values[roots.log_speed])
    });
    (far.0 == f64::INFINITY || far.0 - near.0 > steep) && far.1 > near.1 - 1.0
}
