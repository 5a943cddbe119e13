//! Long sums and lists that were written out become loops again.
//!
//! Terms that differ only in their numbers and indices are one formula over tables of those. The
//! graph is then as small as if the model had used a generator, and as quick to compile and to run.

use rustc_hash::FxHashMap;

use super::{Axes, Axis, Dependence, Expr, Graph, Id, Node, Table};
use crate::numeric::Binary;

/// Fewer like terms than this do as well in straight-line code.
const FEWEST: usize = 40;

/// The most operations in a shape, counting shared ones at each use.
const LARGEST: usize = 256;

/// `roots`, with like terms and like entries rolled up.
pub(crate) fn reroll(graph: &Graph, roots: &[Id]) -> Vec<Id> {
    let order = graph.reachable(roots.iter().copied(), |_| true);
    if order.len() < 2 * FEWEST {
        return roots.to_vec();
    }
    // A partial sum has one use, which is in another sum.
    let mut is_partial: FxHashMap<Id, bool> = roots.iter().map(|&root| (root, false)).collect();
    for user in order.iter().map(|&id| graph.expr(id)) {
        for id in user.node().operands() {
            let nests = halves(user).is_some() && halves(graph.expr(id)).is_some();
            is_partial.entry(id).and_modify(|partial| *partial = false).or_insert(nests);
        }
    }
    let (mut shapes, mut new) = (Shapes::default(), FxHashMap::<Id, Id>::default());
    for expr in order.into_iter().map(|id| graph.expr(id)) {
        let node = expr.node().map(|operand| new[&operand]);
        let rolled = match &node {
            _ if !is_real(expr) => None,
            Node::Stack(axis, entries) if *expr.axes() == [*axis] => {
                shapes.list(graph, *axis, entries)
            }
            _ if halves(expr).is_some() && !is_partial[&expr.id] => {
                let terms = terms(expr, &is_partial).map(|(sign, id)| sign * graph.expr(new[&id]));
                shapes.sum(&terms.collect::<Vec<_>>())
            }
            _ => None,
        };
        new.insert(expr.id, rolled.unwrap_or_else(|| graph.build(node)).id);
    }
    roots.iter().map(|root| new[root]).collect()
}

/// Arithmetic on counts is done as written, and a recurrence is a loop already.
fn is_real(expr: Expr<'_>) -> bool {
    expr.facts().dependence == Dependence::Real && !expr.facts().open
}

/// The two signed operands of a scalar sum or difference.
fn halves(sum: Expr<'_>) -> Option<[(f64, Id); 2]> {
    match sum.node() {
        _ if !sum.axes().is_empty() || !is_real(sum) => None,
        Node::Binary(Binary::Add, a, b) => Some([(1.0, a), (1.0, b)]),
        Node::Binary(Binary::Sub, a, b) => Some([(1.0, a), (-1.0, b)]),
        _ => None,
    }
}

/// The signed terms of a sum and its partial sums, in order.
fn terms(sum: Expr<'_>, is_partial: &FxHashMap<Id, bool>) -> impl Iterator<Item = (f64, Id)> {
    let mut pending = vec![(1.0, sum.id)];
    std::iter::from_fn(move || {
        loop {
            let (sign, id) = pending.pop()?;
            match halves(sum.graph.expr(id)).filter(|_| id == sum.id || is_partial[&id]) {
                Some([a, b]) => pending.extend([b, a].map(|(own, id)| (sign * own, id))),
                None => return Some((sign, id)),
            }
        }
    })
}

/// Tells which scalars are alike. A shape is named by the first node that had it.
#[derive(Default)]
struct Shapes {
    /// Each node's shape, and the size of that.
    known: FxHashMap<Id, (Id, usize)>,
    /// The shapes, by an operation on the shapes of its operands.
    names: FxHashMap<Node, Id>,
}

impl Shapes {
    fn of(&mut self, root: Expr<'_>) -> Id {
        let graph = root.graph;
        for id in graph.reachable([root.id], |expr| !self.known.contains_key(&expr.id)) {
            if !self.known.contains_key(&id) {
                let shape = self.find(graph.expr(id)).unwrap_or((id, 1));
                self.known.insert(id, shape);
            }
        }
        self.known[&root.id].0
    }

