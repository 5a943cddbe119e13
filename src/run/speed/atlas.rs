//! The weighted points of a hot pilot, from which any speed's base density follows by reweighting.

use super::formula::{Formula, log_sum_exp};
use super::pilot::Drive;
use super::search::Aim;

const MOST_POINTS: usize = 8192;
const MOST_NUMBERS: usize = 1 << 21;

pub(super) struct Point {
    pub position: Vec<f64>,
    /// U
    pub level: f64,
    /// Its share of the target.
    pub mass: f64,
    log_mass: f64,
    /// The logarithm of its share of the steps that s = 1 would make. That is not its mass: in a
    /// heavy tail a flight lasts long, and costs one event all the same.
    pub log_effort: f64,
    /// The value of each aim.
    values: Vec<f64>,
}

/// Where an aim's values lie under the target.
#[derive(Clone, Copy)]
pub(super) struct Gauge {
    /// The aim's place in the list of aims.
    pub aim: usize,
    pub mean: f64,
    /// The mean absolute deviation. For a rare event that is twice its probability, so errors in
    /// this unit are relative; for a normal variable it is nearly the sd.
    pub spread: f64,
    /// In units of the spread.
    pub variance: f64,
}

pub(super) struct Atlas {
    /// In the order in which they were visited.
    pub points: Vec<Point>,
    /// One for each aim that was finite, and not constant.
    pub gauges: Vec<Gauge>,
    /// Some aim had one value throughout, as an event that is yet to be seen has.
    pub has_constant_aim: bool,
}

impl Atlas {
    /// Walks from each start in turn, for `cost` in all.
    pub fn chart(mut drive: Drive<'_>, starts: &[&[f64]], aims: &[Aim], cost: f64) -> Option<Self> {
        let capacity = (MOST_NUMBERS / starts.first()?.len()).clamp(64, MOST_POINTS);
        let (mut points, mut seen, mut stride) = (Vec::new(), 0u64, 1);
        for start in starts {
            drive.settle_from(start, 0.0)?;
            drive.walk(cost / starts.len() as f64, |visit| {
                if seen.is_multiple_of(stride) {
                    points.push(Point {
                        position: visit.position.to_vec(),
                        level: f64::NAN,
                        log_mass: libm::log(visit.duration) - visit.log_speed,
                        mass: f64::NAN,
                        log_effort: -visit.log_speed,
                        values: aims.iter().map(|aim| aim.read(visit.values)).collect(),
                    });
                }
                seen += 1;
                if points.len() > capacity {
                    points = points.drain(..).step_by(2).collect();
                    stride *= 2;
                }
            })?;
        }
        points.iter_mut().for_each(|point| point.level = drive.level(&point.position));
        points.retain(|point| point.level.is_finite() && point.log_mass.is_finite());
        (!points.is_empty()).then(|| Self::new(points, aims.len()))
    }

    fn new(mut points: Vec<Point>, aims: usize) -> Self {
        let total = log_sum_exp(points.iter().map(|point| point.log_mass));
        let effort = log_sum_exp(points.iter().map(|point| point.log_effort));
        for point in &mut points {
            point.log_effort -= effort;
            point.log_mass -= total;
            point.mass = libm::exp(point.log_mass);
        }
        let gauge = |aim: usize| {
            // Relative to one point, a constant has a spread of exactly 0.
            let origin = points[0].values[aim];
            let mean =
                origin + points.iter().map(|p| p.mass * (p.values[aim] - origin)).sum::<f64>();
            let spread: f64 = points.iter().map(|p| p.mass * (p.values[aim] - mean).abs()).sum();
            let squares =
                points.iter().map(|p| p.mass * f64::powi((p.values[aim] - mean) / spread, 2));
            Gauge { aim, mean, spread, variance: squares.sum() }
        };
        let mut gauges: Vec<Gauge> = (0..aims).map(gauge).collect();
        let has_constant_aim = gauges.iter().any(|gauge| gauge.spread == 0.0);
        gauges.retain(|gauge| gauge.spread.is_normal());
        Self { points, gauges, has_constant_aim }
    }

    /// The quantile of `value` when each point counts by `weight`.
    pub fn quantile(
        &self,
        probability: f64,
        value: impl Fn(&Point) -> f64,
        weight: impl Fn(&Point) -> f64,
    ) -> f64 {
        let mut pairs = Vec::from_iter(self.points.iter().map(|p| (value(p), weight(p))));
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = probability * pairs.iter().map(|pair| pair.1).sum::<f64>();
        let reached = pairs.iter().position(|pair| {
            left -= pair.1;
            left <= 0.0
        });
        pairs[reached.unwrap_or(pairs.len() - 1)].0
    }

    /// A quantile of U under the target.
    pub fn level(&self, probability: f64) -> f64 {
        self.quantile(probability, |point| point.level, |point| point.mass)
    }

    /// The highest level above which lies most of some aim's variance: for a rare event, where it begins.
    pub fn decisive_level(&self) -> Option<f64> {
        let level = |gauge: &Gauge| {
            self.quantile(0.25, |p| p.level, |p| p.mass * gauge.deviation(p).powi(2))
        };
        self.gauges.iter().map(level).reduce(f64::max)
    }

    /// The logarithm of each point's share of the steps under a speed.
    fn log_visits(&self, formula: &Formula) -> Vec<f64> {
        let log = |p: &Point| p.log_effort + formula.log_speed(&p.position, p.level);
        let logs: Vec<f64> = self.points.iter().map(log).collect();
        let total = log_sum_exp(logs.iter().copied());
        logs.into_iter().map(|log| log - total).collect()
    }

    /// The variance from one step, averaged over the aims, if steps were independent draws. For a
    /// chain it is μ(s)·μ((f − μ(f))²/s). It sees rare events, and is blind to barriers.
    pub fn variance_of_a_draw(&self, formula: &Formula) -> f64 {
        let term = |(point, log_visits): (&Point, f64)| {
            let squares: f64 = self.gauges.iter().map(|g| g.deviation(point).powi(2)).sum();
            libm::exp(2.0 * point.log_mass - log_visits) * squares
        };
        let sum: f64 = self.points.iter().zip(self.log_visits(formula)).map(term).sum();
        sum / self.gauges.len() as f64
    }

    /// Positions that are typical of the steps under a speed, by systematic resampling.
    pub fn draws(&self, formula: &Formula, count: usize) -> Vec<&[f64]> {
        let (mut draws, mut passed) = (Vec::new(), 0.5);
        for (point, log_visits) in self.points.iter().zip(self.log_visits(formula)) {
            passed += count as f64 * libm::exp(log_visits);
            draws.resize((passed as usize).min(count), &point.position[..]);
        }
        draws
    }
}

impl Gauge {
    pub fn standardise(&self, value: f64) -> f64 {
        (value - self.mean) / self.spread
    }

    fn deviation(&self, point: &Point) -> f64 {
        self.standardise(point.values[self.aim])
    }
}
