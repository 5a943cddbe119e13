//! The syntax tree. Every part carries the span that an error about it points to.

use crate::error::Span;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum StatementKind {
    /// `const a = 0.3`
    Const { name: Name, value: Expr },
    /// `data X[N, K]: int from "field"`
    Data { name: Name, sizes: Vec<Expr>, whole: bool, field: Option<String> },
    /// `param m[K] > 0 ordered`
    Param { name: Name, sizes: Vec<Expr>, support: Support },
    /// `let r = …`, or with ranges `let g[t in 1..T, k in 1..K] = …`
    Let { name: Name, ranges: Vec<Loop>, value: Expr },
    /// `fn well(z) = …`
    Function { name: Name, arguments: Vec<Name>, body: Expr },
    /// `U = …`, or `U += …` when `adds`
    Potential { adds: bool, value: Expr },
    /// `y ~ normal(mu, sigma)`
    Tilde { value: Expr, distribution: Name, arguments: Vec<Expr> },
    /// `s = …`; `s = auto` is the name `auto`
    Speed(Expr),
    /// `refresh = …`
    Refresh(Expr),
    /// `init x = …`
    Init { name: Name, value: Expr },
    /// `estimate far = …`; in `estimate theta` the value is absent
    Estimate { name: Name, value: Option<Expr> },
}

/// The values that a param may take.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Support {
    /// Nothing, `> a`, `< b` or `in (a, b)`, each with or without `ordered`
    Real {
        lower: Option<Expr>,
        upper: Option<Expr>,
        ordered: bool,
    },
    Simplex,
    /// `in {-1, 1}`
    Set(Vec<Expr>),
    /// `in 0..200`
    Range {
        first: Expr,
        last: Expr,
    },
}

/// `i in 1..n`
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Loop {
    pub variable: Name,
    pub first: Expr,
    pub last: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ExprKind {
    Number(f64),
    Name(String),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// Operators of one precedence, applied from the left. The chain is flat so that a sum of
    /// 20,000 terms is not 20,000 levels deep.
    Chain(Box<Expr>, Vec<Link<Operator>>),
    /// `a < b <= c`, which holds when every neighbouring pair does
    Compare(Box<Expr>, Vec<Link<Comparison>>),
    Power(Box<Expr>, Box<Expr>),
    Range(Box<Expr>, Box<Expr>),
    If {
        condition: Box<Expr>,
        then: Box<Expr>,
        otherwise: Box<Expr>,
    },
    Call(Name, Vec<Expr>),
    Index(Box<Expr>, Vec<Expr>),
    List(Vec<Expr>),
    /// `[f(i) for i in 1..n]`, or the same as a call's only argument; one dimension per loop
    Generator(Box<Expr>, Vec<Loop>),
}

/// An operator and the operand to its right.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Link<Op> {
    pub operator: Op,
    pub span: Span,
    pub operand: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Or,
    And,
    Add,
    Subtract,
    Multiply,
    Divide,
    MatrixProduct,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
}
