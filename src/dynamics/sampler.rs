//! The base processes, by name.

use serde::{Deserialize, Serialize};

/// A base process, which a speed then time-changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Sampler {
    /// The Zig-Zag process.
    Zigzag,
    /// The Bouncy Particle Sampler.
    Bps,
    /// The Coordinate Sampler.
    Coordinate,
    /// The Boomerang Sampler.
    Boomerang,
    /// Forward Event-Chain Monte Carlo.
    Forward,
    /// Randomised Hamiltonian Monte Carlo.
    Rhmc,
    /// Randomised Hamiltonian Monte Carlo with Laplace momentum.
    HamiltonianZigzag,
    /// The No-U-Turn Sampler.
    Nuts,
    /// Overdamped Langevin diffusion, unadjusted.
    Overdamped,
    /// Underdamped Langevin diffusion, unadjusted.
    Underdamped,
    /// The Metropolis-adjusted Zig-Zag kernel.
    MetropolisZigzag,
    /// The Metropolis-adjusted Bouncy Particle kernel.
    MetropolisBps,
    /// The Metropolis-adjusted Langevin algorithm.
    Mala,
    /// The Barker proposal.
    Barker,
    /// Random-walk Metropolis.
    RandomWalk,
    /// The locally balanced jump process, for discrete params.
    LocallyBalanced,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    Pdmp,
    Hamiltonian,
    Diffusion,
    Metropolis,
    Discrete,
}

impl Sampler {
    pub(crate) const ALL: [(Self, &str, Family); 16] = [
        (Self::Zigzag, "zigzag", Family::Pdmp),
        (Self::Bps, "bps", Family::Pdmp),
        (Self::Coordinate, "coordinate", Family::Pdmp),
        (Self::Boomerang, "boomerang", Family::Pdmp),
        (Self::Forward, "forward", Family::Pdmp),
        (Self::Rhmc, "rhmc", Family::Hamiltonian),
        (Self::HamiltonianZigzag, "hamiltonian-zigzag", Family::Hamiltonian),
        (Self::Nuts, "nuts", Family::Hamiltonian),
        (Self::Overdamped, "overdamped", Family::Diffusion),
        (Self::Underdamped, "underdamped", Family::Diffusion),
        (Self::MetropolisZigzag, "metropolis-zigzag", Family::Metropolis),
        (Self::MetropolisBps, "metropolis-bps", Family::Metropolis),
        (Self::Mala, "mala", Family::Metropolis),
        (Self::Barker, "barker", Family::Metropolis),
        (Self::RandomWalk, "random-walk", Family::Metropolis),
        (Self::LocallyBalanced, "locally-balanced", Family::Discrete),
    ];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub(crate) fn family(self) -> Family {
        Self::ALL[self as usize].2
    }

    /// Whether it sees U and s only through their gradients, and so is blind to a jump in them.
    pub(crate) fn needs_continuity(self) -> bool {
        matches!(self.family(), Family::Pdmp | Family::Diffusion)
    }
}

impl std::fmt::Display for Sampler {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}
