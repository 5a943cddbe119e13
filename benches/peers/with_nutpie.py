"""with_nutpie.py TARGET DRAWS FILE: saves NUTS's draws, and its seconds with and without warm-up."""

import sys
import time
from typing import Any

import numpy as np
import nutpie
import pyarrow
import pymc as pm
from targets import TARGETS

name, draws, file = sys.argv[1:]
d, data = TARGETS[name].dimension, TARGETS[name].data
with pm.Model() as model:
    if name == "banana":
        pm.Normal("y", pm.Normal("x") ** 2)
    elif name == "schools":
        theta = pm.Normal("mu", 0, 5) + pm.HalfCauchy("tau", 5) * pm.Normal("z", shape=8)
        pm.Normal("y", theta, data["se"], observed=data["y"])
    elif name == "logreg":
        pm.Bernoulli("y", logit_p=data["X"] @ pm.Normal("b", shape=d), observed=data["y"])
    elif "X" in data:
        mean = data["X"] @ pm.Normal("b", 0, 10, shape=d - 1)
        pm.Normal("y", mean, pm.HalfNormal("sigma", 10), observed=data["y"])
    else:
        pm.Normal("x", shape=d)
compiled = nutpie.compile_pymc_model(model)


def sample(count: int) -> tuple[Any, float]:
    """The raw trace leaves out the time of building ArviZ's objects."""
    start = time.perf_counter()
    trace = nutpie.sample(
        compiled,
        draws=count,
        tune=1000,
        chains=1,
        cores=1,
        seed=1,
        progress_bar=False,
        return_raw_trace=True,
    )
    return trace, time.perf_counter() - start


warmup = min(sample(1)[1] for _ in range(2))
trace, total = sample(int(draws))
table = pyarrow.record_batch(trace.get_arrow_trace()[0][0]).slice(1000)
columns = [np.reshape(table[rv.name].to_pylist(), (int(draws), -1)) for rv in model.free_RVs]
np.savez(file, draws=np.hstack(columns), sampling=total - warmup, total=total)
