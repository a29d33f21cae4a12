"""The R package that comes with this one, installed where R can load it."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import platformdirs


def package_source() -> Path:
    package = Path(__file__).parents[1]
    # A wheel carries it inside the package, and a checkout beside it.
    return package / "_rbridge" if (package / "_rbridge").is_dir() else package.parent / "rbridge"


def require_r() -> str:
    """The R that rpy2 will choose."""
    home = os.environ.get("R_HOME")
    if program := shutil.which("R", path=home and str(Path(home, "bin"))):
        return program
    raise ImportError("This needs R, which is not on PATH. Install it, or set R_HOME.")


def installed_library() -> Path:
    """A library in the user's cache, with one copy for each R and each state of the source."""
    program, source = require_r(), package_source()
    digest = hashlib.sha256(subprocess.check_output([program, "--version"]))
    for path in sorted(path for path in source.rglob("*") if path.is_file()):
        digest.update(path.name.encode() + path.read_bytes())
    name = f"r-{digest.hexdigest()[:16]}"
    try:
        return _install(program, source, platformdirs.user_cache_path("mmppstat") / name)
    except OSError:  # there is nowhere to keep it
        return _install(program, source, Path(tempfile.mkdtemp(), name))


def _install(program: str, source: Path, library: Path) -> Path:
    if (library / "mmppstat").is_dir():
        return library
    library.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=library.parent) as folder:
        (draft := Path(folder, "library")).mkdir()
        command = [program, "CMD", "INSTALL", "--no-test-load", "-l", str(draft), str(source)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise ImportError(f"R could not install the package mmppstat: {done.stderr[-500:]}")
        try:
            draft.rename(library)
        except OSError:
            if not (library / "mmppstat").is_dir():  # or another process was quicker
                raise
    return library
