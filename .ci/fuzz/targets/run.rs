//! Any text as a model, through derivation, the check, the compiler and a few steps.

#![no_main]

use tachy::{Budget, ModelSource, Options, Sampler};

const DATA: &str = include_str!("../data.json");

const SAMPLERS: [Sampler; 4] =
    [Sampler::Zigzag, Sampler::Boomerang, Sampler::Mala, Sampler::LocallyBalanced];

libfuzzer_sys::fuzz_target!(|text: &str| {
    // Long arrays would only be slow.
    let is_small = text.as_bytes().windows(3).all(|three| !three.iter().all(u8::is_ascii_digit));
    let source = ModelSource::text(text).data_bytes("data.json", DATA);
    let Some(model) = Some(source).filter(|_| is_small).and_then(|source| source.load().ok())
    else {
        return;
    };
    let sampler = SAMPLERS[text.len() % SAMPLERS.len()];
    let options = Options::default().budget(Budget::Steps(3)).warmup(0).chains(1).seed(1);
    let run = model.run(&options.sampler(sampler)).map(|results| results.to_string());
    for outcome in [model.inspect(sampler), run] {
        assert!(!outcome.unwrap_or_else(|error| error.to_string()).is_empty());
    }
});
