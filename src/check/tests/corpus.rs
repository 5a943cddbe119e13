//! Models of the kinds that people write, valid and not, with verdicts worked out by hand.

use super::super::judge::judge;
use super::super::probe::Effort;
use super::{Condition, Verdict, load};

/// The verdicts that meet an expectation. The check before a run may stop at `unknown` for a
/// condition that holds, but must find every failure.
fn allowed(expected: &str, effort: Effort) -> std::ops::RangeInclusive<Verdict> {
    match (expected, effort) {
        ("fails", _) => Verdict::Fails..=Verdict::Fails,
        ("not", Effort::Quick) => Verdict::Fails..=Verdict::Likely,
        ("not", _) => Verdict::Fails..=Verdict::Unknown,
        ("proved", Effort::Thorough) => Verdict::Proved..=Verdict::Proved,
        ("holds", Effort::Thorough) => Verdict::Likely..=Verdict::Proved,
        ("proved" | "holds" | "open", _) => Verdict::Unknown..=Verdict::Proved,
        ("any", _) => Verdict::Fails..=Verdict::Proved,
        _ => panic!("`{expected}` is no expectation"),
    }
}

fn mistakes(case: &str, effort: Effort) -> Vec<String> {
    let (title, case) = case.split_once('\n').unwrap();
    let mut parts = case.split("\n? ");
    let model = load(parts.next().unwrap());
    let mut expected: Vec<_> = parts.map(|line| line.trim().split_once(' ').unwrap()).collect();
    for name in Condition::ALL[..4].iter().map(|condition| condition.name()) {
        if expected.iter().all(|(named, _)| *named != name) {
            expected.push((name, "holds"));
        }
    }
    let (judgement, names) = (judge(&model, effort).unwrap(), model.quantity_names());
    let finding = |subject: &str| match subject.rsplit_once('.') {
        Some((quantity, moment)) => {
            let is_own = |name: &str| name == quantity || name.split('[').next() == Some(quantity);
            let own = names.iter().zip(&judgement.moments).filter(|(name, _)| is_own(name));
            let findings = own.map(|(_, pair)| &*pair[usize::from(moment == "variance")]);
            Some(findings.min_by_key(|finding| finding.verdict).unwrap())
        }
        None => {
            let number = Condition::ALL.iter().position(|known| known.name() == subject).unwrap();
            judgement.conditions.get(number).map(|(_, finding)| finding)
        }
    };
    let mistake = |&(subject, expected): &(&str, &str)| {
        let found = finding(subject).filter(|f| !allowed(expected, effort).contains(&f.verdict))?;
        Some(format!(
            "{title}: {subject} should be {expected}, but is {}: {}",
            found.verdict, found.reason
        ))
    };
    expected.iter().filter_map(mistake).collect()
}

fn assert_no_mistakes(effort: Effort) {
    let cases = include_str!("corpus.txt").split("\n=== ").skip(1);
    let all: Vec<String> = cases.flat_map(|case| mistakes(case, effort)).collect();
    assert!(all.is_empty(), "{}", all.join("\n"));
}

#[test]
fn check_gives_the_known_verdicts() {
    assert_no_mistakes(Effort::Thorough);
}

#[test]
fn a_run_is_refused_for_the_known_faults_and_no_others() {
    assert_no_mistakes(Effort::Quick);
}
