"""Starts the `jaxtail` command. It is installed beside the package, so that it runs before JAX's long import."""

import gc
import os
import signal
from typing import NoReturn


def _stop_at_once(*_: object) -> NoReturn:
    """Nothing is written yet, and an exception could be lost or garbled inside the import of compiled code."""
    os.write(2, b"jaxtail: interrupted\n")
    os._exit(128 + signal.SIGINT)


def launch() -> NoReturn:
    usual = signal.getsignal(signal.SIGINT)
    # A job in the background ignores Ctrl-C.
    if usual is signal.default_int_handler:
        signal.signal(signal.SIGINT, _stop_at_once)
    # Imports make many objects that live on, so looking for garbage among them is in vain. `script` starts that again.
    gc.disable()
    from jaxtail.cli.main import script

    signal.signal(signal.SIGINT, usual)
    script()
