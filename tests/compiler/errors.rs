//! Each file in `broken/` is a model with a fault, and has a snapshot of what the user is told.

use crate::tachy;

#[test]
fn a_broken_model_is_explained() {
    insta::glob!("broken/*.tachy", |path| {
        let name = path.file_name().unwrap().to_str().unwrap();
        let outcome = tachy(
            path.parent().unwrap(),
            &format!("run {name} --data data.json --seed 1 --sampler zigzag"),
        );
        assert_eq!((outcome.code, &*outcome.out), (2, ""), "{name}: {}", outcome.err);
        insta::assert_snapshot!(outcome.err);
    });
}
