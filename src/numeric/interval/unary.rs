//! Functions of one interval: each is cut into monotone pieces, whose ends give the range.

use std::f64::consts::{FRAC_PI_2, TAU};

use super::{Interval, rounding};
use crate::numeric::Unary;

/// Where log Γ is least, and a lower bound of its value there.
const LGAMMA_MINIMUM: (f64, f64) = (1.461_632_144_968_362_2, -0.121_486_290_535_85);

/// A bound on the absolute error of ψ near its root.
const DIGAMMA_ERROR: f64 = 1e-14;

impl Interval {
    pub fn unary(self, op: Unary) -> Self {
        let domain = Self::new(op.domain_start(), f64::INFINITY);
        if self.hi < domain.lo {
            return Self::ALL;
        }
        let x = self.intersect(domain);
        match op {
            Unary::Neg => x.negated(),
            Unary::Abs => x.magnitude(),
            Unary::Sign | Unary::Floor => Self::new(op.apply(x.lo), op.apply(x.hi)),
            Unary::Square => x.magnitude().monotone(|x| rounding::product(x, x)),
            Unary::Sqrt => x.monotone(rounding::root),
            Unary::Cosh => x.magnitude().monotone(|x| op.enclose(x)),
            Unary::Sin => x.wave(op, 0.25),
            Unary::Cos => x.wave(op, 0.0),
            Unary::Lgamma if x.contains(LGAMMA_MINIMUM.0) => {
                x.monotone(|x| op.enclose(x)).hull(Self::point(LGAMMA_MINIMUM.1))
            }
            Unary::Exp
            | Unary::Expm1
            | Unary::Log
            | Unary::Log1p
            | Unary::Atan
            | Unary::Sinh
            | Unary::Tanh
            | Unary::Sigmoid
            | Unary::Softplus
            | Unary::Lgamma
            | Unary::Digamma
            | Unary::Trigamma
            | Unary::Erf
            | Unary::Erfc
            | Unary::NormalLcdf
            | Unary::InverseMills => x.monotone(|x| op.enclose(x)),
        }
    }

    /// The range of a sine wave that has a crest `crest` turns from zero.
    fn wave(self, op: Unary, crest: f64) -> Self {
        if !self.is_bounded() {
            return Self::new(-1.0, 1.0);
        }
        let turns = self.monotone(|x| rounding::approximate(x / TAU));
        let reaches = |phase: f64| (turns.hi - phase).floor() >= turns.lo - phase;
        let ends = self.monotone(|x| op.enclose(x));
        Self::new(
            if reaches(crest + 0.5) { -1.0 } else { ends.lo },
            if reaches(crest) { 1.0 } else { ends.hi },
        )
    }
}

impl Unary {
    /// Whether the exact result is a finite real for every real number in `x`.
    pub fn is_defined_on(self, x: Interval) -> bool {
        let start = self.domain_start();
        x.lo > start || (x.lo == start && (self == Self::Sqrt || start.is_infinite()))
    }

    /// The function is undefined below this point.
    fn domain_start(self) -> f64 {
        match self {
            Self::Sqrt | Self::Log | Self::Lgamma | Self::Digamma | Self::Trigamma => 0.0,
            Self::Log1p => -1.0,
            _ => f64::NEG_INFINITY,
        }
    }

    /// Encloses a transcendental function's value at a point of its domain.
    fn enclose(self, x: f64) -> Interval {
        let value = self.apply(x);
        if self.is_exact_at(x) {
            return Interval::point(value);
        }
        let mut range = rounding::approximate(value);
        if self == Self::Digamma {
            range = Interval::new(range.lo - DIGAMMA_ERROR, range.hi + DIGAMMA_ERROR);
        }
        range.intersect(self.limits(x))
    }

    fn is_exact_at(self, x: f64) -> bool {
        match self {
            Self::Atan => x == 0.0,
            _ if x.is_infinite() || x == self.domain_start() => true,
            Self::Log => x == 1.0,
            Self::Lgamma => x == 1.0 || x == 2.0,
            Self::Softplus | Self::NormalLcdf | Self::InverseMills => false,
            _ => x == 0.0,
        }
    }

    /// Bounds on the value at `x` that rounding must not cross.
    fn limits(self, x: f64) -> Interval {
        const INFINITY: f64 = f64::INFINITY;
        let by_sign = |negative, at_zero, positive| {
            let limit = if x < 0.0 { negative } else { positive };
            Interval::point(at_zero).hull(Interval::point(limit))
        };
        match self {
            Self::Exp => by_sign(0.0, 1.0, INFINITY),
            Self::Expm1 => by_sign(-1.0, 0.0, INFINITY),
            Self::Log1p | Self::Sinh => by_sign(-INFINITY, 0.0, INFINITY),
            Self::Atan => by_sign(-FRAC_PI_2.next_up(), 0.0, FRAC_PI_2.next_up()),
            Self::Tanh | Self::Erf => by_sign(-1.0, 0.0, 1.0),
            Self::Sigmoid => by_sign(0.0, 0.5, 1.0),
            Self::Erfc => by_sign(2.0, 1.0, 0.0),
            Self::Sin if x.abs() < 3.0 => by_sign(-1.0, 0.0, 1.0),
            Self::Sin | Self::Cos => Interval::new(-1.0, 1.0),
            Self::Cosh => Interval::new(1.0, INFINITY),
            Self::Softplus | Self::Trigamma | Self::InverseMills => Interval::NON_NEGATIVE,
            Self::NormalLcdf => Interval::NON_NEGATIVE.negated(),
            _ => Interval::ALL,
        }
    }
}
