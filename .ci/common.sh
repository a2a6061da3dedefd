# What the parts share. Each runs at the top of the tree, with this file loaded.
#
# $scratch lasts for one .ci/run. $kept stays, so that a later run need not fetch or build the same again.

kept=$PWD/build/ci
tools=$kept/tools/bin
mkdir -p "$kept"

# Little of what pip installs is ever imported, so bytecode is written on first use.
export PIP_COMPILE=0 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore
export PYTEST_ADDOPTS="-q -p no:cacheprovider --durations=8"
unset PYTHONDONTWRITEBYTECODE

# ---- Running things ----

step() { printf -- '-- %s (at %d s)\n' "$1" "$SECONDS"; }

# Shows what a command printed only if it fails.
quietly() {
    local log
    log=$(mktemp -p "$scratch")
    "$@" >"$log" 2>&1 || { cat "$log"; return 1; }
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Ends the part for want of something that it cannot install. CI has everything, so there it is a failure.
skip() {
    echo "$1"
    [ -z "${CI:-}" ] || exit 1
    exit "$SKIPPED"
}

# Runs a function once for all parts. A part that asks while it runs waits for it.
once() {
    (
        flock 9
        [ ! -e "$scratch/$1.done" ] || exit 0
        [ ! -e "$scratch/$1.begun" ] || { echo "this needs $1, which failed in another part"; exit 1; }
        touch "$scratch/$1.begun"
        "$1" 9>&-
        touch "$scratch/$1.done"
    ) 9>"$scratch/$1.lock"
}

# Runs the README's first line that holds some text.
from_readme() {
    local line
    line=$(grep -m1 -F -e "$1" README.md)
    bash -c "$line"
}

# ---- Installing things ----

update_package_lists() { quietly as_root apt-get update; }

system_packages() {
    [ "$(dpkg-query -W -f '${db:Status-Status}\n' "$@" 2>/dev/null | grep -cx installed)" -lt $# ] || return 0
    once update_package_lists
    quietly as_root flock "$scratch" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y --no-install-recommends "$@"
}

compiler() { system_packages build-essential git python3-dev python3-venv; }

# What the tests of files and commands run.
test_programs() { system_packages bzip2 lbzip2 file fish git groff-base less libarchive-tools logrotate ripgrep zsh; }

browser() { command -v chromedriver >/dev/null || system_packages chromium chromium-driver; }

install_tools() {
    compiler
    python3 -m venv "$kept/tools"
    quietly "$tools/pip" install --upgrade pip "setuptools>=77" "Cython>=3.3" wheel ziglang \
        abi3audit auditwheel patchelf ruff cython-lint import-linter mypy check-jsonschema zizmor
}

# conda_forge FOLDER ARGUMENT...: installs into the folder, unless it already holds the same.
conda_forge() {
    local folder=$1 && shift
    command -v micromamba >/dev/null || skip "this part needs micromamba, to fetch a Python from conda-forge"
    [ "$(cat "$folder/asked-for" 2>/dev/null)" != "$*" ] || return 0
    rm -rf "$folder"
    quietly flock "$kept" micromamba create -y -p "$folder" --override-channels -c conda-forge "$@"
    echo "$*" >"$folder/asked-for"
}

# pip_install PYTHON ARGUMENT...: installs bwca anew, and whatever else is missing.
pip_install() {
    local python=$1 && shift
    quietly "$tools/pip" --python "$python" uninstall -y bwca
    quietly "$tools/pip" --python "$python" install "$@"
}

# ---- Building bwca ----

# It leaves every kernel's C in build/c, from which the other builds start.
first_command() {
    step "the README's first command"
    compiler
    from_readme "echo restored"
    touch "$scratch/built"
    once install_tools
    quietly "$tools/pip" wheel --no-deps --no-build-isolation -w "$scratch/packed" .  # this only packs
    PATH=$tools:$PATH quietly auditwheel repair -w "$scratch/wheel" "$scratch"/packed/*-abi3-*.whl
}

# Sets $wheel to the manylinux wheel.
need_wheel() {
    once first_command
    wheel=$(echo "$scratch"/wheel/*.whl)
}

# Copies the files that git knows, as they are now, to $scratch/source.
copy_source() {
    mkdir "$scratch/source"
    git ls-files -z | xargs -0 cp --parents -t "$scratch/source"
}

# ---- Checking a build ----

# The vector code that this processor can run, the fastest first.
vector_codes() {
    if [ "$(uname -m)" = x86_64 ]; then echo $(grep -o -m1 -w avx2 /proc/cpuinfo) sse2; else echo neon; fi
}

# Installs the wheel in $scratch/user, and notes which bytes it writes.
first_fingerprint() {
    need_wheel
    python3 -m venv --without-pip "$scratch/user"
    pip_install "$scratch/user/bin/python" --only-binary :all: "$wheel"
    "$scratch/user/bin/python" tests/fingerprint.py "$(vector_codes | cut -d' ' -f1)" >"$scratch/fingerprint"
}

# same_bytes PYTHON CODE...: with each kind of vector code, that Python's bwca reads the stored samples,
# and writes what the wheel writes.
same_bytes() {
    local code python=$1 && shift
    once first_fingerprint
    for code in "$@"; do
        "$python" tests/fingerprint.py "$code" | diff --strip-trailing-cr "$scratch/fingerprint" -
        echo "$code: the same bytes on $(wc -l <"$scratch/fingerprint") inputs"
    done
}

# main_job COMMAND: far from the tree, it compresses a file and gets it back.
main_job() (
    original=$PWD/docs/format.md
    cd "$(mktemp -d -p "$scratch")"
    cp "$original" text
    "$1" -v --rm text
    "$1" -d text.bwca
    cmp "$original" text
)

# ---- Other Pythons and platforms ----

EMULATED_PYTHON=3.12

# The sweeps that interrupt a file at every line are slow, and test only Python code.
FILE_AND_COMMAND_TESTS=(
    tests/api/test_open.py tests/archive tests/base tests/cli tests/formats tests/io tests/kernels/test_gatherer.py
    -k "not at_every_line and not at_any_call"
)
LIBRARIES_OF_THOSE_TESTS=(pytest pandas fsspec joblib)

# run_tests PYTHON ARGUMENT...: for a Python from conda-forge, which comes without CPython's own tests.
run_tests() {
    local python=$1 && shift
    step "the tests"
    "$python" -m pytest --ignore tests/formats/bz2/test_bz2_cpython.py "$@"
}

# cross_install PYTHON FOLDER LIBRARIES PLATFORM REQUIREMENT...: builds a wheel for the Python that
# conda_forge put in the folder, and installs it. LIBRARIES is that Python's site-packages.
cross_install() {
    local python=$1 folder=$2 libraries=$3 platform=$4 made=$scratch/$4 && shift 4
    need_wheel
    step "an optimised wheel for $platform"
    "$tools/python" .ci/cross_wheel.py "$platform" "$folder" "$wheel" "$made"
    rm -rf "$libraries"/bwca*  # pip would leave the metadata of an earlier version
    quietly "$tools/pip" install --upgrade --target "$libraries" --platform "$platform" --only-binary :all: \
        --python-version "$EMULATED_PYTHON" "$made"/*.whl pip "${LIBRARIES_OF_THOSE_TESTS[@]}" "$@"
    # Only the platform's own pip can make its commands.
    quietly "$python" -m pip --isolated install --no-index --no-deps --force-reinstall --no-compile "$made"/*.whl
}
