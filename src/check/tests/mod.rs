mod corpus;
mod families;
mod messages;
mod sizes;

use super::{Checked, Condition, Preflight, Verdict, before_run};
use crate::model::{Model, ModelSource};

fn load(text: &str) -> Model {
    ModelSource::text(text).load().unwrap_or_else(|error| panic!("{error}"))
}

fn check(text: &str) -> Checked {
    load(text).check().unwrap()
}

fn preflight(text: &str) -> Preflight {
    before_run(&load(text)).unwrap()
}
