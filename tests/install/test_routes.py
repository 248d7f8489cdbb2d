"""Each way to install gives a module that works far from the checkout."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path
from site import getsitepackages

import numpy as np
import pytest
from gnuradio import onebit
from support import ROOT

BUILD = Path(onebit.__file__).parents[3]
PYTHON = sys._base_executable  # GNU Radio's, without our venv
SITE = "python{}.{}".format(*sys.version_info)
SIMULATE = ["simulate", "--channel", "berlin-uma-los", "--vectors", "6400", "--json"]
debian_only = pytest.mark.skipif(
    not any("dist-packages" in folder for folder in getsitepackages()),
    reason="GNU Radio's Python is not Debian's or Ubuntu's",
)


def call(*words, cwd="/", timeout=150, **variables):
    hidden = ("PYTHONPATH", "GRC_BLOCKS_PATH")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    environment |= {name: str(value) for name, value in variables.items()}
    done = subprocess.run(
        list(map(str, words)),
        capture_output=True,
        text=True,
        cwd=cwd,
        env=environment,
        timeout=timeout,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(prefix, **variables):
    # The manifest of a user's own installation must survive, for `uninstall`.
    manifest = BUILD / "install_manifest.txt"
    theirs = manifest.read_bytes() if manifest.exists() else None
    try:
        call("cmake", "--install", BUILD, "--prefix", prefix, **variables)
        return manifest.read_bytes()
    finally:
        manifest.write_bytes(theirs) if theirs else manifest.unlink(missing_ok=True)


def check_simulates(prefix):
    result = json.loads(call(prefix / "bin/onebit", *SIMULATE, "--power-db", 12))
    assert result["bits"] == 6400 * 32
    assert result["ber"] < 0.01


@debian_only
@pytest.mark.parametrize(
    ("prefix", "site"),
    [("usr", "lib/python3/dist-packages"), ("usr/local", f"lib/{SITE}/dist-packages")],
)
def test_a_system_prefix_uses_a_folder_that_python_searches(tmp_path, prefix, site):
    install(f"/{prefix}", DESTDIR=tmp_path)
    assert (tmp_path / prefix / site / "gnuradio/onebit/__init__.py").is_file()
    assert not (tmp_path / prefix / site / "gnuradio/__init__.py").exists()
    assert (tmp_path / prefix / "share/gnuradio/grc/blocks/onebit_precoder.block.yml").is_file()
    check_simulates(tmp_path / prefix)


def test_a_users_prefix_runs_is_diagnosed_and_uninstalls(tmp_path):
    prefix = tmp_path / "my prefix"
    (tmp_path / "manifest").write_bytes(install(prefix))
    check_simulates(prefix)
    assert f"GRC_BLOCKS_PATH='{prefix}/share/gnuradio/grc/blocks'" in call(
        prefix / "bin/onebit", "doctor"
    )
    call("cmake", f"-DMANIFEST={tmp_path}/manifest", "-P", ROOT / "cmake/Uninstall.cmake")
    assert [path for path in prefix.rglob("*") if "onebit" in path.name or path.is_file()] == []


def test_a_cpp_flowgraph_builds_against_the_installed_package(tmp_path):
    install(tmp_path / "prefix")
    build = tmp_path / "build"
    prefixes = f"{tmp_path / 'prefix'}:{os.environ.get('CMAKE_PREFIX_PATH', '')}"
    call("cmake", "-S", ROOT / "examples/cpp", "-B", build, CMAKE_PREFIX_PATH=prefixes)
    call("cmake", "--build", build)
    vectors, *_, evm = call(build / "precode").split()
    assert int(vectors) == 1000
    assert 0.01 < float(evm) < 0.25


@debian_only
def test_the_deb_holds_a_working_module(tmp_path):
    call("cpack", "-B", tmp_path, cwd=BUILD)
    (package,) = tmp_path.glob("gr-onebit_*.deb")
    assert "libgnuradio-runtime" in call("dpkg-deb", "--field", package, "Depends")
    call("dpkg-deb", "--extract", package, tmp_path / "root")
    assert (tmp_path / "root/usr/lib/python3/dist-packages/gnuradio/onebit").is_dir()
    check_simulates(tmp_path / "root/usr")


@pytest.mark.wheel
@pytest.mark.timeout(1200)
def test_a_wheel_works_in_a_venv_and_leaves_numpy_alone(tmp_path):
    pip_wheel = [sys.executable, "-m", "pip", "wheel", "--no-build-isolation", "--no-deps"]
    quickly = "--config-settings=cmake.define.CMAKE_CXX_FLAGS_RELEASE=-O1 -DONEBIT_TARGETS=0"
    call(*pip_wheel, quickly, "--wheel-dir", tmp_path, ROOT, timeout=1100)
    (wheel,) = tmp_path.glob("gr_onebit-*.whl")
    assert "gnuradio/__init__.py" not in zipfile.ZipFile(wheel).namelist()
    venv = tmp_path / "venv"
    call(PYTHON, "-m", "venv", "--system-site-packages", venv)
    call(venv / "bin/pip", "install", "--no-index", wheel)
    check_simulates(venv)
    found = call(venv / "bin/python", "-c", "import numpy; print(numpy.__file__)")
    assert found.strip() == np.__file__
