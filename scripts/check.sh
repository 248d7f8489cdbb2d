#!/usr/bin/env bash
# The checks beyond the tests. `./run check` installs their tools and calls this.
set -euo pipefail
cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.."

cpp_files() { git ls-files -z --cached --others --exclude-standard "$@"; }

check_python() {
    ruff check .
    ruff format --check .
    cp pyproject.toml build/mypy.toml
    # NumPy 2.2's stubs misjudge shapes and tolist(), so there its arrays go unchecked.
    if python -c 'import numpy; print(numpy.__version__)' | grep -q '^2\.2\.'; then
        printf '%s\n' '[[tool.mypy.overrides]]' 'module = ["numpy.*"]' 'follow_imports = "skip"' \
            'follow_imports_for_stubs = true' >>build/mypy.toml
    fi
    mypy --config-file build/mypy.toml
    mypy --strict apps/onebit
    mypy --ignore-missing-imports --follow-imports=skip --disallow-untyped-defs docs/sitegen
}

# The linter cannot start below GNU Radio's own package, so it is shown ours as a top-level one.
check_layers() { PYTHONPATH=build/python/gnuradio lint-imports --no-cache --no-logo; }

check_format() { cpp_files '*.cc' '*.h' | xargs -0 clang-format --dry-run -Werror; }

check_tidy() {
    # The example is a project of its own, so it is not in this build's list of commands.
    cpp_files '*.cc' ':!examples' | xargs -0 -n 1 -P "$(nproc)" clang-tidy -p build --quiet 2>&1 |
        { grep -v 'warnings\? generated' || true; }
}

sanitize() {
    cmake -S . -B "build-$1" -G Ninja --log-level=WARNING -DONEBIT_KERNEL_ONLY=ON \
        -DONEBIT_TESTS=ON -DONEBIT_WERROR=ON -DONEBIT_SANITIZE="$2" \
        -DCMAKE_CXX_FLAGS_RELEASE="-O1 ${3:-}"
    cmake --build "build-$1"
    # The sanitizers' shadow memory can collide with a widely randomised address space.
    local fixed_addresses=(setarch -R)
    "${fixed_addresses[@]}" true 2>/dev/null || fixed_addresses=()
    "${fixed_addresses[@]}" ctest --test-dir "build-$1" -j "$(nproc)" --output-on-failure \
        --no-tests=error
}

check_asan() {
    # Compiling is most of the time. So AVX-512 is left out where it could not run, and SSE4 where
    # AVX2 can.
    local targets=
    if grep -q avx512 /proc/cpuinfo; then
        targets=-DONEBIT_TARGETS=HWY_AVX3+HWY_AVX2
    elif grep -q avx2 /proc/cpuinfo; then
        targets=-DONEBIT_TARGETS=HWY_AVX2
    fi
    sanitize asan address,undefined "$targets"
}

# All SIMD targets use threads alike, so the portable one will do.
check_tsan() { sanitize tsan thread -DONEBIT_TARGETS=0; }

check_docs() { scripts/docs.sh; }

check_wheel() { python -I -m pytest -m wheel tests/install; }

# These three make conda environments of their own, so they run only when they are named.
check_conda-oldest() { scripts/check_conda.sh oldest; }
check_conda-newest() { scripts/check_conda.sh newest; }
check_conda-package() { scripts/check_conda.sh package; }

usual=(python layers format docs tidy asan tsan wheel)
for name in "${@:-${usual[@]}}"; do
    if ! declare -F "check_$name" >/dev/null; then
        echo "the checks are:" $(compgen -A function check_ | sed 's/^check_//') >&2
        exit 2
    fi
    echo "== $name"
    "check_$name"
done
