"""What ./run decides, seen through stand-ins for the programs that it calls."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from support import ROOT

TOOLS = """awk basename bash cat chmod cksum cut dirname echo env flock grep head mkdir mv readlink
rm sed sh touch tr xargs"""
PYTHON = """case "$*" in
*version_info*) echo '(3, 10)' ;;
*'-m venv'*) rm -rf "$6"; mkdir -p "$6/bin" "$6/lib/python3.10/site-packages"
    cat "$0" >"$6/bin/python"; chmod +x "$6/bin/python" ;;
*numpy.__version__*) echo numpy==1.2.3 ;;
esac"""
CMAKE = """[ "$1" = -S ] || exit 0
echo "configure $0 CXX=$CXX CMAKE_PREFIX_PATH=$CMAKE_PREFIX_PATH" >>"$CALLS"
touch "$4/build.ninja" """
DPKG_QUERY = """shift 3
for package; do case " $ABSENT " in *" $package "*) ;; *) echo "installed $package" ;; esac; done"""
CONDA_PACKAGES = re.findall(r"'([\w-]+) (\w+/\S+)'", (ROOT / "scripts/setup_conda.sh").read_text())


def write(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)


def stand_in(path, script=""):
    write(path, f'#!/bin/sh\necho "$0 $*" >>"$CALLS"\n{script}\n')


class Machine:
    """A Debian with GNU Radio, and a checkout on it."""

    def __init__(self, folder):
        self.folder, self.checkout, self.bin = folder, folder / "checkout", folder / "usr/bin"
        shutil.copytree(ROOT / "scripts", self.checkout / "scripts")
        for name in ("run", "pyproject.toml"):
            shutil.copy2(ROOT / name, self.checkout)
        write(self.bin / "grcc", f"#!{self.bin}/python3\n")
        for tool in TOOLS.split():
            (self.bin / tool).symlink_to(shutil.which(tool, path=os.defpath))
        stand_in(self.bin / "python3", PYTHON)
        stand_in(self.bin / "cmake", CMAKE)
        stand_in(self.bin / "dpkg-query", DPKG_QUERY)
        stand_in(self.bin / "apt-cache", 'echo "  Candidate: $CANDIDATE"')
        stand_in(self.bin / "apt-get")
        stand_in(self.bin / "sudo", '"$@"')

    def conda(self, name="radio", without=()):
        prefix = self.folder / name
        for package, pattern in [*CONDA_PACKAGES, ("gnuradio-core", "conda-meta/gnuradio-core-*")]:
            if package not in without:
                write(prefix / pattern.replace("*", "3"))
        stand_in(prefix / "bin/python", PYTHON)
        stand_in(prefix / "bin/cmake", CMAKE)
        return prefix

    def set_up(self, *extras, active=None, status=0, **variables):
        """Returns what ./run said, and the calls that it made."""
        calls = self.folder / "calls"
        calls.write_text("")
        variables = {"PATH": self.bin, "CALLS": calls, **variables}
        if active:
            variables |= {"PATH": f"{active}/bin:{self.bin}", "CONDA_PREFIX": active}
        command = [self.checkout / "run", "setup", *extras]
        done = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=60)
        assert done.returncode == status, done.stderr
        return done.stderr, calls.read_text()


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_conda_is_used_with_its_compiler_and_without_apt(machine):
    prefix = machine.conda("my radio")
    _, calls = machine.set_up("test", "train", "lint", active=prefix, ABSENT="cmake", CXX="sh")
    assert f"{prefix}/bin/python -I -m venv" in calls
    assert f"{prefix}/bin/cmake CXX={prefix}/bin/3-conda-3-g++ CMAKE_PREFIX_PATH={prefix}" in calls
    assert str(machine.bin) not in calls
    installs = [call for call in calls.splitlines() if "pip install" in call]
    assert len(installs) == 3
    for call in installs:
        assert Path(re.search(r" -c (\S+)", call)[1]).read_text() == "numpy==1.2.3\n"


def test_condas_sphinx_is_run_by_the_interpreter_that_has_the_module(machine):
    prefix = machine.conda()
    stand_in(prefix / "bin/sphinx-build")
    machine.set_up("docs", active=prefix)
    calls, tools = machine.folder / "calls", machine.checkout / ".venv/bin"
    subprocess.run([tools / "sphinx-build", "-q"], env={"CALLS": calls}, check=True)
    assert calls.read_text().endswith(f"{tools}/python {prefix}/bin/sphinx-build -q\n")


def test_missing_conda_packages_are_named_in_one_command(machine):
    prefix = machine.conda(without=["libhwy", "gtest", "pytorch-cpu"])
    said, calls = machine.set_up("train", active=prefix, status=1, MAMBA_EXE="/opt/micromamba")
    assert f"micromamba install -p {prefix} -c conda-forge libhwy pytorch-cpu\n" in said
    assert calls == ""


def test_the_environment_file_has_every_package_that_is_asked_for():
    listed = re.findall(r"^  - ([\w-]+)", (ROOT / "environment.yml").read_text(), re.MULTILINE)
    assert {"libhwy", "gtest", "pytorch-cpu"} <= dict(CONDA_PACKAGES).keys() <= set(listed)


def test_an_environment_without_gnuradio_is_kept_out_of_the_systems_build(machine):
    base = machine.conda("base", without=["gnuradio-core"])
    leaks = {"CXX": f"{base}/bin/c++", "CMAKE_PREFIX_PATH": f"{base}:/mine:{base}/sysroot"}
    said, calls = machine.set_up(active=base, **leaks)
    assert "using the system's" in said
    assert f"configure {machine.bin}/cmake CXX= CMAKE_PREFIX_PATH=/mine\n" in calls
    assert str(base) not in calls


def test_an_environment_without_gnuradio_gets_advice_and_no_apt(machine):
    base = machine.conda("base", without=["gnuradio-core"])
    said, calls = machine.set_up(active=base, status=1, ABSENT="ninja-build")
    assert "sudo apt install --no-install-recommends ninja-build" in said
    assert "bin/apt-" not in calls
    (machine.bin / "grcc").unlink()
    said, calls = machine.set_up(active=base, status=1)
    assert "conda env create" in said
    assert calls == ""


def test_switching_builds_again_and_keeps_each_venv(machine):
    first, second, own = machine.conda("first"), machine.conda("second"), ".venv/my-package"
    for active in (None, first, second):
        assert "configure" in machine.set_up(active=active)[1]
        assert not (machine.checkout / own).exists()
        write(machine.checkout / own, str(active))
    for active in (None, first):
        assert "configure" in machine.set_up(active=active)[1]
        assert (machine.checkout / own).read_text() == str(active)


def test_only_an_upgrade_of_condas_gnuradio_builds_again(machine):
    prefix = machine.conda()
    machine.set_up(active=prefix)
    assert "configure" not in machine.set_up(active=prefix)[1]
    (prefix / "conda-meta/gnuradio-core-3").rename(prefix / "conda-meta/gnuradio-core-4")
    assert "configure" in machine.set_up(active=prefix)[1]


def test_forgetting_to_activate_installs_nothing(machine):
    (machine.bin / "grcc").unlink()
    prefix = machine.conda()
    machine.set_up(active=prefix)
    said, calls = machine.set_up(status=1, ABSENT="gnuradio")
    assert f"{prefix}, which is not active" in said
    assert calls == ""


@pytest.mark.skipif(Path("/usr/local/include/hwy").exists(), reason="/usr/local has a Highway")
@pytest.mark.parametrize("candidate", ["1.0.3-3", "0.16.0-1", "(none)"])
def test_apt_is_asked_only_for_a_highway_that_will_do(machine, candidate):
    offered = candidate.startswith("1")
    said, calls = machine.set_up(status=int(not offered), ABSENT="libhwy-dev", CANDIDATE=candidate)
    assert ("--no-install-recommends libhwy-dev" in calls) == offered
    assert ("docs/install.md" in said) != offered


def test_a_highway_of_ones_own_is_accepted(machine):
    own = machine.folder / "highway"
    write(own / "lib/cmake/hwy/hwy-config-version.cmake", 'set(PACKAGE_VERSION "1.2.0")')
    _, calls = machine.set_up(ABSENT="libhwy-dev cmake", CMAKE_PREFIX_PATH=f"/other:{own}")
    assert "--no-install-recommends cmake\n" in calls


def test_extras_are_read_as_toml_means_them(machine):
    tomllib = pytest.importorskip("tomllib")
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    said, _ = machine.set_up(*extras, "absent", status=1)
    installed = re.findall("installing Python packages: (.*)", said)
    assert installed == [" ".join(requirements) for requirements in extras.values()]
    assert f"the extras are {' '.join(extras)}" in said
