//! Log densities: the checks on their arguments, and their sums over entries.

use nalgebra::DMatrix;

use super::Definition;
use super::array::{Value, combine, is_whole};
use super::densities::{DISTRIBUTIONS, LOG_ROOT_TAU};
use super::scope::{Lowered, Scope};
use crate::error::{Diagnostic, Span};
use crate::symbolic::{Dependence, Expr, Input, Node, Table, entries, on_data};
use crate::text::quote;

pub(super) struct Distribution {
    pub name: &'static str,
    /// The variate, and then the parameters.
    pub arguments: &'static [(&'static str, Domain)],
    pub form: Form,
}

pub(super) enum Form {
    /// Independent entries, each with these terms in its log density.
    Entries(for<'g> fn(&[Expr<'g>]) -> Vec<Expr<'g>>),
    Dirichlet,
    MultiNormal,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Domain {
    Real,
    Positive,
    NonNegative,
    OpenUnit,
    Probability,
    /// From the first parameter to the second.
    Between,
    Binary,
    Count,
    /// A count up to the first parameter.
    Successes,
}

impl Domain {
    /// 1 where `x` is inside, given all the arguments.
    fn contains<'g>(self, x: Expr<'g>, all: &[Expr<'g>]) -> Expr<'g> {
        // For a bounded param, either the ranges or the distance from the bound will settle this.
        let ordered = |a: Expr<'g>, b: Expr<'g>| {
            Some((b - a).ge(0.0)).filter(|known| known.is(1.0)).unwrap_or(a.le(b))
        };
        let finite = x.abs().lt(f64::INFINITY);
        match self {
            Self::Real => finite,
            Self::Positive => x.gt(0.0).and(finite),
            Self::NonNegative => x.ge(0.0).and(finite),
            Self::OpenUnit => x.gt(0.0).and(x.lt(1.0)),
            Self::Probability => x.ge(0.0).and(ordered(x, x.constant(1.0))),
            Self::Between => ordered(all[1], x).and(ordered(x, all[2])),
            Self::Binary => x.is_zero().or(x.equals(1.0)),
            Self::Count => x.ge(0.0).and(is_whole(x)),
            Self::Successes => Self::Count.contains(x, all).and(x.le(all[1])),
        }
    }

    /// Outside it, a logarithm in every formula that has it is undefined anyway.
    fn guards_itself(self) -> bool {
        matches!(self, Self::Real | Self::Positive | Self::OpenUnit)
    }

    fn describe(self) -> &'static str {
        match self {
            Self::Real => "a finite number",
            Self::Positive => "positive",
            Self::NonNegative => "0 or more",
            Self::OpenUnit => "above 0 and below 1",
            Self::Probability => "from 0 to 1",
            Self::Between => "from `alpha` to `beta`",
            Self::Binary => "0 or 1",
            Self::Count => "a whole number, 0 or more",
            Self::Successes => "a whole number from 0 to `n`",
        }
    }
}

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    DISTRIBUTIONS.iter().map(|distribution| distribution.name)
}

impl Distribution {
    pub fn find(name: &str) -> Option<&'static Self> {
        DISTRIBUTIONS.iter().find(|distribution| distribution.name == name)
    }

    pub fn signature(&self) -> Vec<&'static str> {
        self.arguments.iter().map(|(name, _)| *name).collect()
    }
}

