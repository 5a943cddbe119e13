"""The draws load in cmdstanpy, and from there in ArviZ. `.ci/interop` runs this."""

import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import arviz as az
import cmdstanpy
import numpy as np

# Each entry of A lies close to a number that spells its indices.
MODEL = """
const centre = [[11, 12, 13], [21, 22, 23]]
param A[2, 3]
param tau > 0
A ~ normal(centre, 0.01)
tau ~ lognormal(0, 1)
estimate B = transpose(A)
estimate odd = if tau > 1 then inf else log(tau - 0.5)
"""
CENTRE = np.array([[11, 12, 13], [21, 22, 23]])
CHAINS, DRAWS = 11, 200

# cmdstanpy 2 renamed its reader.
load = getattr(cmdstanpy, "from_output_files", None) or cmdstanpy.from_csv


class Draws(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.root = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        (cls.root / "two words.tachy").write_text(MODEL)
        cls.sample("--sampler", "zigzag", "--out", "run")
        cls.summary = json.loads((cls.root / "run/summary.json").read_text())
        cls.fit = load(cls.root / "run/draws")

    @classmethod
    def sample(cls, *flags):
        budget = f"--seed 1 --steps 5000 --chains {CHAINS} --draws {DRAWS}".split()
        command = [os.environ["TACHY"], "run", "two words.tachy", *budget, *flags]
        subprocess.run(command, cwd=cls.root, check=True, capture_output=True)

    def test_matrices_are_the_right_way_round(self):
        a, b = self.fit.stan_variable("A"), self.fit.stan_variable("B")
        self.assertEqual(a.shape, (CHAINS * DRAWS, 2, 3))
        np.testing.assert_allclose(a.mean(axis=0), CENTRE, atol=0.01)
        np.testing.assert_array_equal(b, a.transpose(0, 2, 1))

    def test_every_number_keeps_its_bits(self):
        for chain, draws in enumerate(self.fit.draws().transpose(1, 0, 2)):
            files = getattr(self.fit, "csv_files", None) or self.fit.runset.csv_files
            lines = Path(files[chain]).read_text().splitlines()
            rows = [line.split(",") for line in lines if not line.startswith("#")]
            written = [[float(cell) for cell in row] for row in rows[1:]]
            np.testing.assert_array_equal(draws, written)

    def test_infinite_and_undefined_values_load(self):
        tau, odd = self.fit.stan_variable("tau"), self.fit.stan_variable("odd")
        np.testing.assert_array_equal(np.isposinf(odd), tau > 1)
        np.testing.assert_array_equal(np.isnan(odd), tau < 0.5)

    def test_arviz_agrees_with_the_summary(self):
        data = az.from_cmdstanpy(self.fit)
        self.assertEqual(data.posterior["A"].shape, (CHAINS, DRAWS, 2, 3))
        self.assertEqual(data.sample_stats["lp"].shape, (CHAINS, DRAWS))
        table = az.summary(data, var_names=["A"], round_to="none")
        for i, j in np.ndindex(2, 3):
            theirs = table.loc[f"A[{i}, {j}]"]
            ours = self.summary["estimates"][f"A[{i + 1},{j + 1}]"]
            error = np.hypot(theirs["mcse_mean"], ours["mcse"])
            self.assertLess(abs(theirs["mean"] - ours["mean"]), 4 * error)

    def test_a_shard_of_the_default_sampler_loads(self):
        self.sample("--shard", "2/2", "--out", "shards")
        data = az.from_cmdstanpy(load(self.root / "shards/shard_2/draws"))
        self.assertEqual(data.posterior["A"].shape, (6, DRAWS, 2, 3))


if __name__ == "__main__":
    unittest.main()
