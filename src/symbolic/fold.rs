//! Work that depends on data alone is done once.

use rustc_hash::FxHashMap;

use super::{Graph, Id, Node, OutOfMemory, evaluate};

/// Builds `roots` again in `into`, with every fixed part replaced by its value.
/// Named constants become literals here, which lets the rules see that `x^k` is a square.
pub(crate) fn fold(graph: &Graph, roots: &[Id], into: &Graph) -> Result<Vec<Id>, OutOfMemory> {
    let mut fixed = graph.reachable(roots.iter().copied(), |expr| !expr.is_fixed());
    fixed.retain(|&id| graph.expr(id).is_fixed() && !matches!(graph.node(id), Node::Index(_)));
    let mut given = FxHashMap::default();
    for (&id, table) in fixed.iter().zip(evaluate(graph, &fixed, &[])?) {
        let values = table.values();
        let value = match values.first() {
            Some(&first) if values.iter().all(|x| x.to_bits() == first.to_bits()) => {
                into.constant(first)
            }
            _ => into.table(table),
        };
        given.insert(id, value.id);
    }
    Ok(graph.rewrite(roots, into, given, |_, _| None))
}
