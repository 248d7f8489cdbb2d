"""Look for the usual faults of an installation, and print the cure for each.

Exits with 1 after a fault that keeps the module from running, and with 0 after mere warnings.
"""

# The launcher runs this file on its own when the package may be broken. So it imports only the
# standard library, and tries everything else in child processes.
import argparse
import importlib.machinery
import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_PACKAGE = Path(__file__).absolute().parent.parent  # not resolved: the build tree holds links
_SITE = _PACKAGE.parent.parent
_REQUIRED = ("scipy", "h5py", "matplotlib", "threadpoolctl", "tqdm")
_OPTIONAL = {"torch": "train", "distributed": "cluster"}

_PRECODE = """
from gnuradio import onebit
onebit.BatchPrecoder(1, 2, "zf").precode([[[1, 1j]]], [[[1]]])
print(onebit.simd_target(), "of", ", ".join(onebit.simd_targets()))
"""
_GNURADIO_BINDINGS = "from gnuradio.gr import gr_python; print(gr_python.__file__)"
_BLOCK_PATHS = """
import inspect
from gnuradio import gr
from gnuradio.grc.core.Config import Config
settings = {"version": gr.version(), "prefs": gr.prefs()}
if "install_prefix" in inspect.signature(Config).parameters:  # in later versions of 3.10
    settings["install_prefix"] = gr.prefix()
print(*Config(**settings).block_paths, sep="\\n")
"""


class Finding(NamedTuple):
    level: str  # ok, warning or fault
    subject: str
    detail: str
    cure: str = ""


class _Answer(NamedTuple):
    worked: bool
    text: str  # the output, or the error's last line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """There are none."""


def run(_: argparse.Namespace | None) -> int:
    faulty = False
    for finding in _examine():
        print(f"{finding.level:8}{finding.subject}: {finding.detail}", flush=True)
        if finding.cure:
            print(f"{'':8}cure: {finding.cure}")
        faulty |= finding.level == "fault"
    return int(faulty)


def blocks_folder() -> Path:
    """Where this installation keeps its Companion pages."""
    inside = _PACKAGE / "grc"  # a build tree or a wheel
    return inside if inside.is_dir() else _SITE.parents[2] / "share/gnuradio/grc/blocks"


def find_program(name: str) -> str | None:
    """One of GNU Radio's programs, if possible from the installation that this interpreter uses."""
    own = Path(sys.base_prefix)
    folders = [own / "bin"] if _is_conda(own) else []
    folders += sorted(map(Path, os.get_exec_path()), key=lambda folder: _is_conda(folder.parent))
    return shutil.which(name, path=os.pathsep.join(map(str, folders)))


def _is_conda(prefix: Path) -> bool:
    return os.path.isdir(prefix / "conda-meta")  # noqa: PTH112 (Path raises if it may not look)


def _install_command(debian: str, conda: str) -> str:
    if not _is_conda(Path(sys.base_prefix)):
        return f"apt install {debian}"
    program = Path(os.environ.get("CONDA_EXE") or os.environ.get("MAMBA_EXE") or "conda").name
    return shlex.join([program, "install", "-p", sys.base_prefix, "-c", "conda-forge", conda])


def _examine() -> Iterator[Finding]:
    for check in (_check_numpy, _check_interpreter, _check_module, _check_kernel):
        finding = check()
        yield finding
        if finding.level == "fault":
            return  # each of these needs the ones before it
    yield from _check_libraries()
    yield from _check_companion()


def _ask(code: str, *python: str) -> _Answer:
    """Run `code` in `python` (an interpreter and its flags), by default ours with the package."""
    if not python:
        python = (sys.executable,)
        if str(_SITE) not in sys.path:
            code = f"import sys; sys.path.insert(0, {str(_SITE)!r})\n{code}"
    code = f"import sys; sys.path = list(filter(None, sys.path))\n{code}"  # not the working folder
    try:
        child = subprocess.run([*python, "-c", code], capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired) as error:
        return _Answer(False, str(error))
    if child.returncode == 0:
        return _Answer(True, child.stdout.strip())
    return _Answer(False, (child.stderr.strip() or f"exit {child.returncode}").splitlines()[-1])


def _gnuradio_python() -> str:
    """The interpreter that GNU Radio's own programs name."""
    grcc = find_program("grcc")
    # Conda has GNU Radio without grcc too, and its scripts may not name their interpreter.
    for prefix in (Path(sys.base_prefix), Path(grcc or "/").parent.parent):
        if any(prefix.glob("conda-meta/gnuradio-core-*")):
            return str(prefix / "bin/python")
    first_line = Path(grcc).read_bytes().partition(b"\n")[0] if grcc else b""
    if not first_line.startswith(b"#!"):
        return "/usr/bin/python3"
    return os.fsdecode(first_line[2:].split()[-1])


