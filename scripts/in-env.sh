#!/bin/sh
# Usage: in-env.sh [--bench] COMMAND...
# Finds a Python, installs what is missing, and runs COMMAND with the environment first on PATH.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd -P)

bench=
if [ "${1:-}" = --bench ]; then
    bench=--bench
    shift
fi

active_pythons() {
    [ -z "${VIRTUAL_ENV:-}" ] || echo "$VIRTUAL_ENV/bin/python"
    [ -z "${CONDA_PREFIX:-}" ] || echo "$CONDA_PREFIX/bin/python"
    echo python3
}

# In order of preference. A pyenv shim fails unless its version is selected, so look behind the shims.
installed_pythons() {
    printf '%s\n' "$root/.venv/bin/python" python3 python python3.12 python3.13 python3.14
    printf '%s\n' "${PYENV_ROOT:-$(pyenv root 2>/dev/null || echo ~/.pyenv)}"/versions/*/bin/python3
    uv python find --system --no-project '>=3.12' 2>/dev/null || true
}

# Prints the first interpreter on standard input for which install.py's check $1 holds.
first_that() {
    while IFS= read -r candidate; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 12))' </dev/null 2>/dev/null &&
            "$candidate" "$root/scripts/install.py" --check "$1" </dev/null; then
            echo "$candidate"
            return
        fi
    done
}

target=active
python=
if [ -z "${PYTHON:-}" ]; then
    python=$(active_pythons | first_that has-dolfinx)
fi
if [ -z "$python" ]; then
    target=venv
    python=$(if [ -n "${PYTHON:-}" ]; then echo "$PYTHON"; else installed_pythons; fi | first_that can-build)
fi
if [ -z "$python" ]; then
    cat >&2 <<MESSAGE
fem-column needs Python 3.12 or later, with its venv module and C headers.
Tried: ${PYTHON:-PATH, pyenv and uv}. Install one, for example with
    sudo apt install python3.12-venv python3.12-dev
    pyenv install 3.12
    uv python install 3.12
or name one: make demo PYTHON=/path/to/python3.12
MESSAGE
    exit 1
fi

# Another DOLFINx or PETSc on this path would shadow the pinned one.
[ "$target" = active ] || unset PYTHONPATH

bin=$("$python" "$root/scripts/install.py" --into "$target" $bench)
PATH=$bin:$PATH
export PATH
exec "$@"
