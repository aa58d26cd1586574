#!/bin/bash
#SBATCH --job-name=split-merge
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=2
#SBATCH --time=10

# Counts the words of a file, one a line, with the four steps of ../split-merge on two nodes.
# Submit it from this directory, with capio on the PATH:
#
#   sbatch split-merge.sbatch WORDS COUNTS [SCRATCH]
#
# SCRATCH may be shared by the nodes, or a disk that each has for itself, such as /tmp.
set -euo pipefail
words=${1:?name the file of words}
counts=${2:?name the file for the counts}
work=${3:-.}/split-merge-$SLURM_JOB_ID

# This script and the first step, which reads the words, both run on the first node.
mkdir "$work"
cp "$words" "$work/words.txt"

capio run ../split-merge/capio.json --dir "$work" --clean

# The counts are "permanent", so they are here whichever node wrote them.
cp "$work/counts.txt" "$counts"
