//! A potential as the sum that it is.

use rustc_hash::FxHashMap;

use crate::numeric::{Binary, Unary};
use crate::symbolic::{Dims, Expr, Id, Node, Reduction};

/// `factor·Σ body`, over `dims`.
pub(super) struct Summand<'g> {
    pub factor: Expr<'g>,
    pub body: Expr<'g>,
    pub dims: Dims,
}

/// Splits a scalar at its sums and differences, and at the scalar factors that `is_factor` accepts.
pub(super) fn summands<'g>(
    root: Expr<'g>,
    is_factor: impl Fn(Expr<'g>) -> bool,
) -> Vec<Summand<'g>> {
    let (graph, one) = (root.graph, root.constant(1.0));
    let mut factors: FxHashMap<Id, Expr<'g>> = [(root.id, one)].into_iter().collect();
    let mut found = Vec::new();
    for id in graph.reachable([root.id], |expr| expr.axes().is_empty()).into_iter().rev() {
        let Some(factor) = factors.remove(&id) else { continue };
        let parts = match graph.node(id) {
            Node::Alias(a) => vec![(a, one)],
            Node::Unary(Unary::Neg, a) => vec![(a, -one)],
            Node::Binary(Binary::Add, a, b) => vec![(a, one), (b, one)],
            Node::Binary(Binary::Sub, a, b) => vec![(a, one), (b, -one)],
            Node::Binary(Binary::Mul, a, b) if is_factor(graph.expr(a)) => vec![(b, graph.expr(a))],
            Node::Binary(Binary::Mul, a, b) if is_factor(graph.expr(b)) => vec![(a, graph.expr(b))],
            Node::Binary(Binary::Div, a, b) if is_factor(graph.expr(b)) => {
                vec![(a, 1.0 / graph.expr(b))]
            }
            _ => {
                let (mut body, mut dims) = (graph.expr(id), Dims::new());
                while let Node::Reduce(Reduction::Sum, axis, inner) = body.node() {
                    body = graph.expr(inner);
                    dims.push(axis);
                }
                found.push(Summand { factor, body, dims });
                continue;
            }
        };
        for (part, share) in parts {
            factors
                .entry(part)
                .and_modify(|sum| *sum = *sum + factor * share)
                .or_insert(factor * share);
        }
    }
    found
}
