//! The scalar operations. Their meaning is fixed here, for the interpreter, the kernels and the
//! intervals alike.

use super::special;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Neg,
    Abs,
    /// −1, 0 or 1
    Sign,
    Floor,
    Square,
    Sqrt,
    Exp,
    Expm1,
    Log,
    Log1p,
    Sin,
    Cos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Sigmoid,
    Softplus,
    /// log Γ(x), for x ≥ 0 only
    Lgamma,
    /// The derivative of `Lgamma`
    Digamma,
    /// The derivative of `Digamma`
    Trigamma,
    Erf,
    Erfc,
    /// log Φ(x)
    NormalLcdf,
    /// φ(x)/Φ(x), the derivative of `NormalLcdf`
    InverseMills,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    /// Undefined if either operand is
    Min,
    /// Undefined if either operand is
    Max,
    /// log(eᵃ + eᵇ)
    LogAddExp,
    /// A comparison is 1 or 0, and 0 if either operand is undefined.
    Less,
    LessOrEqual,
    Equal,
}

impl Unary {
    #[cfg(test)]
    pub const ALL: [Self; 25] = [
        Self::Neg,
        Self::Abs,
        Self::Sign,
        Self::Floor,
        Self::Square,
        Self::Sqrt,
        Self::Exp,
        Self::Expm1,
        Self::Log,
        Self::Log1p,
        Self::Sin,
        Self::Cos,
        Self::Atan,
        Self::Sinh,
        Self::Cosh,
        Self::Tanh,
        Self::Sigmoid,
        Self::Softplus,
        Self::Lgamma,
        Self::Digamma,
        Self::Trigamma,
        Self::Erf,
        Self::Erfc,
        Self::NormalLcdf,
        Self::InverseMills,
    ];

    /// The language's spelling, where it has one.
    pub fn name(self) -> &'static str {
        match self {
            Self::Neg => "neg",
            Self::Abs => "abs",
            Self::Sign => "sign",
            Self::Floor => "floor",
            Self::Square => "square",
            Self::Sqrt => "sqrt",
            Self::Exp => "exp",
            Self::Expm1 => "expm1",
            Self::Log => "log",
            Self::Log1p => "log1p",
            Self::Sin => "sin",
            Self::Cos => "cos",
            Self::Atan => "atan",
            Self::Sinh => "sinh",
            Self::Cosh => "cosh",
            Self::Tanh => "tanh",
            Self::Sigmoid => "sigmoid",
            Self::Softplus => "softplus",
            Self::Lgamma => "lgamma",
            Self::Digamma => "digamma",
            Self::Trigamma => "trigamma",
            Self::Erf => "erf",
            Self::Erfc => "erfc",
            Self::NormalLcdf => "normal_lcdf",
            Self::InverseMills => "inverse_mills",
        }
    }

    #[inline]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Neg => -x,
            Self::Abs => x.abs(),
            Self::Sign if x == 0.0 => 0.0,
            Self::Sign => x.signum(),
            Self::Floor => x.floor(),
            Self::Square => x * x,
            Self::Sqrt => x.sqrt(),
            Self::Exp => libm::exp(x),
            Self::Expm1 => libm::expm1(x),
            Self::Log => libm::log(x),
            Self::Log1p => libm::log1p(x),
            Self::Sin => libm::sin(x),
            Self::Cos => libm::cos(x),
            Self::Atan => libm::atan(x),
            Self::Sinh => libm::sinh(x),
            Self::Cosh => libm::cosh(x),
            Self::Tanh => libm::tanh(x),
            Self::Sigmoid => special::sigmoid(x),
            Self::Softplus => special::softplus(x),
            Self::Lgamma => special::lgamma(x),
            Self::Digamma => special::digamma(x),
            Self::Trigamma => special::trigamma(x),
            Self::Erf => libm::erf(x),
            Self::Erfc => libm::erfc(x),
            Self::NormalLcdf => special::normal_lcdf(x),
            Self::InverseMills => special::inverse_mills(x),
        }
    }
}

impl Binary {
    #[cfg(test)]
    pub const ALL: [Self; 11] = [
        Self::Add,
        Self::Sub,
        Self::Mul,
        Self::Div,
        Self::Pow,
        Self::Min,
        Self::Max,
        Self::LogAddExp,
        Self::Less,
        Self::LessOrEqual,
        Self::Equal,
    ];

    #[inline]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow | Self::Min | Self::Max if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Pow => libm::pow(a, b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::LogAddExp => special::log_add_exp(a, b),
            Self::Less => f64::from(a < b),
            Self::LessOrEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
        }
    }
}
