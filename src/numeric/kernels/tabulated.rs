//! Exponentials and logarithms of single doubles, where latency counts and not throughput.
//!
//! Looking up the nearest of 128 nodes leaves a short Taylor series and no division. Arguments
//! near the ends of the range take a branch to the plain operation.

use std::f64::consts::{LN_2, LOG2_E};

use super::lanes::{Lanes, MANTISSA_BITS, ROUNDER};
use super::math::{LN_2_HIGH, LN_2_LOW};
use crate::numeric::{Binary, Unary};

const NODE_BITS: u32 = 7;
const NODES: usize = 1 << NODE_BITS;
/// From this node on, 1 + j/128 exceeds √2 and is halved, so that nothing cancels just below 1.
const FIRST_HALVED: usize = 53;

/// Within these, every intermediate result is a normal double.
const EXP_LIMIT: f64 = 690.0;
const LOG_RANGE: std::ops::Range<f64> = 1e-300..1e300;

#[target_feature(enable = "avx2,fma")]
pub(super) extern "C" fn exp(x: f64) -> f64 {
    if x.abs() < EXP_LIMIT { exp_in_range(x) } else { rare(Unary::Exp, x) }
}

#[target_feature(enable = "avx2,fma")]
pub(super) extern "C" fn log(x: f64) -> f64 {
    if LOG_RANGE.contains(&x) { log_in_range(0.0, x, x) } else { rare(Unary::Log, x) }
}

#[target_feature(enable = "avx2,fma")]
pub(super) extern "C" fn log1p(x: f64) -> f64 {
    if LOG_RANGE.contains(&(1.0 + x)) {
        log_in_range(1.0, x, 1.0 + x)
    } else {
        rare(Unary::Log1p, x)
    }
}

#[target_feature(enable = "avx2,fma")]
pub(super) extern "C" fn sigmoid(x: f64) -> f64 {
    if x.abs() < EXP_LIMIT { 1.0 / (1.0 + exp_in_range(-x)) } else { rare(Unary::Sigmoid, x) }
}

#[target_feature(enable = "avx2,fma")]
pub(super) extern "C" fn softplus(x: f64) -> f64 {
    if x.abs() < EXP_LIMIT { x.greater(0.0) + excess(x.abs()) } else { rare(Unary::Softplus, x) }
}

#[target_feature(enable = "avx2,fma")]
pub(super) extern "C" fn log_add_exp(a: f64, b: f64) -> f64 {
    let gap = (a - b).abs();
    if gap < EXP_LIMIT { a.greater(b) + excess(gap) } else { Binary::LogAddExp.apply(a, b) }
}

#[cold]
#[inline(never)]
fn rare(op: Unary, x: f64) -> f64 {
    op.apply(x)
}

/// log(1 + e^−gap)
#[inline(always)]
fn excess(gap: f64) -> f64 {
    let small = exp_in_range(-gap);
    log_in_range(1.0, small, 1.0 + small)
}

/// eˣ = 2^(k/128) eʳ
#[inline(always)]
fn exp_in_range(x: f64) -> f64 {
    const STEPS: f64 = NODES as f64;
    let rounded = x.mul_add(STEPS * LOG2_E, ROUNDER);
    let (k, bits) = (rounded - ROUNDER, rounded.to_bits());
    let r = k.mul_add(-LN_2_LOW / STEPS, k.mul_add(-LN_2_HIGH / STEPS, x));
    let exponent = bits >> NODE_BITS << MANTISSA_BITS;
    let node = f64::from_bits(POWERS[bits as usize % NODES].to_bits().wrapping_add(exponent));

    let square = r * r;
    let series = square.mul_add(r.mul_add(1.0 / 120.0, 1.0 / 24.0), r.mul_add(1.0 / 6.0, 0.5));
    node.mul_add(square.mul_add(series, r), node)
}

/// log(shift + x) = log c + log(1 + r), where the node c is `sum`, the rounded shift + x, cut to
/// eight bits. Taking r = (x − (c − shift))/c from x itself keeps the bits that `sum` lost.
#[inline(always)]
fn log_in_range(shift: f64, x: f64, sum: f64) -> f64 {
    const CUT: u32 = MANTISSA_BITS - NODE_BITS;
    const BIAS: u64 = 1023;
    let leading = sum.to_bits().wrapping_add(1 << (CUT - 1)) >> CUT;
    let (reciprocal, log_mantissa) = LOGS[leading as usize % NODES];
    let shrink = f64::from_bits((2 * BIAS).wrapping_sub(leading >> NODE_BITS) << MANTISSA_BITS);
    let r = (x - (f64::from_bits(leading << CUT) - shift)) * shrink * reciprocal;
    let k = ((leading + (NODES - FIRST_HALVED) as u64) >> NODE_BITS) as i64 - BIAS as i64;
    let log_node = (k as f64).mul_add(LN_2, log_mantissa);

    let square = r * r;
    let low = square.mul_add(r.mul_add(1.0 / 5.0, -1.0 / 4.0), r.mul_add(1.0 / 3.0, -0.5));
    let series = (square * square).mul_add(r.mul_add(1.0 / 7.0, -1.0 / 6.0), low);
    square.mul_add(series, log_node + r)
}

/// The tables are summed at compile time, in fixed point with this unit.
const UNIT: i128 = 1 << 100;

/// 2^(j/128)
static POWERS: [f64; NODES] = {
    let mut table = [0.0; NODES];
    let mut j = 0;
    while j < NODES {
        let x = fixed_log(2, 1) * j as i128 / NODES as i128;
        table[j] = fixed_exp(x) as f64 / UNIT as f64;
        j += 1;
    }
    table
};

/// 1/c and log c (or log ½c) for c = 1 + j/128
static LOGS: [(f64, f64); NODES] = {
    let mut table = [(0.0, 0.0); NODES];
    let mut j = 0;
    while j < NODES {
        let below = if j < FIRST_HALVED { NODES } else { 2 * NODES };
        let log = fixed_log((NODES + j) as i128, below as i128);
        table[j] = (NODES as f64 / (NODES + j) as f64, log as f64 / UNIT as f64);
        j += 1;
    }
    table
};

/// log(p/q) = 2 Σ sⁿ/n over odd n, where s = (p − q)/(p + q)
const fn fixed_log(p: i128, q: i128) -> i128 {
    let (mut sum, mut power, mut n) = (0, UNIT * (p - q) / (p + q), 1);
    while power != 0 {
        sum += power / n;
        power = power * (p - q).pow(2) / (p + q).pow(2);
        n += 2;
    }
    2 * sum
}

/// eˣ = Σ xⁿ/n! for 0 ≤ x < 1. Factors are cut to 63 bits, so that their product fits.
const fn fixed_exp(x: i128) -> i128 {
    const SPARE: i128 = UNIT >> 63;
    let (mut sum, mut term, mut n) = (0, UNIT, 1);
    while term != 0 {
        sum += term;
        term = (term / SPARE) * (x / SPARE) / (UNIT / SPARE / SPARE) / n;
        n += 1;
    }
    sum
}
