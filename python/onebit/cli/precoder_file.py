"""`--precoder FILE.py:NAME`. Only a command line may name code to run, so this lives here."""

import dataclasses
import functools
import hashlib
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from .._utils.user_code import describe_failure
from ..precoding.baselines import BASELINES

MAX_BYTES = 16 << 20
PRECODER_HELP = (
    f"a set listed by `onebit sets`, a parameter file, {', '.join(BASELINES)}, "
    "or FILE.py:NAME for a function of your own"
)


@dataclasses.dataclass(frozen=True)
class FileFunction:
    """A function that carries its file's text, so that a cluster's workers need no copy."""

    path: Path
    name: str
    source: bytes

    @property
    def __name__(self) -> str:
        return self.name

    @property
    def __wrapped__(self) -> Any:
        return getattr(_run_file(self.path, self.source), self.name)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.__wrapped__(*arguments, **keywords)


def precoder_argument(text: str) -> FileFunction | str:
    """The function that FILE.py:NAME names, or else `text` as it is."""
    match = re.fullmatch(r"(.*\.py)(?::([^:/]*))?", text, re.DOTALL)
    if not match:
        return text
    file, name = match.groups()
    if not name:
        raise ValueError(f"name the function in {file} too, as {file}:NAME")
    path = Path(file).expanduser().absolute()
    if not path.exists():
        raise FileNotFoundError(f"the precoder's file {file} does not exist")
    if not path.is_file() or path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{file} is not a regular file of at most {MAX_BYTES >> 20} MiB")
    source = path.read_bytes()
    module = _run_file(path, source)
    if not callable(getattr(module, name, None)):
        own = [
            key
            for key, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", None) == module.__name__
        ]
        raise ValueError(f"{file} has no function {name}; it defines {', '.join(own) or 'none'}")
    return FileFunction(path, name, source)


@functools.cache
def _run_file(path: Path, source: bytes) -> ModuleType:
    """Run it once in each process, as an import would, but under a name that hides no module."""
    module = ModuleType(f"_onebit_precoder_{hashlib.sha256(source).hexdigest()[:16]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # for the modules beside it
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"running {path} raised {describe_failure(error)}") from error
    return module
