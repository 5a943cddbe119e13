//! The speeds that are worth a pilot of their own.

use super::atlas::{Atlas, Point};
use super::explore::{REACH, Survey};
use super::formula::{Block, Formula, Rung};
use super::search::Search;
use crate::model::Param;

/// Without a knee, the base density is exp(−(1 − a)·U) far out.
const MOST_OPEN_POWER: f64 = 0.98;

/// Where each temperature covers few levels, the hottest must lie nearer to a rare event.
const FAR_REACH: f64 = 0.85;

/// One temperature is cheaper than a mixture, and is taken unless its draws are this much worse.
const MIXTURE_GAIN: f64 = 6.0;

/// Powers of exp(U) and of 1 + |x|² to try in a heavy tail, in rising order.
const TEMPERING_POWERS: [f64; 7] = [0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8];
const POLYNOMIAL_POWERS: [f64; 7] = [0.1, 0.2, 0.45, 0.9, 1.4, 2.0, 4.0];

/// A polynomial spells out its centre, so it is only for this many coordinates.
const MOST_POLYNOMIAL_DIMENSION: usize = 10;

/// The most promising come first, in case time runs out.
pub(super) fn candidates(search: &Search<'_>, survey: &Survey) -> Vec<Formula> {
    let Survey { atlas, levels, height, .. } = survey;
    if atlas.gauges.is_empty() {
        return vec![Formula::Unit];
    }
    let bent = |height: f64, reach: f64| {
        let knee = levels.bulk + height;
        simplest(atlas, levels.ladder(reach * height, knee, search.most_power()), Some(knee))
    };
    // Work beyond the level of a rare event is wasted.
    let decisive = atlas.decisive_level().filter(|&level| level > atlas.level(0.9));
    let aimed = |reach: f64| decisive.map(|level| bent(level - levels.bulk, reach));
    let mut all =
        Vec::from_iter([aimed(REACH), Some(Formula::Unit), aimed(FAR_REACH)].into_iter().flatten());
    if search.preflight.heavy_tails {
        all.extend([0.3, 0.7].map(|share| bent(share * height, REACH)));
        all.extend(steepest(search, &TEMPERING_POWERS, |power| Formula::Tempered {
            rungs: vec![Rung { power, level: levels.bulk }],
            knee: None,
        }));
        all.extend(blocks(search, atlas).and_then(|blocks| {
            let polynomial = |power| Formula::Polynomial { blocks: blocks.clone(), power };
            steepest(search, &POLYNOMIAL_POWERS, polynomial)
        }));
    } else {
        // The height of a barrier is not known, so the reaches double.
        for reach in [levels.width, height / 8.0, height / 4.0, height / 2.0] {
            let rungs = levels.ladder(reach, levels.bulk + 2.0 * height, MOST_OPEN_POWER);
            let open = simplest(atlas, rungs, None);
            all.push(if search.admit(&open).is_some() { open } else { bent(reach / REACH, REACH) });
        }
    }
    let mut candidates = Vec::new();
    for formula in all {
        if !candidates.contains(&formula) {
            candidates.push(formula);
        }
    }
    candidates
}

/// The mixture of some rungs, or the hottest alone.
fn simplest(atlas: &Atlas, rungs: Vec<Rung>, knee: Option<f64>) -> Formula {
    let single = Formula::Tempered { rungs: rungs[rungs.len() - 1..].to_vec(), knee };
    let mixture = Formula::Tempered { rungs, knee };
    let [alone, mixed] = [&single, &mixture].map(|formula| atlas.variance_of_a_draw(formula));
    if alone <= MIXTURE_GAIN * mixed { single } else { mixture }
}

/// The member of a family with the greatest power that the tails allow.
fn steepest(
    search: &Search<'_>,
    powers: &[f64],
    family: impl Fn(f64) -> Formula,
) -> Option<Formula> {
    let allowed = powers.partition_point(|&power| search.admit(&family(power)).is_some());
    powers[..allowed].last().map(|&power| family(power))
}

/// The centre and scale of each param, if all are unconstrained scalars or short vectors.
fn blocks(search: &Search<'_>, atlas: &Atlas) -> Option<Vec<Block>> {
    let median = |value: &dyn Fn(&Point) -> f64| atlas.quantile(0.5, value, |point| point.mass);
    let block = |param: &Param| {
        let coordinates = param.offset..param.offset + param.free.entries();
        let centre: Vec<f64> = coordinates.clone().map(|i| median(&|p| p.position[i])).collect();
        let scale = median(&|point| {
            let entries = point.position[coordinates.clone()].iter().zip(&centre);
            entries.map(|(x, centre)| (x - centre).abs()).fold(0.0, f64::max)
        });
        let (name, rank) = (param.name.clone(), param.free.dims.len());
        let is_plain = param.value.id == param.free.id && rank <= 1 && scale.is_normal();
        is_plain.then_some(Block { name, is_vector: rank == 1, centre, scale })
    };
    let model = Some(search.model).filter(|model| model.dimension <= MOST_POLYNOMIAL_DIMENSION)?;
    model.params.iter().map(block).collect()
}
