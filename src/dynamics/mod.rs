//! From a model and a base process to the time-changed dynamics, as expressions.
//!
//! The target is exp(−U) and the speed is s. Every sampler moves a base process for the base
//! potential W = U − log s, and runs it on a clock that ticks s times as fast.

mod derivation;
mod process;
mod sampler;
mod transform;

pub(crate) use derivation::{Derivation, Field, Path};
pub(crate) use process::{Block, Event, Jump, Process, State, Velocity};
pub(crate) use sampler::Family;
pub use sampler::Sampler;
pub use transform::Transform;
