# The environment of environment.yml. Sourced with $root set. Shell, since there may be no Python yet.

# The oldest C library that environment.lock is solved for: that of RHEL 8, common on clusters.
locked_glibc=2.28

conda_env=$root/.conda-env
case $root in *[[:space:]]*)
    # conda's compiler and mpirun do not work from a path with a space in it.
    conda_env=${XDG_DATA_HOME:-$HOME/.local/share}/fem-column/$(echo "$root" | cksum | tr ' ' -)
esac
conda_stamp=$conda_env/.fem-column-environment.stamp

# Where the tool is only a function of the user's shell, its set-up leaves one of these variables.
conda_tool() {
    for tool in micromamba mamba conda "${MAMBA_EXE:-}" "${CONDA_EXE:-}"; do
        [ -n "$tool" ] && command -v "$tool" && return
    done
    return 1
}

wanted_packages() {
    sed -n '/^dependencies:/,$ s/^  - \([^ :]*\)\( .*\)\{0,1\}$/\1/p' "$root/environment.yml"
}

lock_fits_machine() {
    glibc=$(getconf GNU_LIBC_VERSION 2>/dev/null) && [ "$(uname -sm)" = "Linux x86_64" ] &&
        printf '%s\n' "$locked_glibc" "${glibc#glibc }" | sort -CV
}

# Usage: conda_create TOOL FOLDER ARGUMENT...
# Not `env create`, which would add the channels of the user's own settings.
conda_create() (
    tool=$1 folder=$2
    shift 2
    set -f # a package's pin may hold a *
    "$tool" create --yes --prefix "$folder" --override-channels --channel conda-forge \
        "$@" $(wanted_packages)
)

# An environment holds absolute paths, so it is stale also when the checkout has moved.
conda_fingerprint() {
    { echo "$conda_env" && wanted_packages && cat "$root/environment.lock"; } | cksum
}

conda_env_is_current() {
    [ "$(cat "$conda_stamp" 2>/dev/null)" = "$(conda_fingerprint)" ]
}

build_conda_env() {
    if ! tool=$(conda_tool); then
        echo "$conda_env is out of date, and there is no micromamba, mamba or conda on PATH" \
            "to build it again. Put one there, or remove that folder to use the wheel." >&2
        exit 1
    fi
    echo "Building $conda_env from conda-forge with ${tool##*/}. This takes a few minutes." >&2
    if lock_fits_machine; then
        locked=$(grep -v '^#' "$root/environment.lock")
    else
        locked=
        echo "environment.lock is not for this kind of machine: using environment.yml alone." >&2
    fi
    rm -f "$conda_stamp" # first, so that an interrupted build is done again
    rm -rf "$conda_env"
    if ! conda_create "$tool" "$conda_env" --quiet $locked >&2; then
        echo "Set-up failed in ${tool##*/}. Run make again to retry, or use a third party's" \
            "DOLFINx wheel instead: make setup PYTHON=/path/to/python3.12" >&2
        exit 1
    fi
    conda_fingerprint >"$conda_stamp"
}
