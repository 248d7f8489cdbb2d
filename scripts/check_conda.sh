#!/usr/bin/env bash
# check_conda.sh oldest|newest [PYTEST...]  run the tests in an environment from environment.yml
# check_conda.sh package                    build the recipe, install its package and use that
# The environments, of several gigabytes each, stay in build-conda/ for the next time.
set -euo pipefail
root=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")
work=$root/build-conda/${1:-}
environment=$work/environment

# The oldest GNU Radio that was tested, with older libraries and tools than the solver would take.
read -ra oldest <<<"${ONEBIT_CONDA_OLDEST:-gnuradio-core=3.10.11 eigen=3.4 libhwy=1.1 gxx=13 numpy=1.26}"

fail() {
    echo "check_conda: error: $*" >&2
    exit 2
}

find_conda() {
    local program
    for program in micromamba "${MAMBA_EXE:-}" mamba "${CONDA_EXE:-}" conda; do
        command -v "$program" && return
    done
    fail "this check needs micromamba, mamba or conda"
}

# From the file on standard input, unless the last call made it from the same.
create_environment() {
    mkdir -p "$work"
    cat >"$work/wanted.yml"
    cmp -s "$work/wanted.yml" "$environment/made-from.yml" && return
    rm -rf "$environment"
    "$conda" env create -q -y -p "$environment" -f "$work/wanted.yml"
    cp "$work/wanted.yml" "$environment/made-from.yml"
}

inside() {
    local options=()
    [[ $conda != */conda ]] || options=(--no-capture-output)
    env -u PYTHONPATH -u GRC_BLOCKS_PATH "$conda" run "${options[@]}" -p "$environment" "$@"
}

installed_version() { basename "$environment/conda-meta/$1"-[0-9]*.json | awk -F - '{ print $(NF - 1) }'; }

# A copy has its own build/ and .venv. It keeps the dates, so that only changes are compiled again.
copy_checkout() {
    mkdir -p "$work/checkout"
    find "$work/checkout" -mindepth 1 -maxdepth 1 ! -name build ! -name .venv -exec rm -rf {} +
    git -C "$root" ls-files -z --cached --others --exclude-standard |
        tar -C "$root" --null --ignore-failed-read -T - -c | tar -C "$work/checkout" -x
}

check_tests() {
    local package
    copy_checkout
    for package in gnuradio-core python numpy pybind11 gxx cmake libhwy eigen pytorch; do
        echo "$package $(installed_version "$package")"
    done
    inside "$work/checkout/run" doctor
    inside "$work/checkout/run" test "$@"
}

check_package() {
    local python packages=$work/packages
    printf '%s\n' 'channels: [conda-forge, nodefaults]' \
        'dependencies: ["gnuradio>=3.10,<3.11", rattler-build]' | create_environment
    rm -rf "$environment/made-from.yml" "$packages" # the next check starts without our package
    python=$(installed_version python)
    copy_checkout
    inside rattler-build build --experimental -c conda-forge --output-dir "$packages" \
        --recipe "$work/checkout/recipe" --variant "python=${python%.*}" \
        --variant "gnuradio_core=$(installed_version gnuradio-core)"
    "$conda" install -q -y -p "$environment" --override-channels -c "$packages" -c conda-forge \
        gnuradio-onebit
    elsewhere=$(mktemp -d)
    trap 'rm -rf "$elsewhere"' EXIT
    cd "$elsewhere"
    inside onebit doctor | tee doctor.txt
    grep -q "the blocks are on its path" doctor.txt
    inside onebit simulate --channel berlin-uma-los --vectors 6400 --power-db 12 --json >link.json
    inside python -m json.tool link.json
    echo 'import json; assert json.load(open("link.json"))["ber"] < 0.01' >verify.py
    inside python verify.py
    # Companion's compiler fails on a block that it cannot find.
    inside grcc -o . "$environment/share/gnuradio/onebit/examples/minimal.grc"
    grep -q 'onebit\.precoder(' minimal.py
}

[[ ${1:-} =~ ^(oldest|newest|package)$ ]] || fail "the checks are oldest, newest and package"
conda=$(find_conda)
case $1 in
oldest) { cat "$root/environment.yml" && printf '  - %s\n' "${oldest[@]}"; } | create_environment ;;&
newest) create_environment <"$root/environment.yml" ;;&
oldest | newest) check_tests "${@:2}" ;;
package) check_package ;;
esac
