//! The tidying that a person does while writing a formula down.
//!
//! Like terms and like factors are collected, signs move to the front, and conditions that the
//! range of an index decides are left out.

use rustc_hash::{FxHashMap, FxHashSet};

use super::formula::{Factor, Formula, Letter, Relation, Symbol};
use crate::numeric::Unary;
use crate::symbolic::{Number, Reduction};

/// Adds up the numbers that go with equal formulas, keeping the order of first appearance.
fn collect(items: Vec<(Formula, f64)>) -> Vec<(Formula, f64)> {
    let mut places = FxHashMap::default();
    let mut totals = vec![0.0; items.len()];
    for (k, (formula, amount)) in items.iter().enumerate() {
        totals[*places.entry(formula).or_insert(k)] += amount;
    }
    let collected = items.into_iter().zip(totals).map(|((formula, _), total)| (formula, total));
    collected.filter(|(_, total)| *total != 0.0).collect()
}

pub(super) fn sum(terms: impl IntoIterator<Item = Formula>) -> Formula {
    let mut flat = Vec::new();
    terms.into_iter().for_each(|term| term.into_terms(1.0, &mut flat));
    let mut terms: Vec<Formula> =
        collect(flat).into_iter().map(|(term, c)| term.scaled(c)).collect();
    // Constants such as log 2π go last, but 1 + x² stays as it is.
    let is_long = terms.len() > 2;
    terms.sort_by_cached_key(|term| is_long && !term.is(1.0) && term.is_constant());
    if (2..=3).contains(&terms.len()) && terms[0].is_negative() && !terms[1].is_negative() {
        terms.swap(0, 1);
    }
    match terms.len() {
        0 => 0.0.into(),
        1 => terms.remove(0),
        _ => Formula::Sum(terms),
    }
}

/// The product of bases, each to its exponent.
pub(super) fn product(factors: impl IntoIterator<Item = (Formula, f64)>) -> Formula {
    let (mut coefficient, mut flat) = (1.0, Vec::new());
    for (base, exponent) in factors {
        base.into_factors(exponent, &mut coefficient, &mut flat);
    }
    let mut factors = collect(flat);
    factors.sort_by_key(|(base, _)| match base {
        _ if base.is_condition() => 0,
        Formula::Number(_) | Formula::Pi => 1,
        Formula::Call(..) | Formula::Pair(..) => 5,
        Formula::Over(..) => 6,
        Formula::Symbol(_, indices) if !indices.is_empty() => 3,
        _ if base.any(&mut |part| matches!(part, Formula::Symbol(_, at) if !at.is_empty())) => 4,
        _ => 2,
    });
    let factor = |(base, exponent): (Formula, f64)| {
        let (base, exponent) = match base {
            Formula::Call(Unary::Exp, a) => (a.scaled(exponent).call(Unary::Exp), 1.0),
            _ if base.is_condition() => (base, exponent.signum()),
            _ => (base, exponent),
        };
        (base, Number::new(exponent))
    };
    assemble(coefficient, factors.into_iter().map(factor).collect())
}

fn assemble(coefficient: f64, mut factors: Vec<Factor>) -> Formula {
    let is_alone = factors.len() == 1 && factors[0].1.get() == 1.0;
    match factors.first() {
        None => coefficient.into(),
        _ if coefficient == 0.0 => coefficient.into(),
        _ if is_alone && coefficient == 1.0 => factors.remove(0).0,
        Some((Formula::Sum(terms), _)) if is_alone && coefficient == -1.0 => {
            sum(terms.iter().map(|term| term.clone().scaled(-1.0)))
        }
        _ => Formula::Product(Number::new(coefficient), factors),
    }
}

impl Formula {
    pub(super) fn scaled(self, by: f64) -> Self {
        if by == 1.0 { self } else { product([(by.into(), 1.0), (self, 1.0)]) }
    }

    pub(super) fn plus(self, shift: f64) -> Self {
        sum([self, shift.into()])
    }

    pub(super) fn times(self, other: Self) -> Self {
        product([(self, 1.0), (other, 1.0)])
    }

    pub(super) fn call(self, op: Unary) -> Self {
        Self::Call(op, Box::new(self))
    }

    fn into_terms(self, scale: f64, terms: &mut Vec<(Self, f64)>) {
        match self {
            Self::Number(x) => terms.push((1.0.into(), scale * x.get())),
            Self::Sum(parts) => parts.into_iter().for_each(|part| part.into_terms(scale, terms)),
            Self::Product(c, factors) => match assemble(1.0, factors) {
                // A multiple of a sum is opened to let its constants meet the others.
                Self::Sum(parts) if parts.iter().any(Self::is_transcendental) => {
                    Self::Sum(parts).into_terms(scale * c.get(), terms)
                }
                rest => terms.push((rest, scale * c.get())),
            },
            other => terms.push((other, scale)),
        }
    }

    fn is_transcendental(&self) -> bool {
        self.number().is_none() && self.is_constant()
    }

