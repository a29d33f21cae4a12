"""R's own prompt, or its own way with a script, inside this process."""

import ctypes
import os
import signal
import sys
import threading
from pathlib import Path
from typing import Any

from . import embedded

_GREETING = 'message("R with library(mmppstat) attached. Try ?fit_mmpp, and leave with q().")'


class _Argument(str):
    """rpy2 would insist on ASCII."""

    def encode(self, *_: Any, **__: Any) -> bytes:
        return os.fsencode(str(self))


def run(script: Path | None, arguments: list[str]) -> None:
    """R ends the process, with its own exit status."""
    rinterface, is_prompt = embedded.import_rpy2(), script is None and sys.stdin.isatty()
    options = ["R", "--quiet", "--no-save", "--no-restore"]
    if script is not None:
        options += ["--no-echo", f"--file={script}", "--args", *arguments]
    rinterface.embedded.set_initoptions(tuple(map(_Argument, options)))
    # Without rpy2's callbacks, R keeps its line editing, its pager and its way of quitting.
    embedded.initialise(rinterface, interactive=is_prompt, _want_setcallbacks=False)
    library = rinterface.openrlib
    fdopen = ctypes.CDLL(None).fdopen
    fdopen.restype = ctypes.c_void_p
    library.rlib.R_Consolefile = library.ffi.cast("FILE *", fdopen(2, b"w"))

    embedded.start()
    rinterface.evalr("options(mmppstat.console = TRUE)")
    rinterface.evalr(f"library(mmppstat); {_GREETING}" if is_prompt else "options(device = pdf)")
    _share_interrupts(library.rlib)
    library.rlib.run_Rmainloop()


def _share_interrupts(rlib: Any) -> None:
    """Ctrl-C stops whichever of the two is working. Python's handler cannot run while R does."""

    def in_python(*_: Any) -> None:
        if embedded.SERVING:
            raise KeyboardInterrupt

    def watch() -> None:
        while numbers := os.read(reader, 64):
            if signal.SIGINT in numbers and not embedded.SERVING:
                rlib.R_interrupts_pending = 1

    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.signal(signal.SIGINT, in_python)
    signal.set_wakeup_fd(writer)
    threading.Thread(target=watch, daemon=True).start()
