//! The guards that differentiation adds, which a derivation by hand leaves unsaid.

use rustc_hash::FxHashMap;

use crate::numeric::{Binary, Unary};
use crate::symbolic::{Expr, Graph, Id, Node, Reduction};

/// `roots` without their guards, and whether one of them was for the tip of a norm.
pub(crate) fn unguarded(graph: &Graph, roots: &[Id]) -> (Vec<Id>, bool) {
    let mut has_tip = false;
    let roots = graph.rewrite(roots, graph, FxHashMap::default(), |old, node| {
        let &Node::Select(condition, a, b) = node else { return None };
        let [condition, a, b] = [condition, a, b].map(|id| graph.expr(id));
        if b.is(0.0) && guards_tip(condition, a) {
            has_tip = true;
            return Some(a);
        }
        (a.is(0.0) && guards_mask(old)).then_some(b)
    });
    (roots, has_tip)
}

/// `if q > 0 then …/√q else 0`, where q is a sum of squares.
fn guards_tip(condition: Expr<'_>, slope: Expr<'_>) -> bool {
    let Some((zero, q)) = condition.as_binary(Binary::Less) else { return false };
    let is_root = |factor: Expr<'_>| {
        factor.as_unary(Unary::Sqrt) == Some(q)
            || factor.as_binary(Binary::Pow).is_some_and(|(base, _)| base == q)
    };
    zero.is(0.0) && is_squares(q, 8) && has_factor(slope, &is_root, 8)
}

/// `if ā = 0 then 0 else ā·f′`, where the adjoint ā is 0 in a branch that is not taken.
fn guards_mask(select: Expr<'_>) -> bool {
    let Node::Select(condition, _, product) = select.node() else { return false };
    let [condition, product] = [condition, product].map(|id| select.graph.expr(id));
    condition.as_binary(Binary::Equal).is_some_and(|(adjoint, zero)| {
        let (_, adjoint) = adjoint.coefficient();
        zero.is(0.0) && has_factor(product, &|factor| factor == adjoint, 2)
    })
}

fn is_squares(q: Expr<'_>, depth: usize) -> bool {
    let within = |id| depth > 0 && is_squares(q.graph.expr(id), depth - 1);
    match q.coefficient().1.node() {
        Node::Unary(Unary::Square | Unary::Abs, _) => true,
        Node::Reduce(Reduction::Sum, _, a) => within(a),
        Node::Binary(Binary::Add, a, b) => within(a) && within(b),
        _ => false,
    }
}

fn has_factor(product: Expr<'_>, test: &dyn Fn(Expr<'_>) -> bool, depth: usize) -> bool {
    let within = |id| depth > 0 && has_factor(product.graph.expr(id), test, depth - 1);
    test(product)
        || match product.node() {
            Node::Unary(Unary::Neg, a) => within(a),
            Node::Binary(Binary::Mul | Binary::Div, a, b) => within(a) || within(b),
            _ => false,
        }
}
