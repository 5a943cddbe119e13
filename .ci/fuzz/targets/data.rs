//! Any bytes as a data file, in each format and for each kind of declaration.

#![no_main]

use tachy::ModelSource;

const DECLARATIONS: &str = "\
data x
data y[N]
data g[M]: int
data X[R, C]
data sigma[A, B, D]
param mu
U = mu^2 + x + sum(y) + sum(g) + sum(X) + sum(sigma)
";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for name in ["data.json", "X.csv", "y"] {
        if let Err(error) = ModelSource::text(DECLARATIONS).data_bytes(name, bytes).load() {
            assert!(!error.to_string().is_empty());
        }
    }
});
