//! How the steps fall on the levels of U, and the temperatures that spread them evenly.

use super::atlas::Atlas;
use super::formula::{Rung, log_sum_exp, softplus};

const BINS: f64 = 128.0;

/// Powers are whole numbers of hundredths.
const STEPS_PER_UNIT: f64 = 100.0;

/// Neighbouring rungs are at most this many standard deviations of U apart.
const RUNG_SPACING: f64 = 2.0;

/// Each rung costs an exponential at every step.
const MOST_RUNGS: f64 = 6.0;

pub(super) struct Levels {
    /// Levels, each with the logarithm of its share of the steps under s = 1.
    bins: Vec<(f64, f64)>,
    /// The mean and sd of U over those steps.
    pub bulk: f64,
    pub width: f64,
    /// The height above the bulk that the pilot seldom passed.
    pub frontier: f64,
}

/// U over the steps under the speed exp(power·U).
struct Tilt {
    rung: Rung,
    mean: f64,
    sd: f64,
}

impl Levels {
    pub fn new(atlas: &Atlas) -> Self {
        let mut points = Vec::from_iter(atlas.points.iter().map(|p| (p.level, p.log_effort)));
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (lowest, frontier) = (points[0].0, points[points.len() * 99 / 100].0);
        let bin = |level: f64| ((level - lowest) / (frontier - lowest) * BINS) as u64;
        let merge = |points: &[(f64, f64)]| {
            let Tilt { mean, .. } = tilt(points, 0.0);
            (mean, log_sum_exp(points.iter().map(|point| point.1)))
        };
        let bins: Vec<_> = points.chunk_by(|a, b| bin(a.0) == bin(b.0)).map(merge).collect();
        let Tilt { mean: bulk, sd: width, .. } = tilt(&bins, 0.0);
        Self { bins, bulk, width, frontier: frontier - bulk }
    }

    /// Rungs that share the work equally, from the target itself to the one whose mean U is `reach` above the bulk,
    /// or whose power is `most`. U counts only up to the level of the `knee`.
    pub fn ladder(&self, reach: f64, knee: f64, most: f64) -> Vec<Rung> {
        let bend = |&(level, log_share): &(f64, f64)| (level - softplus(level - knee), log_share);
        let bins: Vec<_> = self.bins.iter().map(bend).collect();
        // Each with its thermodynamic length from the target, ∫ sd(U) da.
        let mut path = vec![(tilt(&bins, 0.0).rung, 0.0)];
        let mut length = 0.0;
        for power in (1..).map(|k| f64::from(k) / STEPS_PER_UNIT).take_while(|&a| a <= most) {
            let Tilt { rung, mean, sd } = tilt(&bins, power);
            length += sd / STEPS_PER_UNIT;
            path.push((rung, length));
            if mean >= self.bulk + reach {
                break;
            }
        }
        let count = (length / RUNG_SPACING).ceil().clamp(1.0, MOST_RUNGS) as usize;
        let place = |k: usize| {
            let place = path.partition_point(|&(_, at)| at < length * k as f64 / count as f64);
            path[place.min(path.len() - 1)].0
        };
        let mut rungs: Vec<Rung> = (0..count).map(place).chain([path[path.len() - 1].0]).collect();
        rungs.dedup_by_key(|rung| rung.power);
        rungs
    }
}

/// The rung's level is that for which exp(power·(U − level)) has a mean of 1.
fn tilt(bins: &[(f64, f64)], power: f64) -> Tilt {
    let origin = bins[0].0;
    let logs = bins.iter().map(|(level, log_share)| log_share + power * (level - origin));
    let total = log_sum_exp(logs.clone());
    let (mut mean, mut square) = (0.0, 0.0);
    for ((level, _), log) in bins.iter().zip(logs) {
        let (share, height) = (libm::exp(log - total), level - origin);
        (mean, square) = (mean + share * height, square + share * height * height);
    }
    let level = origin + if power > 0.0 { total / power } else { 0.0 };
    Tilt {
        rung: Rung { power, level },
        mean: origin + mean,
        sd: (square - mean * mean).max(0.0).sqrt(),
    }
}
