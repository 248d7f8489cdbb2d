# Sourced by ./run, which sets $root. Each step costs next to nothing when there is nothing to do.
venv=$root/.venv
build=$root/build
stamps=$venv/.stamps
source "$root/scripts/setup_conda.sh"

base_packages=(
    gnuradio gnuradio-dev cmake ninja-build make g++ pkg-config pybind11-dev
    libeigen3-dev nlohmann-json3-dev libopenblas0-pthread python3-dev python3-venv python3-numpy
    python3-scipy python3-h5py python3-matplotlib python3-threadpoolctl python3-tqdm
    gir1.2-gtk-3.0 # Companion needs it, but Debian's gnuradio does not say so
)
test_packages=(libgtest-dev dpkg-dev file)
lint_packages=(clang-format clang-tidy git)

say() { echo "run: $*"; }

fail() {
    say "error: $*"
    exit 1
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        fail "this needs root, and there is no sudo. As root, run: $*"
    fi
}

missing_packages() {
    local present package
    present=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n' "$@" 2>/dev/null || true)
    for package; do
        [[ $'\n'$present$'\n' == *$'\n'"installed $package"$'\n'* ]] || echo "$package"
    done
}

# Whether apt offers version 1 or later.
apt_offers() { [[ $(LC_ALL=C apt-cache policy "$1" 2>/dev/null) == *"Candidate: "[1-9]* ]]; }

