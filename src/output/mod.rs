//! From results to what people and programs read: tables, JSON, files and pages.

mod container;
mod draws;
mod folder;
mod inspection;
mod journal;
mod merge;
mod skeleton;
mod stored;
mod summary;
mod table;
mod verdicts;

pub(crate) use inspection::{Inspection, Options, TEXT_VERSION};
pub(crate) use journal::{Journal, Resumed};
pub(crate) use merge::Shards;
pub(crate) use stored::Stored;