    /// None for a node that is like no other.
    fn find(&mut self, expr: Expr<'_>) -> Option<(Id, usize)> {
        let (node, shape) = (expr.node(), |id| self.known[&id].0);
        let is_literal = |id| expr.graph.expr(id).literal().is_some();
        let outline = match node {
            _ if !expr.axes().is_empty() => return None,
            Node::Const(number) if number.get().is_finite() => expr.constant(1.0).node(),
            // A literal exponent decides how a power is taken, and where it is defined.
            Node::Binary(Binary::Pow, a, p) if is_literal(p) => {
                Node::Binary(Binary::Pow, shape(a), p)
            }
            Node::Gather(_, ref at) if at.iter().all(|&(_, i)| is_literal(i)) => node.map(shape),
            Node::Unary(..) | Node::Binary(..) | Node::Select(..) => node.map(shape),
            _ => return None,
        };
        let size = 1 + node.operands().iter().map(|id| self.known[id].1).sum::<usize>();
        (size <= LARGEST).then(|| (*self.names.entry(outline).or_insert(expr.id), size))
    }

    /// The places of each shape that is common among `items`, and then those of all the rest.
    fn sort(&mut self, items: &[Expr<'_>]) -> Option<(Vec<Vec<usize>>, Vec<usize>)> {
        if items.len() < FEWEST {
            return None;
        }
        let shapes: Vec<Id> = items.iter().map(|&item| self.of(item)).collect();
        let mut places: Vec<usize> = (0..items.len()).collect();
        places.sort_by_key(|&place| shapes[place]);
        let (common, rare): (Vec<_>, Vec<_>) = places
            .chunk_by(|&a, &b| shapes[a] == shapes[b])
            .map(<[usize]>::to_vec)
            .partition(|places| places.len() >= FEWEST);
        (!common.is_empty()).then(|| (common, rare.concat()))
    }

    fn sum<'g>(&mut self, terms: &[Expr<'g>]) -> Option<Expr<'g>> {
        let (common, rare) = self.sort(terms)?;
        let rolled = common.iter().map(|places| {
            let axis = Axes::default().fresh(places.len());
            zip(axis, places.iter().map(|&place| terms[place]).collect()).sum(&[axis])
        });
        rolled.chain(rare.into_iter().map(|place| terms[place])).reduce(|sum, term| sum + term)
    }

    fn list<'g>(&mut self, graph: &'g Graph, axis: Axis, entries: &[Id]) -> Option<Expr<'g>> {
        let entries: Vec<Expr<'g>> = entries.iter().map(|&id| graph.expr(id)).collect();
        let (common, rare) = self.sort(&entries)?;
        if common[0].len() == axis.len {
            return Some(zip(axis, entries));
        }
        let part = |places: &[usize], array: &dyn Fn(Axis, Vec<Expr<'g>>) -> Expr<'g>| {
            let own = Axes::default().fresh(places.len());
            let to = column(graph, own, places.iter().map(|&place| place as f64));
            array(own, places.iter().map(|&place| entries[place]).collect())
                .scatter(to.axes(), [(axis, to)])
        };
        let rest = part(&rare, &|own, items| graph.stack(own, items));
        Some(common.iter().fold(rest, |all, places| all + part(places, &zip)))
    }
}

fn column(graph: &Graph, axis: Axis, values: impl Iterator<Item = f64>) -> Expr<'_> {
    graph.table(Table::new(Axes::default().with(axis), values.collect()))
}

/// The array of some scalars that have one shape.
fn zip(axis: Axis, items: Vec<Expr<'_>>) -> Expr<'_> {
    let (first, graph) = (items[0], items[0].graph);
    if items.iter().all(|&item| item == first) {
        return first;
    }
    if first.literal().is_some() {
        return column(graph, axis, items.iter().filter_map(|item| item.literal()));
    }
    let mut operand = 0;
    graph.build(first.node().map(|_| {
        let k = operand;
        operand += 1;
        zip(axis, items.iter().map(|item| graph.expr(item.node().operands()[k])).collect()).id
    }))
}
