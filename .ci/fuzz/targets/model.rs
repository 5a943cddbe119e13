//! Any text as a model: it loads, or its error can be shown.

#![no_main]

use tachy::ModelSource;

const DATA: &str = include_str!("../data.json");

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Err(error) = ModelSource::text(text).data_bytes("data.json", DATA).load() {
        assert!(!error.to_string().is_empty());
    }
});
