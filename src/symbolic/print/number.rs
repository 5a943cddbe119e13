//! Numbers as people write them: 1/3 and log(2π), not their digits.
//!
//! A form is used only if it agrees with the number to the 14 digits that are otherwise written.

use crate::text::round;

use std::f64::consts::{LN_10, PI, TAU};

use super::algebra::{product, sum};
use super::formula::Formula;
use crate::numeric::Unary;

const DIGITS: usize = 14;

/// The decimal of so many digits that `x` is, rounding errors apart.
fn decimal(x: f64, digits: usize) -> Option<f64> {
    let rounded = round(x, digits);
    agree(rounded, x).then_some(rounded)
}

fn agree(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() <= 1e-14 * a.abs().min(b.abs())
}

/// `x` in lowest terms, if the denominator is at most `most`.
fn ratio(x: f64, most: u32) -> Option<(f64, f64)> {
    // Such a fraction is among the convergents of the continued fraction.
    let (mut rest, mut before, mut q) = (x.abs(), 0.0, 1.0);
    while q <= f64::from(most) {
        let p = (x * q).round();
        if agree(p, x * q) {
            return (p.abs() < 1e7).then_some((p, q));
        }
        rest = 1.0 / rest.fract();
        (before, q) = (q, rest.floor() * q + before);
    }
    None
}

/// A positive number as a numerator and a denominator, if it has a short form.
fn short_form(x: f64) -> Option<(f64, f64)> {
    let reciprocal = || decimal(1.0 / x, 6).map(|q| (1.0, q));
    let unit_fraction = reciprocal().filter(|(_, q)| q.fract() == 0.0 && *q < 1e7);
    unit_fraction
        .or_else(|| decimal(x, 9).map(|p| (p, 1.0)))
        .or_else(|| ratio(x, 1000))
        .or_else(reciprocal)
}

/// A positive coefficient as a numerator and a denominator.
pub(super) fn fraction(x: f64) -> (f64, f64) {
    x.is_normal().then(|| short_form(x)).flatten().unwrap_or((x, 1.0))
}

/// Whether a number that stands alone reads best as a decimal.
pub(super) fn is_decimal(x: f64) -> bool {
    !x.is_normal() || x.fract() == 0.0 || decimal(x, 9).is_some() || short_form(x).is_none()
}

/// The digits of a finite number, and the power of ten that goes with them.
pub(super) fn digits(x: f64) -> (String, Option<i32>) {
    let x = if x.fract() == 0.0 && x < 1e16 { x } else { round(x, DIGITS).min(f64::MAX) };
    let scientific = format!("{x:e}");
    let (mantissa, exponent) = scientific.split_once('e').expect("it has an exponent");
    match x.to_string() {
        plain if plain.len() <= mantissa.len() + 5 => (plain, None),
        _ => (mantissa.to_owned(), exponent.parse().ok()),
    }
}

/// A formula for `x`. It may be a constant of a density, summed over one of `counts` entries.
pub(super) fn recognise(x: f64, counts: &[usize]) -> Formula {
    if !x.is_normal() || x.fract() == 0.0 || short_form(x.abs()).is_some() {
        return x.into();
    }
    let multiples = [1.0].into_iter().chain(counts.iter().map(|&count| count as f64)).chain([0.5]);
    let signed = multiples.flat_map(|n| [n * x.signum(), -n * x.signum()]);
    let multiple_of = |factor: f64, form: fn(Formula) -> Formula| {
        signed.clone().find_map(|n| Some(form(antilogarithm(x / n, factor)?).scaled(n)))
    };
    multiple_of_constant(x)
        .or_else(|| multiple_of(1.0, |q| q.call(Unary::Log)))
        .or_else(|| multiple_of(TAU.sqrt(), |q| sum([q.call(Unary::Log), log_tau().scaled(0.5)])))
        .or_else(|| multiple_of(PI, |q| q.times(Formula::Pi).call(Unary::Log)))
        .or_else(|| Some(product([(decimal(x * x, 4)?.into(), 0.5)]).scaled(x.signum())))
        .unwrap_or_else(|| x.into())
}

fn log_tau() -> Formula {
    Formula::Pi.scaled(2.0).call(Unary::Log)
}

fn multiple_of_constant(x: f64) -> Option<Formula> {
    let constants = [
        (libm::log(TAU), log_tau(), 1.0),
        (PI, Formula::Pi, 1.0),
        (PI, Formula::Pi, -1.0),
        (PI, Formula::Pi, 0.5),
        (PI, Formula::Pi, -0.5),
        (TAU, Formula::Pi.scaled(2.0), -0.5),
        (LN_10, Formula::from(10.0).call(Unary::Log), -1.0),
    ];
    constants.into_iter().find_map(|(value, base, exponent)| {
        let (p, q) = ratio(x / libm::pow(value, exponent), 12)?;
        Some(product([(base, exponent)]).scaled(p / q))
    })
}

/// The short q for which `x` is log(q·factor).
fn antilogarithm(x: f64, factor: f64) -> Option<Formula> {
    let q = decimal(libm::exp(x) / factor, 4)?;
    agree(libm::log(q * factor), x).then(|| q.into())
}
