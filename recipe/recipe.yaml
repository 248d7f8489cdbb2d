# A conda package of this checkout, for rattler-build. docs/install.md has the commands.
context:
  version: ${{ load_from_file("../pyproject.toml").project.version }}

package:
  name: gnuradio-onebit
  version: ${{ version }}

source:
  path: ..

build:
  number: 0
  skip: not linux
  script:
    - cmake -S . -B build -G Ninja $CMAKE_ARGS -DCMAKE_INSTALL_PREFIX="$PREFIX" -DCMAKE_INSTALL_LIBDIR=lib
    - cmake --build build -j "$CPU_COUNT"
    - cmake --install build

requirements:
  build:
    - ${{ compiler("c") }}
    - ${{ compiler("cxx") }}
    - ${{ stdlib("c") }}
    - cmake >=3.22
    - ninja
    - pkg-config
  host:
    - python
    - numpy
    - gnuradio-core
    - pybind11
    - pybind11-abi
    - libhwy >=1.0
    - libiconv
    - eigen
    - nlohmann_json
    # GNU Radio's headers include these.
    - fmt
    - gmp
    - libboost-devel
    - spdlog
    - volk
  run:
    - python
    - gnuradio-zeromq
    - scipy
    - h5py
    - matplotlib-base
    - threadpoolctl
    - tqdm

tests:
  - script:
      - onebit doctor
      - onebit simulate --vectors 6400

about:
  summary: 1-bit massive MU-MIMO precoding for GNU Radio
  license: GPL-3.0-or-later
  license_file: LICENSE
