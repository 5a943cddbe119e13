"""with_stanli.py TARGET DRAWS FILE: saves NUTS's draws, and its seconds with and without warm-up."""

import contextlib
import io
import re
import sys
import time

import numpy as np
import stanli
from targets import TARGETS

name, draws, file = sys.argv[1:]
target = TARGETS[name]
data = {
    key: value.astype(int) if name == "logreg" and key == "y" else value
    for key, value in target.data.items()
}
model = stanli.Model(stan_code=target.stan, data=data)
start = time.perf_counter()
with contextlib.redirect_stdout(io.StringIO()) as log:
    fit = model.sample(chains=1, seed=1, warmup=1000, samples=int(draws), refresh=10**9)
total = time.perf_counter() - start
sampling = float(re.findall(r"([\d.e-]+) seconds \(Sampling\)", log.getvalue())[0])
np.savez(file, draws=fit.draws()[0], sampling=sampling, total=total)