impl<'g> Scope<'g> {
    /// The log density of the first argument, summed over entries.
    pub fn log_density(
        &mut self,
        distribution: &Distribution,
        arguments: &[(Value<'g>, Span)],
    ) -> Lowered<Expr<'g>> {
        self.check_not_labels(distribution.name, &arguments[0])?;
        let operands: Vec<_> = arguments.iter().map(|(value, span)| (value, *span)).collect();
        let exprs: Vec<Expr<'g>> = arguments.iter().map(|(value, _)| value.expr).collect();
        let (shape, mut terms) = match distribution.form {
            Form::Entries(terms) => {
                (combine(&format!("`{}`", distribution.name), &operands, |x| x[0])?, terms(&exprs))
            }
            Form::Dirichlet => self.dirichlet(operands[0], operands[1])?,
            Form::MultiNormal => self.multi_normal(operands[0], operands[1], operands[2])?,
        };
        for (&(role, domain), (value, span)) in distribution.arguments.iter().zip(arguments) {
            let wall =
                self.check_domain((distribution.name, role), domain, (value, *span), &exprs)?;
            terms.extend(wall.map(|inside| inside.select(0.0, f64::NEG_INFINITY)));
        }
        Ok(terms
            .into_iter()
            .fold(self.graph.constant(0.0), |sum, term| sum + shape.map(|_| term).sum()))
    }

    /// Labels are numbered by the alphabet, so a lone `no` would count as a success.
    fn check_not_labels(
        &self,
        distribution: &str,
        (value, span): &(Value<'g>, Span),
    ) -> Lowered<()> {
        let id =
            if let Node::Gather(source, _) = value.expr.node() { source } else { value.expr.id };
        let Some(&number) = self.labelled.get(&id) else { return Ok(()) };
        let Definition { name, labels, .. } = &self.definitions[number];
        let text = Diagnostic::new(format!(
            "`{name}` holds labels such as {}, but a value of `{distribution}` is a number",
            quote(&labels[0])
        ));
        Err(text
            .at(*span, "text in the data")
            .help("write numbers in the file, or `FALSE` and `TRUE` for 0 and 1")
            .into())
    }

    /// Data outside the domain is an error. For a param that may leave it, gives the condition that
    /// it has not.
    fn check_domain(
        &self,
        (distribution, role): (&str, &str),
        domain: Domain,
        (value, span): (&Value<'g>, Span),
        all: &[Expr<'g>],
    ) -> Lowered<Option<Expr<'g>>> {
        let inside = domain.contains(value.expr, all);
        let role = if role == "y" {
            format!("a value of `{distribution}`")
        } else {
            format!("the `{role}` of `{distribution}`")
        };
        let needs = format!("{role} must be {}", domain.describe());
        if matches!(domain, Domain::Binary | Domain::Count | Domain::Successes)
            && value.expr.facts().dependence == Dependence::Real
        {
            return Err(Diagnostic::new(needs)
                .at(span, "this varies continuously with a param")
                .into());
        }
        if !value.expr.is_fixed() || !inside.is_fixed() {
            let inside = if domain == Domain::NonNegative { value.expr.ge(0.0) } else { inside };
            return Ok(Some(inside).filter(|inside| !domain.guards_itself() && !inside.is(1.0)));
        }
        match self.violation(value, inside)? {
            Some((found, cursor)) => {
                let found = if found.is_nan() { "undefined".to_owned() } else { found.to_string() };
                let entry = self.entry(span, value, &cursor);
                let message = if entry == format!("`{found}`") {
                    format!("{needs}, not {found}")
                } else {
                    format!("{entry} is {found}, but {needs}")
                };
                Err(Diagnostic::new(message).at(span, "outside the support").into())
            }
            None => Ok(None),
        }
    }

    /// Spreads a vector over the rows of `y`, and gives the shape of one number for each row.
    fn rows(
        &self,
        what: &str,
        (y, y_span): (&Value<'g>, Span),
        (row, span): (&Value<'g>, Span),
    ) -> Lowered<(Value<'g>, Expr<'g>)> {
        let (y, row) = (y.clone().regular(y_span)?, row.clone().regular(span)?);
        if y.dims.is_empty() || !y.shape().ends_with(&row.shape()) {
            let wrong = Diagnostic::new(format!(
                "`{what}` needs vectors of one length, but has {} and {}",
                y.describe(),
                row.describe()
            ));
            return Err(wrong.at(y_span, y.describe()).at(span, row.describe()).into());
        }
        let spread = row.along(y.dims[y.dims.len() - row.dims.len()..].into()).expr;
        Ok((Value::new(y.expr, y.dims[..y.dims.len() - 1].into()), spread))
    }

    fn dirichlet(
        &self,
        y: (&Value<'g>, Span),
        alpha: (&Value<'g>, Span),
    ) -> Lowered<(Value<'g>, Vec<Expr<'g>>)> {
        let (rows, alpha) = self.rows("dirichlet", y, alpha)?;
        let parts = &y.0.dims[rows.dims.len()..];
        let total = rows.map(|y| y.sum(parts));
        let sample = total.map(in_general_position);
        if sample.expr.is_fixed()
            && let Some((sum, _)) =
                self.violation(&sample, (sample.expr - 1.0).abs().ge(1e-6).is_zero())?
        {
            if !total.expr.is_fixed() {
                let free =
                    Diagnostic::new("a value of `dirichlet` must sum to 1, but this need not");
                return Err(free
                    .at(y.1, "its sum varies")
                    .help("declare it as in `param w[K] simplex`")
                    .into());
            }
            return Err(Diagnostic::new(format!(
                "a value of `dirichlet` must sum to 1, not {sum}"
            ))
            .at(y.1, "outside the support")
            .into());
        }
        let terms = vec![
            ((alpha - 1.0) * y.0.expr.log()).sum(parts),
            alpha.sum(parts).lgamma() - alpha.lgamma().sum(parts),
        ];
        Ok((rows, terms))
    }

    fn multi_normal(
        &self,
        y: (&Value<'g>, Span),
        mu: (&Value<'g>, Span),
        (covariance, span): (&Value<'g>, Span),
    ) -> Lowered<(Value<'g>, Vec<Expr<'g>>)> {
        let (rows, mu) = self.rows("multi_normal", y, mu)?;
        let (column, loops) =
            (y.0.dims[rows.dims.len()], covariance.expr.axes().without(&covariance.dims));
        let wrong = |why: &str| {
            Diagnostic::new(format!("the covariance of `multi_normal` {why}"))
                .at(span, covariance.describe())
        };
        if covariance.shape() != [column.len; 2] {
            return Err(wrong(&format!("must be a {0}×{0} matrix", column.len)).into());
        }
        if !covariance.expr.is_fixed() || !loops.is_empty() {
            return Err(wrong("cannot depend on a param or a loop variable").into());
        }
        let matrix = DMatrix::from_row_slice(
            column.len,
            column.len,
            &covariance.expr.value()?.to_rows(&covariance.dims)?,
        );
        let (whitening, log_determinant) = on_data(|| whiten(matrix))
            .ok_or_else(|| wrong("must be symmetric and positive definite"))?;
        let row = self.loops.union(&y.0.dims.iter().copied().collect()).fresh(column.len);
        let whitening = self.graph.table(Table::from_rows(&[column, row], whitening.data.into())?);
        let z = (whitening * (y.0.expr - mu)).sum(&[column]);
        Ok((
            rows,
            vec![
                -0.5 * z.square().sum(&[row]),
                z.constant(-0.5 * log_determinant - column.len as f64 * LOG_ROOT_TAU),
            ],
        ))
    }
}

/// For a covariance L·Lᵀ, the inverse of L and the log of the determinant.
fn whiten(covariance: DMatrix<f64>) -> Option<(DMatrix<f64>, f64)> {
    let size = covariance.nrows();
    let scale = |i: usize, j: usize| (covariance[(i, i)] * covariance[(j, j)]).sqrt();
    let symmetric = (0..size).all(|i| {
        (0..i).all(|j| (covariance[(i, j)] - covariance[(j, i)]).abs() <= 1e-8 * scale(i, j))
    });
    let factor = covariance.cholesky().filter(|_| symmetric)?;
    Some((
        factor.l().solve_lower_triangular(&DMatrix::identity(size, size))?,
        factor.ln_determinant(),
    ))
}

/// An expression with numbers in place of the real params, among which no simple relation holds.
fn in_general_position(expr: Expr<'_>) -> Expr<'_> {
    let graph = expr.graph;
    let numbers = |id| match graph.node(id) {
        Node::Input(Input { offset, dims, levels: None }) => {
            let values = (offset..offset + entries(&dims)).map(|i| libm::sin(1.0 + i as f64) / 2.0);
            Some((id, graph.table(Table::new(graph.axes(id), values.collect())).id))
        }
        _ => None,
    };
    let inputs =
        graph.reachable([expr.id], |part| !part.is_fixed()).into_iter().filter_map(numbers);
    graph.expr(graph.substitute(&[expr.id], inputs)[0])
}
