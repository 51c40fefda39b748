#!/bin/bash
# One study on the cores of one node. The arguments are those of `sweep run`.
#
#   sbatch --cpus-per-task=32 single-node.sbatch study.toml -o study.h5
#
# If the job is cancelled or runs out of time, submit it again to resume.
#
#SBATCH --job-name=sweep
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=2
#SBATCH --mem=2G
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=sweep-%j.log
set -euo pipefail

# If `sweep` is not on the PATH of the shell that submits this, activate its environment here.

# exec lets the SIGTERM at the wall time reach sweep, which then saves its work.
exec sweep run "$@"
