//! Spells compound operations out in those that the machine has.

use rustc_hash::FxHashMap;

use crate::numeric::Binary;
use crate::symbolic::{Axis, Expr, Graph, Id, Node, Reduction};

pub(super) fn expand(graph: &Graph, roots: &[Id], into: &Graph) -> Vec<Id> {
    graph.rewrite(roots, into, FxHashMap::default(), |_, node| match *node {
        Node::Alias(a) => Some(into.expr(a)),
        Node::Reduce(Reduction::LogSumExp, axis, a) => {
            let (shift, terms) = shifted_exponentials(axis, into.expr(a));
            Some(shift + terms.sum(&[axis]).log())
        }
        Node::Softmax(axis, a) => {
            let (_, terms) = shifted_exponentials(axis, into.expr(a));
            Some(terms * (1.0 / terms.sum(&[axis])))
        }
        Node::Binary(Binary::Pow, a, p) => power(into.expr(a), into.expr(p).literal()?),
        Node::Binary(Binary::Mul, a, b) => regroup(into.expr(a), into.expr(b)),
        _ => None,
    })
}

/// The greatest entry, and the exponentials relative to it, which cannot overflow.
fn shifted_exponentials(axis: Axis, a: Expr<'_>) -> (Expr<'_>, Expr<'_>) {
    let greatest = a.reduce(Reduction::Max, axis);
    let shift = greatest.abs().lt(f64::INFINITY).select(greatest, 0.0);
    (shift, (a - shift).exp())
}

/// Small whole and half powers, by products and a root.
fn power(a: Expr<'_>, p: f64) -> Option<Expr<'_>> {
    if p == 0.0 || p.abs() > 64.0 || (2.0 * p).fract() != 0.0 {
        return None;
    }
    Some(match p {
        1.0 => a,
        0.5 => a.sqrt(),
        _ if p < 0.0 => 1.0 / power(a, -p)?,
        _ if p.fract() != 0.0 => power(a, p - 0.5)? * a.sqrt(),
        _ if p % 2.0 == 1.0 => power(a, p - 1.0)? * a,
        _ => power(a, p / 2.0)?.square(),
    })
}

/// c·(k·array) = (c·k)·array, which passes over the array once.
fn regroup<'g>(c: Expr<'g>, product: Expr<'g>) -> Option<Expr<'g>> {
    let (x, y) = product.as_binary(Binary::Mul).filter(|_| c.literal().is_some())?;
    let is_scalar = |e: Expr<'_>| e.axes().is_empty();
    let (k, array) =
        [(x, y), (y, x)].into_iter().find(|&(k, array)| is_scalar(k) && !is_scalar(array))?;
    Some((c * k) * array)
}
