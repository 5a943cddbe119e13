//! Scalars that one instruction can compute two of.
//!
//! Unrolling leaves neighbouring entries of an array with the same formula. Such a pair shares a
//! two-lane vector, which about halves both the code and its time.

use rustc_hash::{FxHashMap, FxHashSet};

use super::math::is_inlined;
use crate::symbolic::{Expr, Id, Node};

#[derive(Default)]
pub(super) struct Pairs {
    all: FxHashSet<[Id; 2]>,
    /// The first pair that each scalar is in.
    first: FxHashMap<Id, [Id; 2]>,
}

impl Pairs {
    /// Pairs two scalars if they are the same operation, and likewise their unpaired operands.
    pub fn join(&mut self, pair: [Expr<'_>; 2]) {
        let mut pending = vec![pair];
        while let Some(pair) = pending.pop() {
            let (ids, [a, b]) = (pair.map(|expr| expr.id), pair.map(Expr::node));
            let is_scalar = pair.iter().all(|expr| expr.axes().is_empty() && !expr.is_fixed());
            if ids[0] == ids[1]
                || !is_scalar
                || !is_inlined(&a)
                || shape(&a, ids[0]) != shape(&b, ids[0])
            {
                continue;
            }
            self.all.insert(ids);
            ids.iter().for_each(|&id| _ = self.first.entry(id).or_insert(ids));
            let operands = a.operands().into_iter().zip(b.operands()).map(<[Id; 2]>::from);
            let unpaired = operands.filter(|ids| !ids.iter().any(|id| self.first.contains_key(id)));
            pending.extend(unpaired.map(|ids| ids.map(|id| pair[0].graph.expr(id))));
        }
    }

    pub fn retain(&mut self, keep: impl Fn([Id; 2]) -> bool) {
        self.all.retain(|&pair| keep(pair));
        self.first.retain(|_, &mut pair| keep(pair));
    }

    pub fn contains(&self, pair: [Id; 2]) -> bool {
        self.all.contains(&pair)
    }

    pub fn of(&self, id: Id) -> Option<[Id; 2]> {
        self.first.get(&id).copied()
    }
}

/// A node's operation, without its operands.
fn shape(node: &Node, blank: Id) -> Node {
    node.map(|_| blank)
}
