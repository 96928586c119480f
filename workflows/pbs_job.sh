#!/usr/bin/env bash
# Run one job on one PBS node, with scheduler = "auto". Activate altimetry's environment, then:
#   qsub -V -v JOB=job.toml workflows/pbs_job.sh
# If the time runs out, submit it again: it resumes.
#PBS -N altimetry
#PBS -l select=1:ncpus=16:mem=48GB
#PBS -l walltime=02:00:00
set -euo pipefail
export HDF5_USE_FILE_LOCKING=FALSE  # many shared file systems offer no locks
cd "${PBS_O_WORKDIR:-.}"
altimetry run "${JOB:?set JOB to the TOML file of a job}"
