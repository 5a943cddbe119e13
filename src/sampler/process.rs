//! What every base process has in common, and the choice among them.

use serde::{Deserialize, Serialize};

use super::pdmp::{Boomerang, Bouncy, Coordinate, Forward, Pdmp, ZigZag};
use super::{Context, Failure, Program};
use crate::dynamics::Sampler;
use crate::numeric::kernels::vectorised;

/// What warm-up and the clock need to know of a process, for a given dimension.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Profile {
    /// About how many steps it takes to forget its position, on a standard normal.
    pub sweep: f64,
    /// The refreshment rate of the textbook process.
    pub refresh: f64,
    /// The refreshment rate that suits a standard normal.
    pub tuned_refresh: f64,
}

/// A Markov process that keeps exp(−W).
pub(super) trait Process {
    /// The compiled functions that it calls, besides the gradient.
    const PROGRAMS: &[Program];

    fn profile(dimension: usize) -> Profile;

    fn new(position: Vec<f64>) -> Self;

    fn position(&self) -> &[f64];

    /// Draws a velocity and drops whatever was worked out under another metric. It comes before the
    /// first step, and after each change of the metric.
    fn restart(&mut self, cx: &mut Context<'_, '_>);

    /// Makes one step or event, and reports the path to the context.
    fn step(&mut self, cx: &mut Context<'_, '_>) -> Result<(), Failure>;
}

/// The sampling loop, compiled for the best instructions that the machine has.
fn advance(
    process: &mut impl Process,
    cx: &mut Context<'_, '_>,
    steps: u64,
) -> Result<(), Failure> {
    vectorised(
        #[inline(always)]
        || {
            for _ in 0..steps {
                process.step(cx)?;
                if cx.clock.has_expired() {
                    break;
                }
                cx.model.work.steps += 1;
            }
            Ok(())
        },
    )
}

macro_rules! processes {
    ($($sampler:ident => $process:ty),* $(,)?) => {
        /// The state of whichever process a chain runs.
        #[derive(Clone, Serialize, Deserialize)]
        pub(crate) enum AnyProcess {
            $($sampler($process)),*
        }

        impl AnyProcess {
            pub fn programs(sampler: Sampler) -> &'static [Program] {
                match sampler {
                    $(Sampler::$sampler => <$process>::PROGRAMS,)*
                    _ => &[],
                }
            }

            pub fn profile(sampler: Sampler, dimension: usize) -> Profile {
                match sampler {
                    $(Sampler::$sampler => <$process>::profile(dimension),)*
                    _ => unreachable!(),
                }
            }

            pub fn new(sampler: Sampler, position: Vec<f64>) -> Self {
                match sampler {
                    $(Sampler::$sampler => Self::$sampler(<$process>::new(position)),)*
                    _ => unreachable!(),
                }
            }

            pub fn position(&self) -> &[f64] {
                match self {
                    $(Self::$sampler(process) => process.position(),)*
                }
            }

            pub fn restart(&mut self, cx: &mut Context<'_, '_>) {
                match self {
                    $(Self::$sampler(process) => process.restart(cx),)*
                }
            }

            /// Makes `steps` steps, or fewer if the clock expires.
            pub fn advance(&mut self, cx: &mut Context<'_, '_>, steps: u64) -> Result<(), Failure> {
                cx.clock.forget_observation();
                match self {
                    $(Self::$sampler(process) => advance(process, cx, steps),)*
                }
            }
        }
    };
}

processes! {
    Zigzag => Pdmp<ZigZag>,
    Bps => Pdmp<Bouncy>,
    Coordinate => Pdmp<Coordinate>,
    Boomerang => Pdmp<Boomerang>,
    Forward => Pdmp<Forward>,
}
