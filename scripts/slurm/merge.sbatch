#!/bin/bash
# The merge that follows array.sbatch. The arguments are those of `sweep merge`.
#
#   sbatch --dependency=afterany:ARRAY_JOB merge.sbatch study.h5
#
# With afterany it also runs if a task has failed, and its log then names what is missing.
#
#SBATCH --job-name=sweep-merge
#SBATCH --cpus-per-task=1
#SBATCH --mem=1G
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=sweep-merge-%j.log
set -euo pipefail

# If `sweep` is not on the PATH of the shell that submits this, activate its environment here.

exec sweep merge "$@"
