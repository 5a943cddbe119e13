//! The rules that a node goes through as it is built.
//!
//! No rule changes where a value is defined: `x − x` and `0·x` vanish only for an `x` that is
//! always finite, and `exp(log(x))` is `x` only for a positive one. Rules may move a literal factor,
//! and so change the last bit, but only where a value varies continuously; arithmetic on data,
//! indices and counts is done as written.

mod arithmetic;
mod arrays;
mod functions;

use super::expr::Expr;
use super::graph::{Graph, Rules};
use super::node::Node;
use crate::numeric::{Binary, Unary};

/// A simpler form of `node`, if there is one.
pub(super) fn simplify<'g>(graph: &'g Graph, node: &Node) -> Option<Expr<'g>> {
    match *node {
        Node::Unary(op, a) => unary(op, graph.expr(a)),
        Node::Binary(op, a, b) => binary(op, graph.expr(a), graph.expr(b)),
        Node::Select(condition, a, b) => {
            select(graph.expr(condition), graph.expr(a), graph.expr(b))
        }
        _ => arrays::simplify(graph, node),
    }
}

fn is_algebra(a: Expr<'_>) -> bool {
    a.graph.rules == Rules::Algebra
}

fn unary(op: Unary, a: Expr<'_>) -> Option<Expr<'_>> {
    if let Some(x) = a.literal() {
        return Some(a.constant(op.apply(x)));
    }
    match op {
        Unary::Neg => arithmetic::negate(a),
        Unary::Abs => arithmetic::abs(a),
        _ if is_algebra(a) => functions::unary(op, a),
        _ => None,
    }
}

fn binary<'g>(op: Binary, a: Expr<'g>, b: Expr<'g>) -> Option<Expr<'g>> {
    if let (Some(x), Some(y)) = (a.literal(), b.literal()) {
        return Some(a.constant(op.apply(x, y)));
    }
    let stable = if is_algebra(a) { functions::binary(op, a, b) } else { None };
    stable.or_else(|| match op {
        Binary::Add => arithmetic::add(a, b, 1.0),
        Binary::Sub => arithmetic::add(a, b, -1.0),
        Binary::Mul => arithmetic::multiply(a, b),
        Binary::Div => arithmetic::divide(a, b),
        Binary::Min => extreme(a, b, |x, y| x.facts().range.hi <= y.facts().range.lo),
        Binary::Max => extreme(a, b, |x, y| x.facts().range.lo >= y.facts().range.hi),
        Binary::Less | Binary::LessOrEqual | Binary::Equal => {
            compare(op, a, b).map(|holds| a.constant(f64::from(holds)))
        }
        Binary::Pow | Binary::LogAddExp => None,
    })
}

/// The operand that always wins, if the other can be left out.
fn extreme<'g>(
    a: Expr<'g>,
    b: Expr<'g>,
    wins: impl Fn(Expr<'g>, Expr<'g>) -> bool,
) -> Option<Expr<'g>> {
    let beats = |x, y: Expr<'g>| {
        wins(x, y) && (y.facts().total || y.literal().is_some_and(f64::is_infinite))
    };
    if a == b || beats(a, b) { Some(a) } else { beats(b, a).then_some(b) }
}

/// The outcome of a comparison that the ranges decide.
fn compare(op: Binary, a: Expr<'_>, b: Expr<'_>) -> Option<bool> {
    // What holds in exact arithmetic is no guide to formulas that guard against overflow.
    if !is_algebra(a) {
        return None;
    }
    let below = |x: Expr<'_>, y: Expr<'_>| {
        let (x, y) = (x.facts(), y.facts());
        x.range.hi < y.range.lo || (x.range.hi <= 0.0 && y.positive)
    };
    let at_most = |x: Expr<'_>, y: Expr<'_>| x.facts().range.hi <= y.facts().range.lo;
    let (always, never) = match op {
        Binary::Less => (below(a, b), at_most(b, a)),
        Binary::LessOrEqual => (at_most(a, b), below(b, a)),
        _ => (a == b, below(a, b) || below(b, a)),
    };
    let defined = a.facts().total && b.facts().total;
    if never { Some(false) } else { (always && defined).then_some(true) }
}

fn select<'g>(condition: Expr<'g>, then: Expr<'g>, otherwise: Expr<'g>) -> Option<Expr<'g>> {
    match condition.literal() {
        Some(x) => Some(if x != 0.0 { then } else { otherwise }),
        None => (then == otherwise).then_some(then),
    }
}
