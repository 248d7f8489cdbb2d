import hashlib
import io
import subprocess

import numpy as np
import pytest
from gnuradio.onebit._utils.files import hex_digest
from gnuradio.onebit._utils.interpreter import python_command


@pytest.mark.parametrize("size", [0, 700_001])
def test_a_file_hashes_as_its_bytes_do(size):
    content = np.random.default_rng(0).bytes(size)
    assert hex_digest(io.BytesIO(content), "sha512") == hashlib.sha512(content).hexdigest()


def test_a_child_process_ignores_a_stray_module_in_the_working_folder(tmp_path):
    (tmp_path / "colorsys.py").write_text("raise SystemExit('the stray module ran')")
    command = [*python_command("import colorsys, sys; print(sys.argv[1])"), "argument"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert (result.stdout, result.stderr) == ("argument\n", "")
