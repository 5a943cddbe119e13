//! The order in which proofs and searches are tried.

use std::sync::Arc;

use super::hierarchy::Hierarchy;
use super::{Condition, Finding};
use crate::error::Error;
use crate::model::Model;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    Quick,
    Thorough,
}

pub(super) struct Judgement {
    pub conditions: Vec<(Condition, Finding)>,
    pub moments: Vec<[Arc<Finding>; 2]>,
    pub heavy_tails: bool,
}

pub(super) fn judge(model: &Model, _: Effort) -> Result<Judgement, Error> {
    let open = || Finding::unknown("no proof applies");
    let proper = match Hierarchy::of(model).is_proper() {
        true => Finding::proved("every param has a normalised density"),
        false => open(),
    };
    let conditions = vec![
        (Condition::TargetProper, proper),
        (Condition::SpeedLowerBound, open()),
        (Condition::SpeedIntegrable, open()),
        (Condition::Continuous, open()),
    ];
    let entries = model.quantities.iter().map(|quantity| quantity.array.entries()).sum();
    let moments = vec![[Arc::new(open()), Arc::new(open())]; entries];
    Ok(Judgement { conditions, moments, heavy_tails: false })
}
