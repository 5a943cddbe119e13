//! What is legal, but seldom meant.

use crate::error::Diagnostic;
use crate::model::{Definition, Model, Role};

/// A warning for each name that nothing mentions.
pub(super) fn unused_names(model: &Model) -> Vec<(&'static str, Diagnostic)> {
    const MOST: usize = 20;
    let warning = |Definition { name, span, role, .. }: &Definition| {
        let (kind, help) = match role {
            Role::Param => ("param", "give it a term of `U`, or remove it"),
            Role::Data => ("data", "a term for it may be missing; if not, remove it"),
            Role::Const => ("const", "remove it"),
            Role::Let => ("let", "remove it, or report it with `estimate`"),
            Role::Size | Role::Estimate | Role::Speed => return None,
        };
        let unused = Diagnostic::new(format!("the {kind} `{name}` is never used"));
        Some(("unused", unused.at(*span, "defined here").help(help)))
    };
    let unused = model.definitions.iter().filter(|definition| !definition.used);
    unused.filter_map(warning).take(MOST).collect()
}
