"""Starting another Python process."""

import sys

# `-c` puts the working folder on the path, as "". The option `-P` prevents that, from Python 3.11.
_LEAVE_OUT_WORKING_FOLDER = "import sys; sys.path[:] = filter(None, sys.path)"


def python_command(code: str) -> list[str]:
    """A command that runs `code` in this Python, safe from stray modules in the working folder."""
    return [sys.executable, "-c", f"{_LEAVE_OUT_WORKING_FOLDER}; {code}"]
