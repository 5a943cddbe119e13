//! Full disks, scarce memory, damaged files and folders that are taken.

use std::fs;

use crate::harness::{Scratch, copy, rewrite};

const RUN: &str = "run model.tachy --sampler zigzag --seed 3 --chains 2";

#[test]
fn a_full_disk_loses_nothing() {
    let scratch = Scratch::new();
    // The flags, a limit on a file's size in blocks of 512 bytes, and the file that outgrows it.
    let cases = [
        ("--steps 3000", 4, "checkpoint.bin"),
        ("--steps 3000", 100, "checkpoint.bin"),
        ("--steps 3000 --skeleton", 100, "skeleton/chain_"),
        ("--steps 50 --draws 20000", 1000, "draws/chain_1.csv"),
    ];
    for (k, (flags, blocks, file)) in cases.into_iter().enumerate() {
        let limit = format!("ulimit -f {blocks}");
        for command in [format!("{RUN} {flags} --out full{k}"), format!("resume full{k}")] {
            let ended = scratch.start_after(&limit, &command).wait();
            assert_eq!(ended.code, Some(1), "{ended:?}");
            assert!(ended.stderr.contains(&format!("cannot write full{k}/{file}")), "{ended:?}");
            assert!(ended.stderr.contains("tachy resume"), "{ended:?}");
        }
        scratch.succeeds(&format!("resume full{k}"));
        scratch.succeeds(&format!("{RUN} {flags} --out whole{k}"));
        scratch.assert_same(&format!("whole{k}"), &format!("full{k}"));
    }
}

#[test]
fn a_run_that_died_before_its_first_file_leaves_the_folder_free() {
    let (scratch, command) = (Scratch::new(), format!("{RUN} --steps 100 --out early"));
    assert_eq!(scratch.start_after("ulimit -f 0", &command).wait().code, Some(1));
    fs::write(scratch.path("early/partial"), "tachy run").unwrap();
    scratch.refuses("resume early", "early holds no run");
    scratch.succeeds(&command);
}

#[test]
fn a_damaged_file_is_named() {
    let scratch = Scratch::new();
    scratch.succeeds(&format!("{RUN} --steps 100 --out run"));
    for name in ["run/run.bin", "run/checkpoint.bin"] {
        let (path, message) = (scratch.path(name), format!("{name} is damaged"));
        let bytes = fs::read(&path).unwrap();
        for at in [0, 25, bytes.len() / 2, bytes.len() - 1] {
            let mut flipped = bytes.clone();
            flipped[at] ^= 1;
            for damaged in [&flipped, &bytes[..at]] {
                fs::write(&path, damaged).unwrap();
                scratch.refuses("resume run", &message);
            }
        }
        fs::write(&path, bytes).unwrap();
    }
    scratch.succeeds(&format!("{RUN} --steps 100 --out other"));
    fs::copy(scratch.path("other/checkpoint.bin"), scratch.path("run/checkpoint.bin")).unwrap();
    scratch.refuses("resume run", "checkpoint.bin is from another run");
}

#[test]
fn a_newer_format_is_refused() {
    let scratch = Scratch::new();
    scratch.succeeds(&format!("{RUN} --steps 100 --out run"));
    rewrite(&scratch.path("run/checkpoint.bin"), b"tachy checkpoint 1", b"tachy checkpoint 9");
    scratch.refuses("resume run", "checkpoint.bin was written by a newer tachy");
    rewrite(&scratch.path("run/run.bin"), b"zigzag", b"zagzig");
    scratch.refuses("resume run", "does not know");
}

#[test]
fn lost_files_are_made_again_from_the_seed() {
    let scratch = Scratch::new();
    for (k, budget) in ["--steps 500", "--ess 100"].into_iter().enumerate() {
        let whole = format!("whole{k}");
        scratch.succeeds(&format!("{RUN} {budget} --skeleton --draws 20 --out {whole}"));
        for lost in ["checkpoint.bin", "skeleton/chain_2.csv", "draws/chain_1.csv"] {
            copy(&scratch.path(&whole), &scratch.path("holed"));
            fs::remove_file(scratch.path("holed").join(lost)).unwrap();
            scratch.succeeds("resume holed");
            scratch.assert_same(&whole, "holed");
        }
    }
}

#[test]
fn an_extension_drops_the_old_results_and_outlasts_its_checkpoint() {
    let scratch = Scratch::new();
    scratch.succeeds(&format!("{RUN} --steps 3000 --out whole"));
    scratch.succeeds(&format!("{RUN} --steps 100 --out run"));
    scratch.succeeds("report run");
    assert_eq!(scratch.start_after("ulimit -f 4", "resume run --steps 3000").wait().code, Some(1));
    for stale in ["summary.json", "report.html", "draws/chain_2.csv"] {
        assert!(!scratch.path("run").join(stale).exists(), "{stale}");
    }
    fs::remove_file(scratch.path("run/checkpoint.bin")).unwrap();
    scratch.succeeds("resume run");
    scratch.assert_same("whole", "run");
}

#[test]
fn a_folder_has_one_writer_and_is_never_overwritten() {
    let scratch = Scratch::new();
    let shard = format!("{RUN} --steps 1e15 --threads 1 --shard 1/1 --out busy");
    let running = scratch.start(&shard);
    scratch.wait_for("busy/shard_1/checkpoint.bin", 0);
    let again = format!("{RUN} --out busy/shard_1");
    for command in ["resume busy/shard_1", "merge busy --out merged", &shard, &again] {
        scratch.refuses(command, "in use by another process");
    }
    running.stop("KILL");
    for out in ["busy/shard_1", "model.csv", "."] {
        scratch.refuses(&format!("{RUN} --out {out}"), "already exists");
    }
    for folder in ["nowhere", "model.csv", "."] {
        scratch.refuses(&format!("resume {folder}"), "holds no run");
    }
    assert!(!scratch.path("lock").exists() && !scratch.path("merged").exists());
}

#[test]
fn too_little_memory_is_an_error() {
    let scratch = Scratch::new();
    let long = format!("param x\nU = x^2{}", "+x".repeat(4_000_000));
    let cases = [
        ("param x\nU = sum((x - i)^4 for i in 1..1e9)", ""),
        ("param x\nU = x^2\nestimate many = [i * x for i in 1..1e7]", ""),
        ("param x\nU = x^2", "--draws 1e12 --out never"),
        ("param x[100]\nU = dot(x, x)", "--chains 1e6"),
        (&long, ""),
    ];
    for (model, flags) in cases {
        fs::write(scratch.path("large.tachy"), model).unwrap();
        let ended =
            scratch.start_after("ulimit -v 400000", &format!("run large.tachy {flags}")).wait();
        assert!(ended.code == Some(2) && ended.stderr.contains("more memory than"), "{ended:?}");
    }
    assert!(!scratch.path("never").exists());
}