install_packages() {
    local missing
    mapfile -t missing < <(missing_packages "$@")
    ((${#missing[@]})) || return 0
    [[ ! ${CONDA_PREFIX:-} ]] ||
        fail "system packages are missing, and ./run installs none while a conda environment is active.
Run \`$(conda_command) deactivate\` and try again, or install them yourself:
    sudo apt install --no-install-recommends ${missing[*]}"
    [[ " ${missing[*]} " != *" libhwy-dev "* ]] || require_highway_in_apt
    say "installing system packages: ${missing[*]}"
    # One unreachable source fails the update, though ours may have come through.
    as_root sh -c "apt-get update -qq; DEBIAN_FRONTEND=noninteractive apt-get install -y -qq \
-o DPkg::Lock::Timeout=120 --no-install-recommends ${missing[*]}" </dev/null
}

has_own_highway() {
    local prefix prefixes
    IFS=: read -ra prefixes <<<"${CMAKE_PREFIX_PATH:-}"
    for prefix in "${prefixes[@]}" /usr/local; do
        grep -qs 'PACKAGE_VERSION "[1-9]' "$prefix"/lib*/{,*/}cmake/hwy/hwy-config-version.cmake &&
            return
    done
    # CMake remembers where it found one.
    prefix=$(sed -n 's/^hwy_DIR:PATH=//p' "$build/CMakeCache.txt" 2>/dev/null) || true
    [[ -f $prefix/hwy-config.cmake && ! -s $build/conda-identity ]]
}

require_highway_in_apt() {
    apt_offers libhwy-dev && return
    as_root apt-get update -qq </dev/null || true # a new machine has no lists yet
    apt_offers libhwy-dev ||
        fail "the SIMD library Highway 1.0 or later is needed, and apt offers no such libhwy-dev.
Install it from its sources, github.com/google/highway, into /usr/local or a folder on
CMAKE_PREFIX_PATH, or use conda. docs/install.md has the commands for both."
}

install_system_packages() {
    command -v dpkg-query >/dev/null || return 0 # not Debian: CMake will name what is missing
    local extra packages=("${base_packages[@]}")
    has_own_highway || packages+=(libhwy-dev)
    for extra; do
        [[ $extra != test ]] || packages+=("${test_packages[@]}")
        [[ $extra != lint ]] || packages+=("${lint_packages[@]}")
    done
    install_packages "${packages[@]}"
}

# Sets $conda to the environment whose GNU Radio is used, or to nothing for the system's.
choose_gnuradio() {
    local previous
    conda=$(find_conda_environment)
    previous=$(head -n 1 "$build/conda-identity" 2>/dev/null) || true
    if [[ $conda ]]; then
        enter_conda_environment
    elif [[ $previous ]] && has_conda_gnuradio "$previous" && ! command -v grcc >/dev/null; then
        fail "this checkout was built in the conda environment $previous, which is not active.
Activate it, or delete build/ to install and use the system's GNU Radio."
    elif [[ ${CONDA_PREFIX:-} ]]; then
        step_around_conda_environment
    fi
}

# The first python3 on PATH may be another one, which cannot import GNU Radio.
gnuradio_python() {
    local grcc words
    [[ $conda ]] && echo "$conda/bin/python" && return
    grcc=$(command -v grcc) || fail "GNU Radio 3.10 is not installed"
    read -ra words < <(sed -n '1s/^#!//p' "$grcc")
    [[ ${words[0]} == */env ]] && echo "${words[1]}" || echo "${words[0]}"
}

# .venv may hold packages that the user added, so that of another GNU Radio is kept for its return.
swap_venv() {
    local wanted=$1 present shelf=$build/venvs
    present=$(cat "$stamps/identity" 2>/dev/null) || true
    if [[ $present == "$root ("* && $present != "$wanted" ]]; then
        present=$shelf/$(cksum <<<"$present" | tr ' ' -)
        mkdir -p "$shelf"
        mv -T --backup=numbered "$venv" "$present"
    fi
    wanted=$shelf/$(cksum <<<"$wanted" | tr ' ' -)
    [[ -e $venv || ! -d $wanted ]] || mv "$wanted" "$venv"
}

make_venv() {
    local python identity
    python=$(gnuradio_python) || { echo "$python" && exit 1; }
    identity="$root $("$python" -I -c 'import sys; print(sys.version_info[:2])')${conda:+ $conda}"
    if [[ ! -x $venv/bin/python || $(cat "$stamps/identity" 2>/dev/null) != "$identity" ]]; then
        forget_build # it holds the old paths too
        swap_venv "$identity"
    fi
    [[ -x $venv/bin/python && $(cat "$stamps/identity" 2>/dev/null) == "$identity" ]] && return
    say "making .venv for $python"
    "$python" -I -m venv --clear --system-site-packages "$venv"
    echo "$build/python" >"$(echo "$venv"/lib/python3*/site-packages)/gr-onebit.pth"
    cat >"$venv/bin/onebit" <<'LAUNCHER'
#!/bin/sh
bin=$(dirname "$(readlink -f "$0")")
exec "$bin/python" "$bin/../../apps/onebit" "$@"
LAUNCHER
    chmod +x "$venv/bin/onebit"
    mkdir "$stamps"
    echo "$identity" >"$stamps/identity"
}

# GNU Radio was compiled against the NumPy beside it, so pip must not replace that.
pip_install() {
    "$venv/bin/python" -I -c 'import numpy; print("numpy==" + numpy.__version__)' >"$stamps/numpy"
    "$venv/bin/python" -I -m pip install -qq --disable-pip-version-check -c "$stamps/numpy" "$@"
}

# A plain `pip install torch` brings several gigabytes of CUDA libraries.
install_cpu_torch() {
    "$venv/bin/python" -I -c 'import torch' 2>/dev/null && return
    [[ ! $conda ]] || fail "PyTorch cannot be imported. To install it again:
    $(conda_command) install -p $(printf %q "$conda") -c conda-forge pytorch-cpu"
    pip_install --only-binary :all: torch==2.13.0+cpu 2>/dev/null && return
    if [[ ! ${CONDA_PREFIX:-} ]] && apt_offers python3-torch; then
        install_packages python3-torch
    else
        say "found no CPU build of PyTorch, so taking pip's default, which is large"
    fi
}

# Each extra is one line of pyproject.toml. Python 3.10 has no reader for that format.
list_extras() { sed -n '/^\[project.optional-dependencies\]/,/^\[/{/^[a-z]* = /p}' "$root/pyproject.toml"; }

install_extra() {
    local extra=$1 requirements
    [[ $stamps/extra-$extra -nt $root/pyproject.toml ]] && return
    mapfile -t requirements < <(list_extras | awk -F '"' -v name="$extra = [" \
        '$1 == name { for (i = 2; i < NF; i += 2) print $i }')
    ((${#requirements[@]})) || fail "the extras are $(list_extras | cut -d ' ' -f 1 | xargs)"
    say "installing Python packages: ${requirements[*]}"
    [[ $extra != train ]] || install_cpu_torch
    pip_install "${requirements[@]}" && touch "$stamps/extra-$extra"
}

# pip adds no command for a package that conda or the system has, and theirs would not see .venv.
adopt_command() {
    local theirs
    [[ ! -e $venv/bin/$1 ]] && theirs=$(command -v "$1") || return 0
    printf '#!/usr/bin/env bash\nexec %q %q "$@"\n' "$venv/bin/python" "$theirs" >"$venv/bin/$1"
    chmod +x "$venv/bin/$1"
}

logged() {
    "$@" >"$build/run.log" 2>&1 && return
    tail -n 40 "$build/run.log"
    fail "the build failed; $build/run.log has all of its output"
}

# Without its log, Ninja compiles everything again.
forget_build() {
    rm -rf "$build"/{CMakeCache.txt,CMakeFiles,build.ninja,.ninja_log} \
        "$build"/python/gnuradio/onebit/_native*.so
}

build_module() {
    local target=$1 identity options=()
    identity=$([[ ! $conda ]] || conda_build_identity)
    if [[ $(cat "$build/conda-identity" 2>/dev/null) != "$identity" ]]; then
        forget_build
        printf %s "$identity" >"$build/conda-identity"
    fi
    [[ -f $build/build.ninja ]] || forget_build # a failed attempt has cached what it found
    [[ $target == all ]] && ! grep -qs '^ONEBIT_TESTS:BOOL=ON' "$build/CMakeCache.txt" &&
        options=(-DONEBIT_TESTS=ON)
    if [[ ! -f $build/build.ninja ]] || ((${#options[@]})); then
        say "building${conda:+ for the GNU Radio in $conda}, which takes a minute or two"
        logged cmake -S "$root" -B "$build" -G Ninja -DONEBIT_WERROR="${ONEBIT_WERROR:-OFF}" \
            "${options[@]}"
    fi
    logged cmake --build "$build" --target "$target"
}

set_up() {
    local extra lock target=_native
    mkdir -p "$build"
    exec {lock}>"$build/run.lock" # a second ./run waits for this one's set-up
    flock "$lock"
    choose_gnuradio
    if [[ $conda ]]; then require_conda_packages "$@"; else install_system_packages "$@"; fi
    make_venv
    for extra; do
        [[ $extra != test ]] || target=all
        install_extra "$extra" || fail "could not install the extra '$extra'"
        [[ $extra != docs ]] || adopt_command sphinx-build
    done
    build_module "$target"
    exec {lock}>&-
}
