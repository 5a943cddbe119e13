//! Axes: the loop variables that an expression ranges over.

use smallvec::SmallVec;

/// A loop variable that runs from 0 to `len − 1`.
///
/// Axes are values, not fresh symbols: every vector of length n starts on slot 0, so that equal
/// work on equal shapes meets in one node. Further slots tell apart the axes of one length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Axis {
    pub len: usize,
    pub slot: u32,
}

/// The dimensions of an array, in the order in which the user indexes it.
pub(crate) type Dims = SmallVec<[Axis; 2]>;

/// A set of axes, shortest first.
///
/// This order is also the layout of every array in memory: the longest axis is contiguous, and it
/// is the one that vector kernels run along.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Axes(Dims);

impl Axes {
    pub fn union(&self, other: &Axes) -> Axes {
        self.iter().chain(other.iter()).collect()
    }

    pub fn with(&self, axis: Axis) -> Axes {
        self.iter().chain([axis]).collect()
    }

    pub fn without(&self, others: &[Axis]) -> Axes {
        self.filter(|axis| !others.contains(&axis))
    }

    pub fn filter(&self, keep: impl Fn(Axis) -> bool) -> Axes {
        Axes(self.iter().filter(|&axis| keep(axis)).collect())
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Axis> + '_ {
        self.0.iter().copied()
    }

    pub fn is_within(&self, other: &Axes) -> bool {
        self.iter().all(|axis| other.contains(&axis))
    }

    /// The first axis of this length that is not in the set.
    pub fn fresh(&self, len: usize) -> Axis {
        let mut axis = Axis { len, slot: 0 };
        while self.contains(&axis) {
            axis.slot += 1;
        }
        axis
    }

    /// Distinct axes of these lengths, none of them in the set.
    pub fn fresh_dims(&self, shape: impl IntoIterator<Item = usize>) -> Dims {
        let mut taken = self.clone();
        let next = |len| {
            let axis = taken.fresh(len);
            taken = taken.with(axis);
            axis
        };
        shape.into_iter().map(next).collect()
    }
}

impl std::ops::Deref for Axes {
    type Target = [Axis];

    fn deref(&self) -> &[Axis] {
        &self.0
    }
}

impl FromIterator<Axis> for Axes {
    fn from_iter<I: IntoIterator<Item = Axis>>(axes: I) -> Self {
        let mut axes: Dims = axes.into_iter().collect();
        axes.sort_unstable();
        axes.dedup();
        Axes(axes)
    }
}

/// The number of entries of an array with these dimensions.
pub(crate) fn entries(dims: &[Axis]) -> usize {
    dims.iter().fold(1, |count, axis| count.saturating_mul(axis.len))
}

/// How far apart neighbours along `axis` lie in a row-major array; 0 if it lacks that axis.
pub(crate) fn stride(dims: &[Axis], axis: Axis) -> usize {
    dims.iter().position(|&dim| dim == axis).map_or(0, |i| entries(&dims[i + 1..]))
}

/// A position along each of some axes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Cursor(SmallVec<[(Axis, usize); 3]>);

impl Cursor {
    /// The position of entry number `offset` of a row-major array.
    pub fn at(dims: &[Axis], offset: usize) -> Self {
        Self(dims.iter().map(|&axis| (axis, offset / stride(dims, axis) % axis.len)).collect())
    }

    /// Every position of a row-major array, in order.
    pub fn all(dims: &[Axis]) -> impl Iterator<Item = Self> + '_ {
        (0..entries(dims)).map(|offset| Self::at(dims, offset))
    }

    pub fn get(&self, axis: Axis) -> Option<usize> {
        self.0.iter().find(|(known, _)| *known == axis).map(|&(_, position)| position)
    }

    pub fn with(mut self, axis: Axis, position: usize) -> Self {
        self.0.retain(|(known, _)| *known != axis);
        self.0.push((axis, position));
        self
    }

    pub fn only(&self, axes: &[Axis]) -> Self {
        Self(self.iter().filter(|(axis, _)| axes.contains(axis)).collect())
    }

    /// This cursor, moved to `other` along the axes that `other` has.
    pub fn join(&self, other: &Cursor) -> Self {
        other.iter().fold(self.clone(), |cursor, (axis, position)| cursor.with(axis, position))
    }

    pub fn iter(&self) -> impl Iterator<Item = (Axis, usize)> + '_ {
        self.0.iter().copied()
    }

    /// The offset in a row-major array; axes without a position count as 0.
    pub fn offset(&self, dims: &[Axis]) -> usize {
        self.iter().map(|(axis, position)| position * stride(dims, axis)).sum()
    }
}

/// The position that an index stands for. Indices are clamped, so that no read can leave its array
/// even in a branch whose value is thrown away.
pub(crate) fn clamp_index(index: f64, axis: Axis) -> usize {
    (index as usize).min(axis.len.saturating_sub(1))
}
