import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import onebit
from gnuradio.onebit.cli import doctor
from support import ROOT, run_python

PACKAGE = Path(onebit.__file__).parent


def launch(*words, python=sys.executable, path=(), **variables):
    folders = os.pathsep.join(map(str, [*path, PACKAGE.parent.parent]))
    environment = {**os.environ, "PYTHONPATH": folders, "GRC_BLOCKS_PATH": "", **variables}
    command = [python, ROOT / "apps/onebit", *words]
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=120)


def write(path, text):
    path.parent.mkdir(parents=True)
    path.write_text(text)


def test_a_sound_installation_shows_its_simd_target():
    done = launch("doctor", GRC_BLOCKS_PATH=str(ROOT / "grc"))
    assert done.returncode == 0, done.stdout
    assert f"SIMD target: {onebit.simd_target()}" in done.stdout
    assert "Companion: the blocks are on its path" in done.stdout


def test_the_wrong_interpreter_is_found(tmp_path):
    subprocess.run([sys._base_executable, "-m", "venv", "--without-pip", tmp_path], check=True)
    assert "onebit doctor" in launch("sets", python=tmp_path / "bin/python").stderr
    done = launch("doctor", python=tmp_path / "bin/python")
    assert done.returncode == 1
    assert "--system-site-packages" in done.stdout


@pytest.mark.parametrize(
    ("file", "text", "cure"),
    [
        ("numpy/__init__.py", "__version__ = '9.0'", "pip uninstall numpy"),
        ("gnuradio/__init__.py", "", "hides GNU Radio"),
        (
            "gnuradio/onebit/__init__.py",
            "raise ImportError('type precoder referenced unknown base type gr::block')",
            "pybind11 mismatch",
        ),
    ],
)
def test_a_fault_gets_its_cure(tmp_path, file, text, cure):
    write(tmp_path / file, text)
    done = launch("doctor", path=[tmp_path])
    assert done.returncode == 1
    assert cure in done.stdout


def test_a_module_with_another_abi_tag_is_found(tmp_path):
    copy, native = tmp_path / "gnuradio/onebit", Path(onebit._native.__file__)
    (copy / "cli").mkdir(parents=True)
    for name in ("cli/doctor.py", "libgnuradio-onebit.so.1"):
        shutil.copy(PACKAGE / name, copy / name)
    (copy / "__init__.py").write_text("from . import _native")
    retagged = re.sub(rb"(?<=__pybind11_internals_v)\d", b"0", native.read_bytes())
    (copy / native.name).write_bytes(retagged)
    done = launch("doctor", path=[tmp_path])
    assert done.returncode == 1
    assert re.search(r"ABI tag is v0\w*, but GNU Radio's is v[1-9]", done.stdout), done.stdout


@pytest.mark.parametrize(
    ("folder", "cure"),
    [
        ("lib", "apt install python3-h5py"),
        ("conda-meta", "conda install -p {} -c conda-forge h5py"),
    ],
)
def test_a_cure_uses_the_interpreters_package_manager(tmp_path, monkeypatch, folder, cure):
    (tmp_path / folder).mkdir()
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    monkeypatch.setenv("CONDA_EXE", "/opt/bin/conda")
    monkeypatch.setattr(doctor, "_ask", lambda code: doctor._Answer(code != "import h5py", "blas"))
    assert next(doctor._check_libraries()).cure == cure.format(tmp_path)


def test_companion_is_taken_from_the_interpreters_own_gnuradio(tmp_path, monkeypatch):
    (tmp_path / "conda/conda-meta").mkdir(parents=True)
    for name in ("conda", "usr"):
        write(tmp_path / name / "bin/grcc", "")
        (tmp_path / name / "bin/grcc").chmod(0o755)
    for own, path in [("usr", "{0}/conda/bin:{0}/usr/bin"), ("conda", "{0}/usr/bin")]:
        monkeypatch.setattr(sys, "base_prefix", str(tmp_path / own))
        monkeypatch.setenv("PATH", path.format(tmp_path))
        assert doctor.find_program("grcc") == str(tmp_path / own / "bin/grcc")


def test_an_unknown_simd_target_is_found():
    assert "unset ONEBIT_SIMD" in launch("doctor", ONEBIT_SIMD="abacus").stdout


def test_companion_names_the_examples_when_a_flowgraph_is_missing():
    done = launch("companion", "absent")
    assert done.returncode == 2
    assert "absent is no file" in done.stderr


def test_companions_first_window_fits_the_examples_and_saved_settings_stay(tmp_path, monkeypatch):
    settings = tmp_path / "new/grc.conf"
    monkeypatch.setenv("GRC_PREFS_PATH", str(settings))
    code = "from gnuradio.onebit.cli.companion import _size_first_window as size; size()"
    run_python("-c", code)
    assert "main_window_width = 1366" in settings.read_text()
    settings.write_text("[main]\n")
    run_python("-c", code)
    assert settings.read_text() == "[main]\n"
