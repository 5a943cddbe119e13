//! Sums and products: identities, signs, literal factors and like terms.

use super::is_algebra;
use crate::numeric::{Binary, Unary};
use crate::symbolic::{Dependence, Expr, Node};

/// Whether arithmetic on it may be rearranged.
pub(super) fn is_real(a: Expr<'_>) -> bool {
    a.facts().dependence == Dependence::Real
}

impl<'g> Expr<'g> {
    /// Its literal factor, and the rest.
    pub fn coefficient(self) -> (f64, Self) {
        if let Some(rest) = self.as_unary(Unary::Neg) {
            return (-1.0, rest);
        }
        let scaled = self.as_binary(Binary::Mul).and_then(|(c, rest)| Some((c.literal()?, rest)));
        scaled.filter(|(c, _)| c.is_normal()).unwrap_or((1.0, self))
    }

    /// Its literal term, and the rest.
    pub fn offset(self) -> (f64, Self) {
        let literal =
            |c: Self, sign: f64, rest| Some((sign * c.literal().filter(|c| c.is_finite())?, rest));
        let found = match self.node() {
            Node::Binary(Binary::Add, a, b) => {
                let (a, b) = (self.graph.expr(a), self.graph.expr(b));
                literal(a, 1.0, b).or_else(|| literal(b, 1.0, a))
            }
            Node::Binary(Binary::Sub, a, b) => {
                literal(self.graph.expr(b), -1.0, self.graph.expr(a))
            }
            _ => None,
        };
        found.unwrap_or((0.0, self))
    }
}

pub(super) fn negate(a: Expr<'_>) -> Option<Expr<'_>> {
    let (c, rest) = a.coefficient();
    (c != 1.0).then(|| -c * rest)
}

pub(super) fn abs(a: Expr<'_>) -> Option<Expr<'_>> {
    let (c, rest) = a.coefficient();
    if a.facts().is_non_negative() { Some(a) } else { (c != 1.0).then(|| c.abs() * rest.abs()) }
}

/// `a + sign·b`
pub(super) fn add<'g>(a: Expr<'g>, b: Expr<'g>, sign: f64) -> Option<Expr<'g>> {
    let combine = |x: Expr<'g>, y: Expr<'g>, sign: f64| if sign > 0.0 { x + y } else { x - y };
    if b.is(0.0) {
        return Some(a);
    }
    if a.is(0.0) {
        return Some(sign * b);
    }
    if let Some(y) = b.literal().filter(|y| y.is_finite()) {
        let (x, rest) = a.offset();
        let exact = (x + sign * y) - x == sign * y && (x + sign * y) - sign * y == x;
        let whole = x.fract() == 0.0 && y.fract() == 0.0;
        if x != 0.0 && exact && (whole || is_real(a)) {
            return Some(rest + (x + sign * y));
        }
        return (y < 0.0).then(|| combine(a, a.constant(-y), -sign));
    }
    // 1 + x must find the distance of x from its bound, as x + 1 does.
    if sign > 0.0 && is_real(b) && a.literal().is_some_and(|x| x == -b.offset().0) {
        return Some(b.offset().1);
    }
    let ((x, p), (y, q)) = (a.coefficient(), b.coefficient());
    if y < 0.0 {
        return Some(combine(a, -y * q, -sign));
    }
    if x == -1.0 && sign > 0.0 {
        return Some(b - p);
    }
    if !is_algebra(a) || !(is_real(a) || is_real(b)) {
        return None;
    }
    like_terms((x, p), (sign * y, q)).or_else(|| if sign < 0.0 { cancel(a, b) } else { None })
}

/// x·p + y·q, if p and q differ by at most a fixed factor.
fn like_terms<'g>((x, p): (f64, Expr<'g>), (y, q): (f64, Expr<'g>)) -> Option<Expr<'g>> {
    let split = |term: Expr<'g>| match term.as_binary(Binary::Mul) {
        Some((k, rest)) | Some((rest, k)) if k.is_fixed() && k.axes().is_empty() => (k, rest),
        _ => (term.constant(1.0), term),
    };
    let ((j, p), (k, q)) = (split(p), split(q));
    // Where p is infinite, 2p − p is undefined and p is not; either way the density is 0.
    (p == q).then(|| (x * j + y * k) * p)
}

/// `(x + y) − x` and its kin. These recover the distance of a bounded param from its bound.
fn cancel<'g>(a: Expr<'g>, b: Expr<'g>) -> Option<Expr<'g>> {
    let other = |sum: Expr<'g>, term: Expr<'g>| match (
        sum.as_binary(Binary::Add),
        sum.as_binary(Binary::Sub),
    ) {
        _ if !term.facts().total => None,
        (Some((x, y)), _) | (Some((y, x)), _) if x == term => Some(y),
        (_, Some((x, y))) if x == term => Some(-y),
        _ => None,
    };
    other(a, b).or_else(|| Some(-other(b, a)?))
}

pub(super) fn multiply<'g>(a: Expr<'g>, b: Expr<'g>) -> Option<Expr<'g>> {
    if b.literal().is_some() {
        return Some(b * a);
    }
    let (y, q) = b.coefficient();
    if let Some(x) = a.literal() {
        return match x {
            0.0 => b.facts().total.then_some(a),
            1.0 => Some(b),
            -1.0 => Some(-b),
            _ => {
                (y != 1.0 && (x * y).is_normal() && (y == -1.0 || is_real(b))).then(|| (x * y) * q)
            }
        };
    }
    if a == b {
        return Some(a.square());
    }
    let (x, p) = a.coefficient();
    let movable = is_algebra(a) && (is_real(a) || is_real(b)) && (x * y).is_normal();
    (movable && (x != 1.0 || y != 1.0)).then(|| (x * y) * (p * q))
}

pub(super) fn divide<'g>(a: Expr<'g>, b: Expr<'g>) -> Option<Expr<'g>> {
    if b.is(1.0) {
        return Some(a);
    }
    if let Some(y) = b.literal() {
        return (is_real(a) && (1.0 / y).is_normal()).then(|| (1.0 / y) * a);
    }
    if !is_algebra(a) || !(is_real(a) || is_real(b)) || a.is(1.0) && b.coefficient().0 == 1.0 {
        return None;
    }
    if a == b && a.facts().total && a.facts().positive {
        return Some(a.constant(1.0));
    }
    let (x, p) = a.literal().map_or_else(|| a.coefficient(), |x| (x, a.constant(1.0)));
    let (y, q) = b.coefficient();
    if (x != 1.0 || y != 1.0) && (x / y).is_normal() {
        return Some((x / y) * (p / q));
    }
    // One reciprocal serves many entries, or is taken once from the data.
    let shared = b.is_fixed() || !a.axes().is_within(&b.axes());
    (shared && a.literal().is_none()).then(|| a * (1.0 / b))
}
