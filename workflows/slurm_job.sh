#!/usr/bin/env bash
# Run one job on one SLURM node, with scheduler = "auto". Activate altimetry's environment, then:
#   sbatch workflows/slurm_job.sh job.toml
# If the time runs out, submit it again: it resumes.
#SBATCH --job-name=altimetry
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=3G
#SBATCH --time=02:00:00
set -euo pipefail
export HDF5_USE_FILE_LOCKING=FALSE  # many shared file systems offer no locks
altimetry run "${1:?give the TOML file of a job}"
