//! What `tachy inspect` shows of a model under one sampler.

mod compiled;

use crate::dynamics::{Sampler, Transform};
use crate::error::{Diagnostic, Error};
use crate::model::Model;

/// A model, with the choices that decide its dynamics.
#[derive(Clone, Copy)]
pub(crate) struct Inspection<'m> {
    model: &'m Model,
    sampler: Sampler,
    transform: Option<Transform>,
    /// The refreshment rate, for a model that gives none.
    refresh: Option<f64>,
}

impl<'m> Inspection<'m> {
    pub fn new(
        model: &'m Model,
        sampler: Option<Sampler>,
        transform: Option<Transform>,
        refresh: Option<f64>,
    ) -> Result<Self, Error> {
        let sampler = Sampler::shown(sampler, model)?;
        if transform.is_some() && model.is_discrete() {
            let discrete = Diagnostic::new("a space transformation needs real params");
            return Err(model.error(discrete.at(model.params[0].span, "this is discrete")));
        }
        if refresh.is_some() && sampler.plain_refresh().is_none() {
            let none = Diagnostic::new(format!("`{sampler}` has no refreshment rate"));
            return Err(Error::input(none.help("leave out `--refresh`")));
        }
        Ok(Self { model, sampler, transform, refresh })
    }
}
