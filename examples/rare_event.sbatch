#!/bin/bash
# The paper's rare event: 5,000 runs of 10^6 steps for each of four speeds, on a Slurm job array.
#
#     sbatch examples/rare_event.sbatch
#     for a in 0 0.1 0.2 0.3; do tachy merge rare_event/shards-$a --out rare_event/a-$a; done
#
# Each run's estimate is then in summary.json, under estimates.far.chain_means.
# A job that is pre-empted, or submitted again, goes on from its checkpoint.
#
#SBATCH --job-name=rare-event
#SBATCH --array=1-20
#SBATCH --cpus-per-task=1
#SBATCH --mem=200M
#SBATCH --time=30
#SBATCH --requeue
set -e

for a in 0 0.1 0.2 0.3; do
    srun tachy run examples/rare_event.tachy --set a=$a \
        --sampler metropolis-zigzag --estimator jump --step-size 0.2 --warmup 0 \
        --chains "${CHAINS:-5000}" --steps "${STEPS:-1e6}" --seed 1 --draws 10 \
        --threads "${SLURM_CPUS_PER_TASK:-1}" --shard auto --out rare_event/shards-$a
done
