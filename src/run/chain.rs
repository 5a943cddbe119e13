//! One chain: its whole state, and its advance through warm-up and sampling.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::plan::Plan;
use super::warmup::{Warmup, hand_over};
use crate::estimate::Record;
use crate::sampler::{
    AnyProcess, Clock, Context, Evaluator, Event, Failure, Rng, Sink, Target, Tuning, Visit, Work,
};

/// The part of a chain that moves.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Walker {
    pub process: AnyProcess,
    pub tuning: Tuning,
    pub clock: Clock,
    pub rng: Rng,
}

impl Walker {
    /// Lends the process a context.
    pub fn with<T>(
        &mut self,
        model: &mut Evaluator<'_>,
        sink: &mut dyn Sink,
        work: impl FnOnce(&mut AnyProcess, &mut Context<'_, '_>) -> T,
    ) -> T {
        let Self { process, tuning, clock, rng } = self;
        work(process, &mut Context { model, tuning, rng, clock, sink })
    }
}

#[derive(Clone, Serialize, Deserialize)]
enum Phase {
    WarmingUp(Box<Warmup>),
    /// Warm-up is over, and the first step is yet to come.
    Ready,
    Sampling,
    /// Another release stored a state that this one cannot read. The chain's record and counts
    /// stand, but to go further it must start again.
    Stranded {
        has_expired: bool,
    },
}

/// With its [`Record`], all that there is to a chain. Where it gets to depends on its random stream
/// alone, and not on how its steps are divided among calls.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Chain {
    pub walker: Walker,
    phase: Phase,
    /// Its warm-up was cut short, so it has left the path that its seed gives.
    pub is_hurried: bool,
    pub warmup_work: Work,
    pub work: Work,
    pub warmup_seconds: f64,
    pub sampling_seconds: f64,
}

impl Chain {
    pub fn new(plan: &Plan, target: &Target, position: Vec<f64>, rng: Rng) -> Self {
        let plan = &*plan.for_warmup();
        let process = AnyProcess::new(plan.sampler, target, position);
        let warmup = Warmup::new(plan, target);
        Self {
            walker: Walker {
                process,
                tuning: plan.tuning(target.dimension),
                clock: plan.plain_clock(target),
                rng,
            },
            phase: warmup.map_or(Phase::Ready, |warmup| Phase::WarmingUp(Box::new(warmup))),
            is_hurried: false,
            warmup_work: Work::default(),
            work: Work::default(),
            warmup_seconds: 0.0,
            sampling_seconds: 0.0,
        }
    }

    pub fn is_warming_up(&self) -> bool {
        matches!(self.phase, Phase::WarmingUp(_))
    }

    /// Goes on with what warm-up has found so far.
    pub fn cut_warmup_short(&mut self) {
        if self.is_warming_up() {
            (self.phase, self.is_hurried) = (Phase::Ready, true);
        }
    }

    /// Makes a new chain stand in for one whose state is lost.
    pub fn strand(&mut self, has_expired: bool) {
        self.phase = Phase::Stranded { has_expired };
    }

    pub fn is_stranded(&self) -> bool {
        matches!(self.phase, Phase::Stranded { .. })
    }

    /// Whether it has reached the end of a budget in X's time.
    pub fn has_expired(&self) -> bool {
        match self.phase {
            Phase::Stranded { has_expired } => has_expired,
            _ => self.walker.clock.has_expired(),
        }
    }

    pub fn seconds(&self) -> f64 {
        self.warmup_seconds + self.sampling_seconds
    }

    /// Makes at most `steps` steps. Rows of the skeleton are appended to `events`.
    pub fn advance(
        &mut self,
        plan: &Plan,
        model: &mut Evaluator<'_>,
        record: &mut Record,
        events: &mut Vec<f64>,
        steps: u64,
    ) -> Result<(), Failure> {
        assert!(!self.is_stranded(), "a stranded chain is restarted before it moves");
        let start = Instant::now();
        if let Phase::WarmingUp(warmup) = &mut self.phase {
            model.work = self.warmup_work;
            if warmup.advance(&plan.for_warmup(), &mut self.walker, model, steps)?.is_break() {
                self.phase = Phase::Ready;
            }
            self.warmup_work = model.work;
            self.warmup_seconds += start.elapsed().as_secs_f64();
            return Ok(());
        }
        let mut sink = Recorder { record, events };
        model.work = self.work;
        if matches!(std::mem::replace(&mut self.phase, Phase::Sampling), Phase::Ready) {
            hand_over(plan, &mut self.walker, model);
            self.walker.clock = plan.clock(model.target);
            self.walker.with(model, &mut sink, AnyProcess::restart);
        }
        self.walker.with(model, &mut sink, |process, cx| process.advance(cx, steps))?;
        self.work = model.work;
        self.sampling_seconds += start.elapsed().as_secs_f64();
        Ok(())
    }
}

struct Recorder<'a> {
    record: &'a mut Record,
    events: &'a mut Vec<f64>,
}

impl Sink for Recorder<'_> {
    fn visit(&mut self, visit: Visit<'_>) {
        self.record.add(visit);
    }

    fn event(&mut self, event: Event<'_>) {
        self.events
            .extend([event.time, event.base_time].iter().chain(event.values).chain(event.velocity));
    }
}
