//! What can go wrong, and where.

mod render;
mod sources;

pub(crate) use render::Level;
pub(crate) use sources::{Source, Sources};

/// A range of bytes in a model's text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    /// The smallest span that covers both.
    pub fn to(self, other: Span) -> Span {
        Span { start: self.start.min(other.start), end: self.end.max(other.end) }
    }
}

/// One fault in the user's input: its cause, its place and its cure.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Diagnostic {
    /// The cause, as a sentence that stands without the source.
    pub message: String,
    /// Places in the model with a few words on each, the main place first.
    pub labels: Vec<(Span, String)>,
    /// The cure.
    pub help: Option<String>,
}

impl Diagnostic {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), labels: Vec::new(), help: None }
    }

    pub fn at(mut self, span: Span, label: impl Into<String>) -> Self {
        self.labels.push((span, label.into()));
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }
}

/// The class of an error, which decides the command line's exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The run failed, or a file could not be written.
    Failed,
    /// The model, the data or an option is wrong.
    Input,
    /// A condition that valid sampling requires does not hold.
    Condition,
}

/// One or more faults, with the text that they point into.
#[derive(Clone, Debug, thiserror::Error)]
pub struct Error {
    pub(crate) kind: ErrorKind,
    pub(crate) diagnostics: Vec<Diagnostic>,
    pub(crate) sources: Option<std::sync::Arc<Sources>>,
}

impl Error {
    /// The class of this error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, diagnostics: Vec<Diagnostic>) -> Self {
        Self { kind, diagnostics, sources: None }
    }

    pub(crate) fn input(diagnostic: Diagnostic) -> Self {
        Self::new(ErrorKind::Input, vec![diagnostic])
    }

    pub(crate) fn failed(diagnostic: Diagnostic) -> Self {
        Self::new(ErrorKind::Failed, vec![diagnostic])
    }

    /// Attaches the texts that the spans refer to.
    pub(crate) fn within(mut self, sources: &std::sync::Arc<Sources>) -> Self {
        self.sources = Some(sources.clone());
        self
    }
}
