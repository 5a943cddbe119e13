"""The benchmark's targets: their data, and each as a tachy model and a Stan program."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Target:
    dimension: int
    tachy: str
    stan: str = ""
    data: dict[str, Array] = field(default_factory=dict)


def normal(d: int) -> Target:
    stan = f"parameters {{ vector[{d}] x; }} model {{ x ~ std_normal(); }}"
    return Target(d, f"param x[{d}]\nx ~ normal(0, 1)", stan)


def logistic() -> Target:
    rng = np.random.default_rng(1)
    design = rng.normal(size=(1000, 20))
    outcomes = (rng.logistic(size=1000) < design @ rng.normal(size=20)).astype(np.float64)
    return Target(
        20,
        "data X[N, K]\ndata y[N]\nparam b[K]\nb ~ normal(0, 1)\ny ~ bernoulli_logit(X @ b)",
        """data { matrix[1000, 20] X; array[1000] int y; } parameters { vector[20] b; }
        model { b ~ std_normal(); y ~ bernoulli_logit_glm(X, 0, b); }""",
        {"X": design, "y": outcomes},
    )


def linear(design: Array, outcomes: Array) -> Target:
    n, k = design.shape
    return Target(
        k + 1,
        """data X[N, K]\ndata y[N]\nparam b[K]\nparam sigma > 0
        b ~ normal(0, 10)\nsigma ~ normal(0, 10)\ny ~ normal(X @ b, sigma)""",
        f"""data {{ matrix[{n}, {k}] X; vector[{n}] y; }}
        parameters {{ vector[{k}] b; real<lower=0> sigma; }}
        model {{ b ~ normal(0, 10); sigma ~ normal(0, 10); y ~ normal_id_glm(X, 0, b, sigma); }}""",
        {"X": design, "y": outcomes},
    )


def diamonds() -> Target:
    """Simulated, in the shape of posteriordb's: 5,000 rows, with seven near-collinear columns."""
    rng = np.random.default_rng(2)
    size = rng.normal(size=(5000, 1)) + 0.05 * rng.normal(size=(5000, 7))
    design = np.column_stack([np.ones(5000), size, 0.3 * rng.normal(size=(5000, 17))])
    return linear(design, design @ rng.normal(size=25) + 0.12 * rng.normal(size=5000))


def earnings() -> Target:
    """Simulated, in the shape of posteriordb's: 1,192 heights, uncentred, and an interaction."""
    rng = np.random.default_rng(3)
    male = 1.0 * (rng.random(1192) < 0.42)
    height = 64.5 + 5.5 * male + 2.7 * rng.normal(size=1192)
    design = np.column_stack([np.ones(1192), height, male, height * male])
    return linear(design, design @ np.array([8.4, 0.017, -0.08, 0.007]) + rng.normal(size=1192))


RING = [(x, y) for x in (-20, 0, 20) for y in (-20, 0, 20)]
CENTRES = np.array(RING + [(x, y) for x in (-10, 10) for y in (-10, 10)], dtype=float)

TARGETS = {
    "gauss10": normal(10),
    "gauss100": normal(100),
    "banana": Target(
        2,
        "param x[2]\nx[1] ~ normal(0, 1)\nx[2] ~ normal(x[1]^2, 1)",
        "parameters { vector[2] x; } model { x[1] ~ std_normal(); x[2] ~ normal(x[1]^2, 1); }",
    ),
    "funnel10": Target(10, "param v\nparam x[9]\nv ~ normal(0, 3)\nx ~ normal(0, exp(v / 2))"),
    "schools": Target(
        10,
        """data y[J]\ndata se[J]\nparam mu\nparam tau > 0\nparam z[J]
        mu ~ normal(0, 5)\ntau ~ cauchy(0, 5)\nz ~ normal(0, 1)\ny ~ normal(mu + tau * z, se)""",
        """data { vector[8] y; vector[8] se; }
        parameters { real mu; real<lower=0> tau; vector[8] z; }
        model { mu ~ normal(0, 5); tau ~ cauchy(0, 5); z ~ std_normal();
                y ~ normal(mu + tau * z, se); }""",
        {
            "y": np.array([28.0, 8, -3, 7, -1, 1, 18, 12]),
            "se": np.array([15.0, 10, 16, 11, 9, 11, 10, 18]),
        },
    ),
    "logreg": logistic(),
    "cauchy2": Target(2, "param x[2]\nU = 1.5 * log(1 + dot(x, x))"),
    "mix13t": Target(
        2,
        """data m[K, 2]\nparam x[2]
        U = -logsumexp(-norm(x - m[k])^2 / 2 for k in 1..K)\ns = exp(0.9 * U)""",
        data={"m": CENTRES},
    ),
    "diamonds": diamonds(),
    "earnings": earnings(),
}
