//! A run's folder, through the real binary: stopped, killed, resumed, sharded, damaged and old.
#![cfg(unix)]

mod faults;
mod harness;
mod releases;
mod resume;
mod shards;