def _check_numpy() -> Finding:
    code = "import numpy; print(numpy.__version__, 'in', numpy.__path__[0])"
    ours, theirs = _ask(code), _ask(code, _gnuradio_python(), "-I")
    if not ours.worked and "No module named 'numpy'" in ours.text:
        return Finding("warning", "NumPy", f"{sys.executable} has none")
    if ours.worked and (not theirs.worked or ours.text.split(".")[0] == theirs.text.split(".")[0]):
        return Finding("ok", "NumPy", ours.text)
    return Finding(
        "fault",
        "NumPy",
        f"mismatch: this is {ours.text}, but GNU Radio was built for {theirs.text}",
        f"{shlex.quote(sys.executable)} -m pip uninstall numpy, or take it off PYTHONPATH",
    )


def _check_interpreter() -> Finding:
    answer = _ask("from gnuradio import gr; print(gr.version())")
    if answer.worked:
        return Finding("ok", "interpreter", f"{sys.executable} imports GNU Radio {answer.text}")
    python, found = _gnuradio_python(), _ask("import gnuradio; print(gnuradio.__file__ or '')")
    if not _ask("from gnuradio import gr", python, "-I").worked:
        cure = f"install GNU Radio 3.10: {_install_command('gnuradio', 'gnuradio')}"
    elif found.worked and found.text and not Path(found.text).with_name("gr").is_dir():
        cure = f"delete {found.text}, which hides GNU Radio"
    else:
        cure = f"use {python}, or a venv made by `{python} -m venv --system-site-packages`"
    detail = f"{sys.executable} cannot import GNU Radio ({answer.text})"
    return Finding("fault", "interpreter", detail, cure)


def _check_module() -> Finding:
    answer = _ask(
        "from gnuradio import onebit\n"
        "print(onebit.__version__, 'with pybind11', onebit._native.PYBIND11_VERSION)"
    )
    if answer.worked:
        return Finding("ok", "module", f"gr-onebit {answer.text}, in {_PACKAGE}")
    suffixes = importlib.machinery.EXTENSION_SUFFIXES
    built = [path for suffix in suffixes if (path := _PACKAGE / f"_native{suffix}").exists()]
    ours = _abi_tag(built[0]) if built else None
    theirs = _abi_tag(Path(_ask(_GNURADIO_BINDINGS).text))
    differ = ours and theirs and ours != theirs
    if differ or "unknown base type" in answer.text:
        tags = f" (the module's ABI tag is {ours}, but GNU Radio's is {theirs})" if differ else ""
        cure = (
            f"pybind11 mismatch{tags}: build again for this GNU Radio, with its compiler and its "
            "pybind11 (`gnuradio-config-info --pybind`), not one from pip: "
            + _install_command("pybind11-dev", "pybind11")
        )
    elif not built:
        cure = f"it was not built for this interpreter: build again for {_gnuradio_python()}"
    else:
        cure = "build and install it again; an upgrade of GNU Radio makes that necessary"
    return Finding("fault", "module", answer.text, cure)


def _abi_tag(bindings: Path) -> str | None:
    """The name under which compiled modules share their types. It must be the same for all."""
    try:
        found = re.search(rb"__pybind11_internals_(v\w+?)_*\0", bindings.read_bytes())
    except OSError:
        return None
    return found[1].decode() if found else None


def _check_kernel() -> Finding:
    answer = _ask(_PRECODE)
    if answer.worked:
        return Finding("ok", "SIMD target", answer.text)
    cure = "unset ONEBIT_SIMD" if "ONEBIT_SIMD" in answer.text else "install the module again"
    return Finding("fault", "kernel", answer.text, cure)


def _check_libraries() -> Iterator[Finding]:
    for name in _REQUIRED:
        if not (answer := _ask(f"import {name}")).worked:
            yield Finding("fault", name, answer.text, _install_command(f"python3-{name}", name))
    if "blas" not in _ask("import numpy, threadpoolctl as t; print(t.threadpool_info())").text:
        detail = "NumPy has no optimised one, so emulated links are slow"
        yield Finding(
            "warning",
            "BLAS",
            detail,
            _install_command("libopenblas0-pthread", "libblas=*=*openblas"),
        )
    absent = [
        f"{name} (extra '{extra}')"
        for name, extra in _OPTIONAL.items()
        if importlib.util.find_spec(name) is None
    ]
    yield Finding("ok", "optional", f"without {', '.join(absent)}" if absent else "all there")


def _check_companion() -> Iterator[Finding]:
    if find_program("gnuradio-companion") is None:
        cure = _install_command("gnuradio", "gnuradio")
        yield Finding("warning", "Companion", "it is not installed", cure)
        return
    searched = _ask(_BLOCK_PATHS).text.splitlines()
    if any(any(Path(folder).rglob("onebit_precoder.block.yml")) for folder in searched):
        yield Finding("ok", "Companion", "the blocks are on its path")
    else:
        yield Finding(
            "warning",
            "Companion",
            "the blocks are not on its path",
            "start it with `onebit companion`, or "
            f"export GRC_BLOCKS_PATH={shlex.quote(str(blocks_folder()))}",
        )
    python = _gnuradio_python()
    if not _ask("from gnuradio.onebit import precoder", python).worked:
        yield Finding(
            "warning",
            "Companion",
            f"its interpreter, {python}, cannot import the module",
            f"start it with `onebit companion`, or export PYTHONPATH={shlex.quote(str(_SITE))}",
        )
