//! Powers, exponentials and logarithms: the rewrites that keep naive formulas stable.

use std::f64::consts::{LN_2, SQRT_2};

use super::arithmetic::is_real;
use crate::numeric::{Binary, Unary};
use crate::symbolic::{Expr, Node, Reduction};

pub(super) fn unary(op: Unary, a: Expr<'_>) -> Option<Expr<'_>> {
    match op {
        Unary::Log => log(a),
        Unary::Log1p if a.facts().exponential => Some(a.log().softplus()),
        Unary::Log1p if is_real(a) && a.offset().0 == -1.0 => Some((a + 1.0).log()),
        Unary::Log1p => log_complement(-a),
        Unary::Exp => a.as_unary(Unary::Log).filter(|u| u.facts().is_non_negative()),
        Unary::Square => square(a),
        Unary::Sqrt => power_of_power(a, 0.5),
        Unary::Sign => (a.facts().positive && a.facts().total).then(|| a.constant(1.0)),
        _ => None,
    }
}

pub(super) fn binary<'g>(op: Binary, a: Expr<'g>, b: Expr<'g>) -> Option<Expr<'g>> {
    match op {
        Binary::Sub => complement(a, b),
        Binary::Mul => product(a, b),
        Binary::Div => quotient(a, b),
        Binary::Pow => power(a, b),
        Binary::LogAddExp if a.is(0.0) => Some(b.softplus()),
        Binary::LogAddExp if b.is(0.0) => Some(a.softplus()),
        _ => None,
    }
}

fn log(a: Expr<'_>) -> Option<Expr<'_>> {
    let expr = |id| a.graph.expr(id);
    let exponential = a.facts().exponential;
    Some(match a.node() {
        Node::Unary(Unary::Exp, u) => expr(u),
        Node::Unary(Unary::Sigmoid, u) => -(-expr(u)).softplus(),
        Node::Unary(Unary::Cosh, u) => expr(u).log_add_exp(-expr(u)) - LN_2,
        Node::Unary(Unary::Erfc, u) => (-SQRT_2 * expr(u)).unary(Unary::NormalLcdf) + LN_2,
        Node::Unary(Unary::Sqrt, u) => 0.5 * expr(u).log(),
        Node::Unary(Unary::Square, u) => 2.0 * expr(u).abs().log(),
        Node::Binary(Binary::Pow, u, p) if expr(u).facts().positive => expr(p) * expr(u).log(),
        Node::Softmax(axis, u) => expr(u) - expr(u).reduce(Reduction::LogSumExp, axis),
        _ if !exponential => return None,
        Node::Binary(Binary::Add, u, v) => expr(u).log().log_add_exp(expr(v).log()),
        Node::Binary(Binary::Mul, u, v) => expr(u).log() + expr(v).log(),
        Node::Binary(Binary::Div, u, v) => expr(u).log() - expr(v).log(),
        Node::Reduce(_, axis, u) => expr(u).log().reduce(Reduction::LogSumExp, axis),
        Node::Gather(u, at) => a.graph.build(Node::Gather(expr(u).log().id, at)),
        Node::Stack(axis, entries) => a.graph.stack(axis, entries.iter().map(|&u| expr(u).log())),
        _ => return None,
    })
}

/// log(1 − p), for the probabilities that round to 1 long before they reach it.
fn log_complement(p: Expr<'_>) -> Option<Expr<'_>> {
    if let Node::Gather(source, at) = p.node() {
        return Some(p.graph.build(Node::Gather(log_complement(p.graph.expr(source))?.id, at)));
    }
    let logit = p.as_unary(Unary::Sigmoid).map(|u| -u.softplus());
    let probit = || Some((-as_normal_cdf(p)?).unary(Unary::NormalLcdf));
    logit.or_else(probit).or_else(|| (-p).as_unary(Unary::Expm1))
}

fn as_normal_cdf(p: Expr<'_>) -> Option<Expr<'_>> {
    p.as_unary(Unary::Exp)?.as_unary(Unary::NormalLcdf)
}

/// Differences that would lose their digits near 0.
fn complement<'g>(a: Expr<'g>, b: Expr<'g>) -> Option<Expr<'g>> {
    // Φ(u) − Φ(v) = Φ(u)·Φ(−v) − Φ(v)·Φ(−u), which cancels in neither tail.
    if let (Some(u), Some(v)) = (as_normal_cdf(a), as_normal_cdf(b)) {
        let lcdf = |z: Expr<'g>| z.unary(Unary::NormalLcdf);
        return (is_real(a) || is_real(b))
            .then(|| (lcdf(u) + lcdf(-v)).exp() - (lcdf(v) + lcdf(-u)).exp());
    }
    if b.is(1.0) {
        return a.as_unary(Unary::Exp).map(|u| u.unary(Unary::Expm1));
    }
    if a.is(1.0) {
        match b.node() {
            Node::Unary(Unary::Sigmoid, u) => return Some((-a.graph.expr(u)).sigmoid()),
            Node::Unary(Unary::Erf, u) => return Some(a.graph.expr(u).unary(Unary::Erfc)),
            Node::Unary(Unary::Exp, u) => {
                let u = a.graph.expr(u);
                return Some(match u.as_unary(Unary::NormalLcdf) {
                    Some(z) => (-z).unary(Unary::NormalLcdf).exp(),
                    None => -u.unary(Unary::Expm1),
                });
            }
            Node::Gather(u, at) if a.graph.expr(u).as_unary(Unary::Sigmoid).is_some() => {
                return Some(a.graph.build(Node::Gather((a - a.graph.expr(u)).id, at)));
            }
            _ => {}
        }
    }
    // upper − (lower + width·σ(z)) = width·σ(−z), for a param in (lower, upper)
    let (lower, part) = b.as_binary(Binary::Add).unwrap_or((a.constant(0.0), b));
    let (c, rest) = part.coefficient();
    let share = rest.as_binary(Binary::Mul).map_or(rest, |(_, share)| share);
    let z = share.as_unary(Unary::Sigmoid).filter(|_| c != 0.0 && lower.facts().total)?;
    let width = a - lower;
    (width * share == part).then(|| width * (-z).sigmoid())
}

fn product<'g>(a: Expr<'g>, b: Expr<'g>) -> Option<Expr<'g>> {
    if let (Some(u), Some(v)) = (a.as_unary(Unary::Exp), b.as_unary(Unary::Exp)) {
        let nested = u.axes().is_within(&v.axes()) || v.axes().is_within(&u.axes());
        return (nested && is_real(a) && is_real(b)).then(|| (u + v).exp());
    }
    let ((x, p), (y, q)) = (as_power(a), as_power(b));
    // A fractional power needs x ≥ 0, and the merged one must still say so.
    let fraction = |p: f64| p.fract() != 0.0;
    let same_domain =
        x.facts().is_non_negative() || fraction(p + q) == (fraction(p) || fraction(q));
    let no_pole = x.facts().positive || (p > 0.0 && q > 0.0);
    (x == y && a != b && is_real(x) && same_domain && no_pole).then(|| x.pow(p + q))
}

fn quotient<'g>(a: Expr<'g>, b: Expr<'g>) -> Option<Expr<'g>> {
    if let Some(u) = b.as_unary(Unary::Exp).filter(|&u| is_real(u)) {
        return Some(a * (-u).exp());
    }
    let (one, rest) = b.offset();
    let u = rest.as_unary(Unary::Exp).filter(|_| one == 1.0)?;
    Some(if a == rest { u.sigmoid() } else { a * (-u).sigmoid() })
}

/// `a` as a base and a literal exponent.
fn as_power(a: Expr<'_>) -> (Expr<'_>, f64) {
    let expr = |id| a.graph.expr(id);
    match a.node() {
        Node::Unary(Unary::Square, x) => (expr(x), 2.0),
        Node::Unary(Unary::Sqrt, x) => (expr(x), 0.5),
        Node::Binary(Binary::Pow, x, p) => expr(p).literal().map_or((a, 1.0), |p| (expr(x), p)),
        _ => (a, 1.0),
    }
}

fn square(a: Expr<'_>) -> Option<Expr<'_>> {
    if let Some(x) = a.as_unary(Unary::Abs) {
        return Some(x.square());
    }
    let (c, rest) = a.coefficient();
    if c != 1.0 && is_real(a) && (c * c).is_normal() {
        return Some((c * c) * rest.square());
    }
    // A factor that many entries share is squared once, and can then leave a sum.
    match a.as_binary(Binary::Mul) {
        Some((x, y)) if is_real(a) && x.axes().is_empty() != y.axes().is_empty() => {
            Some(x.square() * y.square())
        }
        _ => power_of_power(a, 2.0),
    }
}

fn power<'g>(a: Expr<'g>, exponent: Expr<'g>) -> Option<Expr<'g>> {
    match exponent.literal() {
        Some(0.0) if a.facts().total => Some(a.constant(1.0)),
        Some(1.0) => Some(a),
        Some(2.0) => Some(a.square()),
        Some(0.5) => Some(a.sqrt()),
        Some(-1.0) => Some(1.0 / a),
        Some(q) => power_of_power(a, q),
        None if is_real(exponent) && a.facts().positive => Some((exponent * a.log()).exp()),
        None => a.as_unary(Unary::Exp).filter(|&u| is_real(u)).map(|u| (exponent * u).exp()),
    }
}

/// (xᵖ)^q as one power.
fn power_of_power(a: Expr<'_>, q: f64) -> Option<Expr<'_>> {
    if !is_real(a) || !q.is_normal() {
        return None;
    }
    if let Some(u) = a.as_unary(Unary::Exp) {
        return Some((q * u).exp());
    }
    let (x, p) = as_power(a);
    if p == 1.0 || (p < 0.0 && !x.facts().positive) {
        None
    } else if p % 2.0 == 0.0 && (p * q) % 2.0 != 0.0 {
        Some(x.abs().pow(p * q))
    } else {
        let whole = p.fract() == 0.0 && (q.fract() == 0.0 || p % 2.0 == 0.0);
        (whole || x.facts().is_non_negative()).then(|| x.pow(p * q))
    }
}
