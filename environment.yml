# Everything for ./run, Companion and the tests: conda env create -f environment.yml
name: onebit
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio>=3.10,<3.11
  - qwt=6.3.0=*_0 # later builds are for Qt 6, and crash the windows of GNU Radio, which uses Qt 5
  - c-compiler
  - cxx-compiler
  - cmake>=3.22
  - ninja
  - pkg-config
  - pybind11
  - libboost-devel
  - libhwy>=1.0
  - eigen
  - nlohmann_json
  - pip
  - scipy
  - h5py
  - matplotlib-base
  - threadpoolctl
  - tqdm
  - pytorch-cpu
  - distributed>=2024.1
  - gtest
  - make
  - hypothesis
  - pytest>=7
  - pytest-timeout
