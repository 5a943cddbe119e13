//! From results to text: tables, JSON, files and pages.

mod inspection;
mod verdicts;

pub(crate) use inspection::Inspection;
