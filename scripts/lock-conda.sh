#!/bin/sh
# Solves environment.yml, and writes every package that it brings to environment.lock.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd -P)
. "$root/scripts/conda.sh"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# For the plainest machine that the lock must serve, not for this one.
export CONDA_OVERRIDE_GLIBC=$locked_glibc CONDA_OVERRIDE_ARCHSPEC=x86_64 CONDA_OVERRIDE_CUDA=
if ! conda_create micromamba "$work/env" --platform linux-64 --dry-run --json >"$work/plan"; then
    cat "$work/plan" >&2
    exit 1
fi

python3 - "$work/plan" >"$work/lock" <<'PYTHON'
import json
import sys

with open(sys.argv[1]) as plan:
    packages = json.load(plan)["actions"]["LINK"]
print("# Written by `make lock`: environment.yml, solved on conda-forge for Linux on x86_64.")
for package in sorted(packages, key=lambda package: package["name"]):
    if "microarch-level" not in package["name"]:  # it describes the machine that installs it
        print("{name}=={version}={build}".format(**package))
PYTHON
cat "$work/lock" >"$root/environment.lock"
