//! Decides among the candidates by successive halving, on variance × counted work.
//!
//! A short run flatters a speed that is stuck in one mode, or never sees a rare event. So each
//! pilot is restarted at places that lie far apart, and pays if its segments disagree or if it sees
//! less of an aim's range than the hot pilot did; and none is believed to do much better than
//! independent draws would.

use super::atlas::Gauge;
use super::explore::Survey;
use super::formula::Formula;
use super::pilot::{Drive, Pilot};
use super::search::Search;

/// The spans that each entrant gets in each round, and how many go on.
const ROUNDS: [(f64, usize); 3] = [(1.0, 4), (2.0, 2), (4.0, 1)];

/// An entrant that is this much worse than the best goes no further.
const HOPELESS: f64 = 4.0;

/// Another speed must beat s = 1 by this factor.
const MARGIN: f64 = 1.3;

const SEGMENTS: usize = 12;
const BATCHES: usize = 3;

/// The ratio of the variance between segments to that within them counts from the first of these,
/// which chance explains, up to the second.
const DISAGREEMENT: [f64; 2] = [2.0, 2000.0];

/// The same for the ratio of an aim's variance in the atlas to that which a pilot saw.
const SHORTFALL: [f64; 2] = [1.5, 50.0];

/// A step is worth at most this many independent draws.
const MOST_DRAWS_PER_STEP: f64 = 5.0;

struct Entrant {
    formula: Formula,
    pilot: Pilot,
    /// The least variance that a step may be credited with.
    floor: f64,
    step_cost: f64,
    /// Variance × work, averaged over `spans` of work.
    loss: f64,
    spans: f64,
}

pub(super) fn race(search: &mut Search<'_>, survey: &Survey, candidates: Vec<Formula>) -> Formula {
    if candidates.len() == 1 {
        return Formula::Unit;
    }
    let (first, mut field) = (candidates[0].clone(), Vec::new());
    for formula in candidates {
        let entrant = enter(search, survey, formula, &field);
        field.extend(entrant);
    }
    for (round, (spans, places)) in ROUNDS.into_iter().enumerate() {
        if round > 0 && field.len() > 1 {
            field.retain_mut(|entrant| {
                search.is_overdue() || entrant.run(search, survey, spans).is_some()
            });
        }
        field.sort_by(|a, b| a.handicapped().total_cmp(&b.handicapped()));
        let best = field.first().map_or(0.0, Entrant::handicapped);
        field.truncate(places);
        field.retain(|entrant| entrant.handicapped() <= HOPELESS * best);
    }
    let untried =
        || Some(first).filter(|first| search.is_overdue() && search.admit(first).is_some());
    field.pop().map(|winner| winner.formula).or_else(untried).unwrap_or(Formula::Unit)
}

/// A candidate after its first round. None if it failed, or could not beat those in the `field`.
fn enter(
    search: &mut Search<'_>,
    survey: &Survey,
    formula: Formula,
    field: &[Entrant],
) -> Option<Entrant> {
    let floor = survey.atlas.variance_of_a_draw(&formula) / MOST_DRAWS_PER_STEP;
    let least = |of: fn(&Entrant) -> f64| field.iter().map(of).reduce(f64::min);
    let bar = least(|entrant| entrant.loss).zip(least(|entrant| entrant.step_cost));
    // The steps of s = 1 may be cheaper than any so far.
    let bar = bar.filter(|_| formula != Formula::Unit);
    if search.is_overdue() || bar.is_some_and(|(loss, step_cost)| floor * step_cost > loss) {
        return None;
    }
    let pilot = search.pilot(&formula, search.options)?;
    let mut entrant = Entrant { formula, pilot, floor, step_cost: 0.0, loss: 0.0, spans: 0.0 };
    entrant.run(search, survey, ROUNDS[0].0).map(|()| entrant)
}

impl Entrant {
    fn handicapped(&self) -> f64 {
        if self.formula == Formula::Unit { self.loss } else { MARGIN * self.loss }
    }

