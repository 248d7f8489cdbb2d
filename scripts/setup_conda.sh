# The part of the set-up that knows conda. It reads environments, and never changes one.

# Each package is recognised by a file, since several packages may bring the same compiler.
conda_base_packages=(
    'c-compiler bin/*-conda-*-gcc'
    'cxx-compiler bin/*-conda-*-g++'
    'cmake bin/cmake'
    'ninja bin/ninja'
    'pkg-config bin/pkg-config'
    'pybind11 share/cmake/pybind11'
    'libboost-devel lib/cmake/Boost-*'
    'libhwy include/hwy'
    'eigen include/eigen3'
    'nlohmann_json include/nlohmann'
    'scipy lib/python3*/site-packages/scipy'
    'h5py lib/python3*/site-packages/h5py'
    'matplotlib-base lib/python3*/site-packages/matplotlib'
    'threadpoolctl lib/python3*/site-packages/threadpoolctl*'
    'tqdm lib/python3*/site-packages/tqdm'
)
conda_test_packages=(
    'gnuradio lib/python3*/site-packages/gnuradio/grc'
    'gtest include/gtest'
    'make bin/make'
)
conda_train_packages=('pytorch-cpu lib/python3*/site-packages/torch')

# The first path in the folder $1 that matches the pattern $2.
first_match() {
    local matches=("$1"/$2)
    [[ -e ${matches[0]} ]] && echo "${matches[0]}"
}

has_conda_gnuradio() { first_match "$1" 'conda-meta/gnuradio-core-*' >/dev/null; }

# The environment whose GNU Radio we use: the active one, or one that is merely on PATH.
find_conda_environment() {
    local grcc prefix
    grcc=$(command -v grcc) || true
    for prefix in "${CONDA_PREFIX:-}" "${grcc%/bin/grcc}"; do
        [[ $prefix ]] && has_conda_gnuradio "$prefix" && echo "$prefix" && return
    done
    return 0
}

conda_command() { basename "${CONDA_EXE:-${MAMBA_EXE:-conda}}"; }

enter_conda_environment() {
    local name compiler
    export PATH=$conda/bin:$PATH CMAKE_PREFIX_PATH=$conda${CMAKE_PREFIX_PATH:+:$CMAKE_PREFIX_PATH}
    # Only some of conda's compiler packages set these on activation.
    for name in CC:gcc CXX:g++; do
        compiler=${name#*:} name=${name%:*}
        [[ $(command -v "${!name:-}") == "$conda"/* ]] ||
            export "$name=$(first_match "$conda" "bin/*-conda-*-$compiler")"
    done
}

# An environment without GNU Radio, such as a `base` that every shell activates, may still hold
# compilers and libraries. They must not get into a module for the system's GNU Radio.
step_around_conda_environment() {
    local name folder folders first=() last=()
    IFS=: read -ra folders <<<"$PATH"
    for folder in "${folders[@]}"; do
        if [[ $folder == "$CONDA_PREFIX"/* ]]; then last+=("$folder"); else first+=("$folder"); fi
    done
    PATH=$(IFS=: && folders=("${first[@]}" "${last[@]}") && echo "${folders[*]}")
    for name in CC CXX CFLAGS CXXFLAGS CPPFLAGS LDFLAGS; do
        [[ ${!name:-} != *"$CONDA_PREFIX"/* && ${!name:-} != *-conda-* ]] || unset "$name"
    done
    IFS=: read -ra folders <<<"${CMAKE_PREFIX_PATH:-}"
    CMAKE_PREFIX_PATH=
    for folder in "${folders[@]}"; do
        [[ $folder/ == "$CONDA_PREFIX"/* ]] || CMAKE_PREFIX_PATH+=${CMAKE_PREFIX_PATH:+:}$folder
    done
    command -v grcc >/dev/null ||
        fail "neither the active conda environment, $CONDA_PREFIX, nor the system has GNU Radio.
Either make an environment that has it:
    $(conda_command) env create -f $(printf %q "$root/environment.yml")
    $(conda_command) activate onebit
or run \`$(conda_command) deactivate\`, and ./run will install the system's packages."
    say "the active conda environment has no GNU Radio, so using the system's"
}

require_conda_packages() {
    local extra entry wanted=("${conda_base_packages[@]}") missing=()
    for extra; do
        [[ $extra != test ]] || wanted+=("${conda_test_packages[@]}")
        [[ $extra != train ]] || first_match "$venv" 'lib/python3*/site-packages/torch' >/dev/null ||
            wanted+=("${conda_train_packages[@]}")
    done
    for entry in "${wanted[@]}"; do
        first_match "$conda" "${entry#* }" >/dev/null || missing+=("${entry%% *}")
    done
    ((${#missing[@]} == 0)) || fail "the conda environment lacks some packages. To install them:
    $(conda_command) install -p $(printf %q "$conda") -c conda-forge ${missing[*]}"
}

# Conda's files keep the dates of their packages, so Ninja would not notice an upgrade.
conda_build_identity() {
    local package
    echo "$conda"
    for package in gnuradio-core pybind11 'gxx_impl_*' libboost-devel libhwy eigen; do
        first_match "$conda" "conda-meta/$package-[0-9]*" || true
    done
}
