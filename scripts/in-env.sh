#!/bin/sh
# Usage: in-env.sh [--bench | --lint] COMMAND...
# Chooses an environment, installs what is missing, and runs COMMAND with the environment first on PATH.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd -P)
. "$root/scripts/conda.sh"

extra=
case ${1:-} in --bench | --lint)
    extra="--extra ${1#--}"
    shift
esac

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

wheel_python() {
    found=$(if [ -n "${PYTHON:-}" ]; then echo "$PYTHON"; else installed_pythons; fi | first_that can-build)
    [ -z "$found" ] || { echo "$found" && return; }
    cat >&2 <<MESSAGE
The DOLFINx wheel needs Python 3.12 or later, with its venv module and C headers.
Tried: ${PYTHON:-PATH, pyenv and uv}. Install one, for example with
    sudo apt install python3.12-venv python3.12-dev
    pyenv install 3.12
    uv python install 3.12
or name one: make demo PYTHON=/path/to/python3.12
MESSAGE
    return 1
}

# Our own environment is not the user's, even when it is active: it must be kept up to date.
users_python() {
    python=$(active_pythons | first_that has-dolfinx)
    [ -n "$python" ] && ! [ "$(command -v "$python")" -ef "$conda_env/bin/python" ]
}

if [ -n "${PYTHON:-}" ]; then
    target=venv
elif users_python; then
    target=active
elif [ -d "$root/.venv" ]; then
    target=venv
elif [ -f "$conda_stamp" ] || conda_tool >/dev/null; then
    target=conda
else
    target=venv
    echo "No micromamba, mamba or conda on PATH, so using a third party's DOLFINx wheel." \
        "For the official build, install one of them, remove .venv and run make again." >&2
fi

if [ "$target" != active ]; then
    # Another DOLFINx or PETSc on these paths would shadow the pinned one.
    unset PYTHONPATH
    export PYTHONNOUSERSITE=1
fi

install() {
    # `make -j` must not run two installs at once. Some file systems have no locks.
    flock 9 2>/dev/null || true
    case $target in
    venv) python=$(wheel_python) || exit ;;
    conda)
        conda_env_is_current || build_conda_env
        python=$conda_env/bin/python
        ;;
    esac
    "$python" "$root/scripts/install.py" --into "$target" $extra
}

bin=$(install 9>>"$root/pyproject.toml")
PATH=$bin:$PATH
export PATH
exec "$@"
