//! Where a chain starts.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::dynamics::Transform;
use crate::error::Diagnostic;
use crate::model::{Levels, Model};
use crate::sampler::{Evaluator, Rng};
use crate::symbolic::{OutOfMemory, evaluate};

const ATTEMPTS: i32 = 200;

/// Of this many random points, the first is taken whose W is within `HOPELESS` of the lowest. So
/// starts stay dispersed, but avoid places such as those where a recurrence explodes, from which no
/// chain finds its way back.
const RIVALS: i32 = 8;
const HOPELESS: f64 = 1000.0;

/// A point where U, s and the gradient are finite: the model's `init`, and elsewhere random.
pub(super) fn start(
    model: &Model,
    transform: Option<Transform>,
    evaluator: &mut Evaluator<'_>,
    rng: &mut Rng,
) -> Result<Vec<f64>, Diagnostic> {
    let is_given =
        model.params.iter().all(|param| param.init.is_some() || param.free.entries() == 0);
    let (mut first, mut valid) = (None, Vec::new());
    for attempt in 0..if is_given { 1 } else { ATTEMPTS } {
        if attempt >= RIVALS && !valid.is_empty() {
            break;
        }
        let point = candidate(model, attempt, rng)?;
        let mut position = point.clone();
        transform.inspect(|transform| transform.invert(&mut position));
        let slope = evaluator.slope(&position);
        let potential = slope.potential;
        let is_finite = potential.is_finite() && slope.gradient.iter().all(|g| g.is_finite());
        if is_finite && evaluator.observe(&position).is_inside {
            valid.push((potential, position));
        }
        first.get_or_insert(point);
    }
    let lowest = valid.iter().map(|(potential, _)| *potential).fold(f64::INFINITY, f64::min);
    let chosen = valid.into_iter().find(|(potential, _)| *potential <= lowest + HOPELESS);
    chosen
        .map(|(_, position)| position)
        .ok_or_else(|| no_start(model, is_given, &first.unwrap_or_default()))
}

/// Standard normal at first; then ever wider and narrower, and of one sign, to find an odd domain.
fn candidate(model: &Model, attempt: i32, rng: &mut Rng) -> Result<Vec<f64>, OutOfMemory> {
    let scale = 2f64.powi(if attempt % 2 == 0 { attempt / 8 } else { -attempt / 16 });
    let mut position = Vec::with_capacity(model.dimension);
    for param in &model.params {
        let random = |_| match &param.levels {
            Some(Levels::Range(first, last)) => {
                rng.random_range(*first as i64..=*last as i64) as f64
            }
            Some(Levels::Set(values)) => values[rng.random_range(0..values.len())],
            None => match (attempt % 5, scale * rng.sample::<f64, _>(StandardNormal)) {
                (3, x) => x.abs(),
                (4, x) => -x.abs(),
                (_, x) => x,
            },
        };
        match &param.init {
            Some((init, _)) => position
                .extend(evaluate(&model.graph, &[init.id], &position)?[0].to_rows(&init.dims)?),
            None => position.extend((0..param.free.entries()).map(random)),
        }
    }
    Ok(position)
}

fn no_start(model: &Model, is_given: bool, position: &[f64]) -> Diagnostic {
    let broken = |param: &&crate::model::Param| {
        position[param.offset..][..param.free.entries()].iter().any(|x| !x.is_finite())
    };
    if let Some((_, span)) = model.params.iter().find(broken).and_then(|param| param.init.as_ref())
    {
        return Diagnostic::new("a start lies outside its param's bounds").at(*span, "given here");
    }
    let (what, cause) = super::failure::undefined(model, position);
    let mut fault = match is_given {
        true => Diagnostic::new(format!("{what} is not finite at the start"))
            .help("start where the density is positive, or leave out `init`"),
        false => Diagnostic::new(format!(
            "{what} is not finite at any of {ATTEMPTS} random starts"
        ))
        .help("declare bounds on the params, as in `param x > 0`, or give a start with `init`"),
    };
    fault.labels.extend(cause);
    fault.labels.extend(
        model
            .params
            .iter()
            .filter_map(|param| Some((param.init.as_ref()?.1, "the start".to_owned())))
            .take(3),
    );
    fault
}
