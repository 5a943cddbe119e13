//! Discrete params: the states are finite in number, so only an infinite or undefined value can
//! break a condition.

use super::Finding;
use super::probe::Probe;
use crate::model::Levels;

pub(super) fn finite_space() -> Finding {
    Finding::proved("the states are finite in number")
}

/// The findings on `target_proper` and `speed_lower_bound`, from every state, or else from many.
pub(super) fn examine(probe: &Probe<'_>) -> (Finding, Finding) {
    const MOST_STATES: usize = 1 << 18;
    let (roots, allowance) = (&probe.tape.roots, probe.allowance());
    let levels = |i: usize| probe.param(i).levels.as_ref();
    let levels: Vec<&Levels> = (0..probe.tape.dimension).filter_map(levels).collect();
    let states = levels.iter().fold(1usize, |states, levels| states.saturating_mul(count(levels)));
    let is_whole = states <= MOST_STATES && allowance.affords(states) && !probe.tape.is_thinned;
    let (mut target, mut floor, mut has_mass) = (None, None, false);
    for number in (0..states.min(MOST_STATES)).take_while(|_| allowance.affords(1)) {
        let mut rest = number;
        let state = levels.iter().map(|levels| {
            let (digit, random) = (rest % count(levels), probe.uniform(0.0, count(levels) as f64));
            rest /= count(levels);
            level(levels, if is_whole { digit } else { random as usize })
        });
        let state: Vec<f64> = state.collect();
        let values = probe.tape.at(&state);
        let (u, log_s) = (values[roots.potential], values[roots.log_speed]);
        has_mass |= u.is_finite();
        if u == f64::NEG_INFINITY && target.is_none() {
            target = Some(Finding::fails(format!(
                "U is −∞ at {}",
                probe.place(roots.potential, &state)
            )));
        }
        if u.is_finite() && (log_s.is_nan() || log_s == f64::NEG_INFINITY) && floor.is_none() {
            let reason = format!("s is not positive at {}", probe.place(roots.log_speed, &state));
            floor = Some(Finding::fails(reason).at(probe.model.speed.span));
        }
    }
    let holds = |what: &str| match is_whole {
        true => Finding::proved(format!("{what} at each of the {states} states")),
        false => Finding::likely(format!("{what} at every state tried")),
    };
    let otherwise = match (has_mass, is_whole) {
        (true, _) => holds("exp(−U) is finite"),
        (false, true) => Finding::fails("the density is 0 at every state"),
        (false, false) => Finding::unknown("no state was found at which the density is positive"),
    };
    (target.unwrap_or(otherwise), floor.unwrap_or_else(|| holds("s is positive")))
}

fn count(levels: &Levels) -> usize {
    match levels {
        Levels::Range(first, last) => (last - first + 1.0) as usize,
        Levels::Set(values) => values.len(),
    }
}

fn level(levels: &Levels, k: usize) -> f64 {
    match levels {
        Levels::Range(first, _) => first + k as f64,
        Levels::Set(values) => values[k.min(values.len() - 1)],
    }
}
