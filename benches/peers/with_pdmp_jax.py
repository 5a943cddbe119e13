"""with_pdmp_jax.py TARGET...: prints Zig-Zag's events per second in pdmp-jax, a line for each."""

import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.special import logsumexp
from pdmp_jax import ZigZag
from pdmp_jax.sampling_loop import one_step, output_state
from targets import TARGETS

EVENTS = 1000


def potential(name: str) -> Callable[[Any], Any]:
    data = TARGETS[name].data

    def schools(x: Any) -> Any:
        tau = jnp.exp(x[1])
        misfit = jnp.sum(((data["y"] - x[0] - tau * x[2:]) / data["se"]) ** 2)
        return (misfit + x[2:] @ x[2:] + x[0] ** 2 / 25) / 2 + jnp.log1p(tau**2 / 25) - x[1]

    def logreg(b: Any) -> Any:
        return jnp.sum(jax.nn.softplus((1 - 2 * data["y"]) * (data["X"] @ b))) + b @ b / 2

    others: dict[str, Callable[[Any], Any]] = {
        "banana": lambda x: (x[0] ** 2 + (x[1] - x[0] ** 2) ** 2) / 2,
        "funnel10": lambda x: (x[0] ** 2 / 9 + 9 * x[0] + x[1:] @ x[1:] * jnp.exp(-x[0])) / 2,
        "schools": schools,
        "logreg": logreg,
        "cauchy2": lambda x: 1.5 * jnp.log1p(x @ x),
        "mix13t": lambda x: -0.1 * logsumexp(-jnp.sum((x - data["m"]) ** 2, axis=1) / 2),
    }
    return others.get(name, lambda x: x @ x / 2)


def events_per_second(name: str) -> float:
    """The package's own loop compiles again at each call, so its step is scanned here."""
    d = TARGETS[name].dimension
    state = ZigZag(d, jax.grad(potential(name))).init_state(jnp.full(d, 0.5), jnp.ones(d), 1)

    def step(before: Any, _: None) -> tuple[Any, Any]:
        after = one_step(before)
        return after, output_state(after)

    advance = jax.jit(lambda start: jax.lax.scan(step, start, None, length=EVENTS))
    for _ in range(2):
        state, _ = jax.block_until_ready(advance(state))
    rates = []
    for _ in range(3):
        start, count = time.perf_counter(), 0
        while time.perf_counter() - start < 0.3:
            state, _ = jax.block_until_ready(advance(state))
            count += EVENTS
        rates.append(count / (time.perf_counter() - start))
    return max(rates)


for target in sys.argv[1:]:
    print(events_per_second(target), flush=True)
