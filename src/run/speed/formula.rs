//! The families of speeds, as numbers and as the text of a model.

use std::fmt::{self, Display, Formatter};

use crate::error::Error;
use crate::model::Model;
use crate::text::significant;

/// A speed. All but the first are near 1 in the bulk of the target.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Formula {
    Unit,
    /// Σ exp(a·(U − u)), which makes the base density a mixture of temperatures. The rungs' powers
    /// rise. Beyond the level of a `knee` it stops growing, and so is integrable for any target.
    Tempered {
        rungs: Vec<Rung>,
        knee: Option<f64>,
    },
    /// (1 + Σ |x − centre|²/scale²)^power
    Polynomial {
        blocks: Vec<Block>,
        power: f64,
    },
}

/// exp(power·(U − level))
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Rung {
    pub power: f64,
    pub level: f64,
}

/// One param's part of a polynomial speed. The blocks cover the coordinates in order.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Block {
    pub name: String,
    pub is_vector: bool,
    pub centre: Vec<f64>,
    pub scale: f64,
}

pub(super) fn softplus(x: f64) -> f64 {
    x.max(0.0) + libm::log1p(libm::exp(-x.abs()))
}

pub(super) fn log_sum_exp(terms: impl Iterator<Item = f64> + Clone) -> f64 {
    let most = terms.clone().fold(f64::NEG_INFINITY, f64::max);
    most + libm::log(terms.map(|term| libm::exp(term - most)).sum())
}

impl Formula {
    /// log s at a position where U is `level`.
    pub fn log_speed(&self, position: &[f64], level: f64) -> f64 {
        match self {
            Self::Unit => 0.0,
            Self::Tempered { rungs, knee } => {
                let excess = knee.map_or(0.0, |knee| softplus(level - knee));
                log_sum_exp(rungs.iter().map(|rung| rung.power * (level - rung.level)))
                    - greatest_power(rungs) * excess
            }
            Self::Polynomial { blocks, power } => {
                let axes = blocks.iter().flat_map(|b| b.centre.iter().map(|c| (c, b.scale)));
                let squares = axes.zip(position).map(|((c, scale), x)| ((x - c) / scale).powi(2));
                power * libm::log1p(squares.sum())
            }
        }
    }

    pub fn is_bounded(&self) -> bool {
        matches!(self, Self::Unit | Self::Tempered { knee: Some(_), .. })
    }

    /// A model whose speed is yet to be learnt, with this one.
    pub fn apply(&self, model: &Model) -> Result<Model, Error> {
        let source = model.source.clone().speed(self.to_string());
        if *self != Self::Unit {
            return source.load();
        }
        // Its speed is 1 already, and its data need not be read again.
        let mut model = Model { source, ..model.clone() };
        (model.speed.text, model.speed.auto) = (self.to_string(), false);
        Ok(model)
    }
}

fn greatest_power(rungs: &[Rung]) -> f64 {
    rungs.last().map_or(0.0, |rung| rung.power)
}

/// `U - 3.5`, to a tenth: a speed that is off by 5% does as well.
fn height_above(level: f64) -> String {
    match (10.0 * level).round() / 10.0 {
        level if level < 0.0 => format!("U + {}", -level),
        level => format!("U - {}", level.abs()),
    }
}

impl Display for Formula {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unit => write!(f, "1"),
            Self::Tempered { rungs, knee } => {
                let sum = Vec::from_iter(rungs.iter().map(Rung::to_string)).join(" + ");
                let Some(knee) = knee else { return write!(f, "{sum}") };
                let sum = if rungs.len() > 1 { format!("({sum})") } else { sum };
                let (power, excess) = (greatest_power(rungs), height_above(*knee));
                write!(f, "{sum} / exp({power} * softplus({excess}))")
            }
            Self::Polynomial { blocks, power } => {
                let squares = Vec::from_iter(blocks.iter().map(Block::to_string));
                write!(f, "(1 + {})^{power}", squares.join(" + "))
            }
        }
    }
}

impl Display for Rung {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.power {
            0.0 => write!(f, "1"),
            power => write!(f, "exp({power} * ({}))", height_above(self.level)),
        }
    }
}

impl Display for Block {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        // To a tenth of the scale, or better.
        let digits = |x: f64| (libm::log10(x.abs() / self.scale) + 2.0).clamp(0.0, 17.0) as usize;
        let entry = |&x: &f64| match digits(x) {
            0 => "0".to_owned(),
            digits => significant(x, digits + 1),
        };
        let centre = Vec::from_iter(self.centre.iter().map(entry)).join(", ");
        let (name, scale) = (&self.name, significant(self.scale, 2));
        match self.is_vector {
            true => write!(f, "sum((({name} - [{centre}]) / {scale})^2)"),
            false => write!(f, "(({name} - {centre}) / {scale})^2"),
        }
    }
}
