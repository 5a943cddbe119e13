//! From results to what people and programs read: tables, JSON, files and pages.

mod draws;
mod folder;
mod inspection;
mod skeleton;
mod summary;
mod table;
mod verdicts;

pub(crate) use folder::Folder;
pub(crate) use inspection::Inspection;
pub(crate) use skeleton::Skeleton;
