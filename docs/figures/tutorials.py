"""Follow the tutorials, print what their commands print, and keep their plots as the figures."""

import shutil
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.append(str(HERE.parents[1] / "tests"))

from tutorial_pages import PLOTS, follow  # noqa: E402

for name in sys.argv[1:] or PLOTS:
    with tempfile.TemporaryDirectory() as folder:
        for _, printed in follow(name, Path(folder)):
            print(printed)
        for plot in PLOTS[name]:
            shutil.copyfile(Path(folder, "results", plot), HERE / f"tutorial-{plot}")
