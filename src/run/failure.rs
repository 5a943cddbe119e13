//! Says why a chain could not go on, and what to do about it.

use super::Plan;
use crate::error::{Diagnostic, Error, Span};
use crate::model::{Model, entry_names};
use crate::sampler::Failure;
use crate::symbolic::evaluate;

pub(super) fn explain(model: &Model, plan: &Plan, failure: &Failure) -> Error {
    Error::failed(diagnose(model, failure, plan.options.transform.is_some())).within(&model.texts)
}

/// `transformed` positions are not the model's own, and so cannot be explained.
fn diagnose(model: &Model, failure: &Failure, transformed: bool) -> Diagnostic {
    let place = |position: &[f64]| {
        if transformed { String::new() } else { format!(" at {}", describe(model, position)) }
    };
    match failure {
        Failure::Escaped => Diagnostic::new("a chain ran off without ever turning back")
            .help("exp(−U) or s·exp(−U) probably has no finite integral; `tachy check` says more"),
        Failure::Outside(position) => {
            let (what, cause) = if transformed { ("U or the speed", None) } else { undefined(model, position) };
            let mut fault = Diagnostic::new(format!("a chain left the model's domain: {what} is not finite{}", place(position)));
            fault.labels.extend(cause);
            fault.help("this sampler cannot see a wall; declare the bounds on the params, or use one with a Metropolis step, such as `nuts`")
        }
        Failure::Unbounded(position) => Diagnostic::new(format!("the event rate has no finite bound{}", place(position)))
            .help("the gradient is undefined or overflows there; a sampler with a Metropolis step, such as `nuts`, needs no bound"),
        Failure::Loose(position) => Diagnostic::new(format!("the bounds on the event rate are too loose to use{}", place(position)))
            .help("they widen in a formula that is deeply nested; `--sampler metropolis-zigzag` needs none"),
        Failure::BlewUp => Diagnostic::new("the discretised diffusion blew up, or stepped out of the model's domain")
            .help("use a smaller `--step-size`; `--estimator reweight`, whose steps do not grow with the speed; or a sampler with a Metropolis step, such as `mala`"),
        Failure::NegativeRefresh(position) => {
            let mut fault = Diagnostic::new(format!("the refreshment rate is negative{}", place(position)));
            fault.labels.extend(model.refresh.map(|(_, span)| (span, "must be 0 or more everywhere".to_owned())));
            fault
        }
    }
}

/// Which of U, s and the gradient is not finite at a position, and the operation that is to blame.
pub(super) fn undefined(model: &Model, position: &[f64]) -> (&'static str, Option<(Span, String)>) {
    let blame =
        |(what, root)| model.explain(root, position).map(|(why, span)| (what, Some((span, why))));
    let speed = model.explain(model.speed.log, position).zip(model.speed.span);
    let not_positive =
        speed.map(|(_, span)| ("log s", Some((span, "a speed must be above 0".to_owned()))));
    [("U", model.potential), ("the speed", model.speed.value)]
        .into_iter()
        .find_map(blame)
        .or(not_positive)
        .unwrap_or(("the gradient", None))
}

/// The first few params at a position, on their own scale.
fn describe(model: &Model, position: &[f64]) -> String {
    const SHOWN: usize = 6;
    let entries = model.params.iter().flat_map(|param| {
        let values = evaluate(&model.graph, &[param.value.id], position)
            .and_then(|tables| tables[0].to_rows(&param.value.dims));
        entry_names(&param.name, &param.value).zip(values.unwrap_or_default())
    });
    let mut shown: Vec<String> = entries
        .take(SHOWN + 1)
        .map(|(name, value)| format!("{name} = {}", crate::text::significant(value, 4)))
        .collect();
    if let Some(more) = shown.get_mut(SHOWN) {
        *more = "…".to_owned();
    }
    shown.join(", ")
}