    /// None if the chain fails.
    fn run(&mut self, search: &Search<'_>, survey: &Survey, spans: f64) -> Option<()> {
        let Survey { atlas, basins, .. } = survey;
        let mut starts = atlas.draws(&self.formula, SEGMENTS - basins.len());
        starts.extend(basins.iter().map(Vec::as_slice));
        // One more batch in each segment is spent on forgetting its start.
        let cost = spans * search.span / (SEGMENTS * (BATCHES + 1)) as f64;
        let (mut drive, mut batches) = (self.pilot.drive()?, Vec::new());
        for start in starts {
            drive.settle_from(start, cost)?;
            for _ in 0..BATCHES {
                batches.push(Batch::walk(&mut drive, search, &atlas.gauges, cost)?);
            }
        }
        let variances =
            atlas.gauges.iter().enumerate().map(|(k, gauge)| variance(&batches, k, gauge));
        let variance = variances.sum::<f64>() / atlas.gauges.len() as f64;
        let batch_cost = batches.iter().map(|batch| batch.cost).sum::<f64>() / batches.len() as f64;
        self.step_cost = drive.cost / drive.steps as f64;
        let loss = Some(variance * batch_cost).filter(|loss| loss.is_finite())?;
        self.spans += spans;
        self.loss += (loss.max(self.floor * self.step_cost) - self.loss) * spans / self.spans;
        Some(())
    }
}

/// The sums over a stretch of work: of the weights, and of each gauged aim and its square.
struct Batch {
    cost: f64,
    weight: f64,
    sums: Vec<[f64; 2]>,
}

impl Batch {
    fn walk(
        drive: &mut Drive<'_>,
        search: &Search<'_>,
        gauges: &[Gauge],
        cost: f64,
    ) -> Option<Self> {
        let (before, mut total, mut sums) = (drive.cost, 0.0, vec![[0.0; 2]; gauges.len()]);
        drive.walk(cost, |visit| {
            let weight = visit.duration * visit.hold * libm::exp(-visit.log_speed);
            total += weight;
            for (sum, gauge) in sums.iter_mut().zip(gauges) {
                let value = gauge.standardise(search.aims[gauge.aim].read(visit.values));
                *sum = [sum[0] + weight * value, sum[1] + weight * value * value];
            }
        })?;
        Some(Self { cost: drive.cost - before, weight: total, sums })
    }
}

/// The variance of one batch's estimate of an aim, by the delta method, raised by the signs that
/// the pilot was too short to tell.
fn variance(batches: &[Batch], aim: usize, gauge: &Gauge) -> f64 {
    let (count, weight) = (batches.len() as f64, batches.iter().map(|b| b.weight).sum::<f64>());
    let [mean, square] =
        [0, 1].map(|k| batches.iter().map(|b| b.sums[aim][k]).sum::<f64>() / weight);
    let shortfall = gauge.variance / (square - mean * mean).max(f64::MIN_POSITIVE);
    if shortfall > SHORTFALL[1] {
        // As if the whole pilot had been worth one draw, and could not be trusted even for that.
        return count * gauge.variance * DISAGREEMENT[1];
    }
    let residual = |batch: &Batch| (batch.sums[aim][0] - mean * batch.weight) * count / weight;
    let total: f64 = batches.iter().map(|batch| residual(batch).powi(2)).sum();
    let segments = batches.chunks(BATCHES).map(|segment| segment.iter().map(residual).sum::<f64>());
    let between: f64 = segments.map(|sum| sum * sum / BATCHES as f64).sum();
    let ratio = (BATCHES - 1) as f64 * between / (total - between).max(f64::MIN_POSITIVE);
    let penalty = |ratio: f64, [chance, most]: [f64; 2]| ratio.clamp(chance, most) / chance;
    // A rare event that was seen k times too seldom shows a relative error k times too small.
    total / count * penalty(ratio, DISAGREEMENT) * penalty(shortfall, SHORTFALL).powi(2)
}
