//! The distributions, with Stan's names, argument order and normalising constants.

use std::f64::consts::{LN_2, PI};

use super::distribution::{Distribution, Domain::*, Form};
use crate::symbolic::Expr;

/// ½ log 2π
pub(super) const LOG_ROOT_TAU: f64 = 0.918_938_533_204_672_8;

/// Beyond this, a Student density is as good as normal and a negative binomial as good as Poisson,
/// while the difference of two lgammas loses all its digits.
const LARGEST_SHAPE: f64 = 1e8;

/// The terms of the log density are kept apart, so that each is summed only over the entries that
/// it varies with.
macro_rules! distribution {
    ($name:ident($y:ident: $support:ident | $($argument:ident: $domain:ident),*) = $terms:expr) => {
        Distribution {
            name: stringify!($name),
            arguments: &[(stringify!($y), $support), $((stringify!($argument), $domain)),*],
            form: Form::Entries(|x| {
                let &[$y, $($argument),*] = x else { unreachable!("the arguments were counted") };
                $terms.into()
            }),
        }
    };
}

pub(super) const DISTRIBUTIONS: &[Distribution] = &[
    distribution!(normal(y: Real | mu: Real, sigma: Positive) = normal(y, mu, sigma)),
    distribution!(student_t(y: Real | nu: Positive, mu: Real, sigma: Positive) = {
        let nu = nu.min(LARGEST_SHAPE);
        [
            -0.5 * (nu + 1.0) * (((y - mu) / sigma).square() / nu).log1p(),
            -sigma.log(),
            (0.5 * (nu + 1.0)).lgamma() - (0.5 * nu).lgamma() - 0.5 * (PI * nu).log(),
        ]
    }),
    distribution!(cauchy(y: Real | mu: Real, sigma: Positive) = [
        -((y - mu) / sigma).square().log1p(),
        -(PI * sigma).log(),
    ]),
    distribution!(double_exponential(y: Real | mu: Real, sigma: Positive) = [
        -(y - mu).abs() / sigma,
        -sigma.log() - LN_2,
    ]),
    distribution!(logistic(y: Real | mu: Real, sigma: Positive) = {
        let z = (y - mu) / sigma;
        [-z.softplus() - (-z).softplus(), -sigma.log()]
    }),
    distribution!(lognormal(y: Positive | mu: Real, sigma: Positive) = {
        [&normal(y.log(), mu, sigma)[..], &[-y.log()]].concat()
    }),
    distribution!(exponential(y: NonNegative | beta: Positive) = [-beta * y, beta.log()]),
    distribution!(gamma(y: Positive | alpha: Positive, beta: Positive) = [
        (alpha - 1.0) * y.log(),
        -beta * y,
        alpha * beta.log() - alpha.lgamma(),
    ]),
    distribution!(inv_gamma(y: Positive | alpha: Positive, beta: Positive) = [
        -(alpha + 1.0) * y.log(),
        -beta / y,
        alpha * beta.log() - alpha.lgamma(),
    ]),
    distribution!(beta(y: OpenUnit | alpha: Positive, beta: Positive) = [
        (alpha - 1.0) * y.log(),
        (beta - 1.0) * (-y).log1p(),
        (alpha + beta).lgamma() - alpha.lgamma() - beta.lgamma(),
    ]),
    distribution!(weibull(y: Positive | alpha: Positive, sigma: Positive) = {
        let z = y.log() - sigma.log();
        [(alpha - 1.0) * z, -(alpha * z).exp(), alpha.log() - sigma.log()]
    }),
    distribution!(uniform(y: Between | alpha: Real, beta: Real) = [-(beta - alpha).log() + 0.0 * y]),
    distribution!(bernoulli(y: Binary | theta: Probability) = [y.equals(1.0).select(theta.log(), (-theta).log1p())]),
    distribution!(bernoulli_logit(y: Binary | alpha: Real) = [-((1.0 - 2.0 * y) * alpha).softplus()]),
    distribution!(binomial(y: Successes | n: Count, theta: Probability) = [
        counted(y, theta.log()),
        counted(n - y, (-theta).log1p()),
        log_choose(n, y),
    ]),
    distribution!(binomial_logit(y: Successes | n: Count, alpha: Real) = [
        -y * (-alpha).softplus(),
        -(n - y) * alpha.softplus(),
        log_choose(n, y),
    ]),
    distribution!(poisson(y: Count | lambda: NonNegative) = [counted(y, lambda.log()), -lambda, -(y + 1.0).lgamma()]),
    distribution!(poisson_log(y: Count | alpha: Real) = [y * alpha - alpha.exp(), -(y + 1.0).lgamma()]),
    distribution!(neg_binomial_2(y: Count | mu: Positive, phi: Positive) = negative_binomial(y, mu.log(), phi)),
    distribution!(neg_binomial_2_log(y: Count | eta: Real, phi: Positive) = negative_binomial(y, eta, phi)),
    Distribution {
        name: "dirichlet",
        arguments: &[("y", Positive), ("alpha", Positive)],
        form: Form::Dirichlet,
    },
    Distribution {
        name: "multi_normal",
        arguments: &[("y", Real), ("mu", Real), ("Sigma", Real)],
        form: Form::MultiNormal,
    },
];

fn normal<'g>(y: Expr<'g>, mu: Expr<'g>, sigma: Expr<'g>) -> [Expr<'g>; 2] {
    [-0.5 * ((y - mu) / sigma).square(), -sigma.log() - LOG_ROOT_TAU]
}

/// A count times a log-probability, which is 0 for no count even if the probability is 0.
fn counted<'g>(count: Expr<'g>, log_probability: Expr<'g>) -> Expr<'g> {
    let product = count * log_probability;
    if log_probability.facts().total { product } else { count.is_zero().select(0.0, product) }
}

fn log_choose<'g>(n: Expr<'g>, k: Expr<'g>) -> Expr<'g> {
    (n + 1.0).lgamma() - (k + 1.0).lgamma() - (n - k + 1.0).lgamma()
}

fn negative_binomial<'g>(y: Expr<'g>, log_mean: Expr<'g>, phi: Expr<'g>) -> [Expr<'g>; 4] {
    let phi = phi.min(LARGEST_SHAPE);
    let log_odds = log_mean - phi.log();
    [
        -phi * log_odds.softplus(),
        -y * (-log_odds).softplus(),
        (y + phi).lgamma() - phi.lgamma(),
        -(y + 1.0).lgamma(),
    ]
}