    fn into_factors(self, exponent: f64, coefficient: &mut f64, factors: &mut Vec<(Self, f64)>) {
        // A root of a product is not the product of the roots, which may not exist.
        let is_whole = exponent.fract() == 0.0;
        match self {
            Self::Number(x) if is_whole => *coefficient *= libm::pow(x.get(), exponent),
            Self::Product(c, parts) if is_whole => {
                *coefficient *= libm::pow(c.get(), exponent);
                factors.extend(parts.into_iter().map(|(base, p)| (base, p.get() * exponent)));
            }
            Self::Sum(terms) if is_whole && terms.iter().all(Self::is_negative) => {
                *coefficient *= libm::pow(-1.0, exponent);
                factors.push((sum(terms.into_iter().map(|term| term.scaled(-1.0))), exponent));
            }
            other => factors.push((other, exponent)),
        }
    }

    /// The exponential, in which c·log y becomes the factor yᶜ for a positive y.
    pub(super) fn exp(self, positive: &FxHashSet<Symbol>) -> Self {
        let mut terms = Vec::new();
        self.clone().into_terms(1.0, &mut terms);
        let (mut factors, mut rest) = (Vec::new(), Vec::new());
        for (term, c) in terms {
            match term {
                Self::Call(Unary::Log, y)
                    if matches!(*y, Self::Symbol(symbol, _) if positive.contains(&symbol))
                        || (y.is_constant() && c.fract() == 0.0) =>
                {
                    factors.push((*y, c))
                }
                term => rest.push(term.scaled(c)),
            }
        }
        let rest = if factors.is_empty() { self } else { sum(rest) };
        product(factors.into_iter().chain((!rest.is(0.0)).then(|| (rest.call(Unary::Exp), 1.0))))
    }

    /// The sum over an index, with the terms and factors that lack it outside.
    pub(super) fn summed(self, letter: Letter) -> Self {
        let (c, factors) = match self {
            Self::Sum(terms) if terms.iter().any(|term| !term.mentions(letter)) => {
                let (inside, outside): (Vec<_>, Vec<_>) =
                    terms.into_iter().partition(|term| term.mentions(letter));
                return sum([sum(inside).summed(letter), sum(outside).scaled(letter.len as f64)]);
            }
            Self::Sum(terms) if terms.iter().all(Self::is_negative) => {
                return Self::Sum(terms).scaled(-1.0).summed(letter).scaled(-1.0);
            }
            Self::Product(c, factors) => (c.get(), factors),
            other => (1.0, vec![(other, Number::new(1.0))]),
        };
        let (inside, outside): (Vec<_>, _) =
            factors.into_iter().partition(|(base, _)| base.mentions(letter));
        let total = match inside.is_empty() {
            true => (letter.len as f64).into(),
            false => Self::Over(Reduction::Sum, letter, Box::new(assemble(1.0, inside))),
        };
        assemble(c, outside).times(total)
    }

    /// The least and the greatest value of a sum of indices and numbers.
    fn span(&self) -> Option<(f64, f64)> {
        match self {
            Self::Number(x) => Some((x.get(), x.get())),
            Self::Index(letter) => Some((1.0, letter.len as f64)),
            Self::Sum(terms) => terms.iter().try_fold((0.0, 0.0), |(lo, hi), term| {
                term.span().map(|(least, greatest)| (lo + least, hi + greatest))
            }),
            _ => None,
        }
    }

    pub(super) fn compare(self, relation: Relation, other: Self) -> Self {
        if self.number().is_some() && other.number().is_none() {
            return other.compare(relation.reversed(), self);
        }
        if let (Some((a, b)), Some((c, d))) = (self.span(), other.span()) {
            let (lo, hi) = (a - d, b - c);
            let [first, middle, last] =
                [lo, 0.0_f64.max(lo).min(hi), hi].map(|gap| relation.holds(gap, 0.0));
            if first == middle && middle == last && lo.is_finite() && hi.is_finite() {
                return f64::from(first).into();
            }
        }
        let shift = match &self {
            Self::Sum(terms) if self.span().is_some() => terms.iter().find_map(Self::number),
            _ => None,
        };
        let sides = [self, other].map(|side| shift.into_iter().fold(side, |x, by| x.plus(-by)));
        Self::Compare(relation, Box::new(sides))
    }

    /// The condition that it is not 0.
    pub(super) fn truth(self) -> Self {
        if self.is_condition() { self } else { self.compare(Relation::Unequal, 0.0.into()) }
    }

    /// The condition that it is 0.
    pub(super) fn negated(self) -> Self {
        match self {
            Self::Compare(relation, sides) => Self::Compare(relation.negated(), sides),
            Self::All(parts) => Self::Any(parts.into_iter().map(Self::negated).collect()),
            Self::Any(parts) => Self::All(parts.into_iter().map(Self::negated).collect()),
            other => other.compare(Relation::Equal, 0.0.into()),
        }
    }

    pub(super) fn choose(self, then: Self, otherwise: Self) -> Self {
        let condition = self.truth();
        match condition.number() {
            Some(0.0) => otherwise,
            Some(_) => then,
            None if otherwise.is(0.0) => condition.times(then),
            None if then.is(0.0) => condition.negated().times(otherwise),
            None => Self::If(Box::new([condition, then, otherwise])),
        }
    }
}
