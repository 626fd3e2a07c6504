"""Detach a server's process from the terminal, and stop it cleanly, on each operating system."""

import subprocess
import sys
from typing import Any

import psutil

from hin_neo4j.errors import HinError

_CREATE_NO_WINDOW = 0x08000000  # a console of its own, unseen
# Windows has no SIGTERM. Java shuts down on Ctrl-C, which only a process on the same console can send.
_SEND_CTRL_C = """
import ctypes, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
sent = kernel.AttachConsole(int(sys.argv[1])) and kernel.SetConsoleCtrlHandler(None, True)
sys.exit(0 if sent and kernel.GenerateConsoleCtrlEvent(0, 0) else 1)
"""


def detached_options() -> dict[str, Any]:
    """Return Popen's options for a process that outlives the terminal, and a Ctrl-C there."""
    if sys.platform == "win32":
        return {"creationflags": _CREATE_NO_WINDOW}
    return {"start_new_session": True}


def ask_to_stop(process: psutil.Process) -> None:
    """Signal the process to shut down cleanly, without waiting for it."""
    if sys.platform != "win32":
        process.terminate()
        return
    sender = subprocess.run([sys.executable, "-c", _SEND_CTRL_C, str(process.pid)], **detached_options())
    if sender.returncode and is_alive(process):
        raise HinError(
            f"Neo4j could not be asked to stop. `taskkill /F /PID {process.pid}` ends it, and it then recovers "
            "at its next start."
        )


def is_alive(process: psutil.Process) -> bool:
    """Return whether the process is running, or may still hold its files."""
    try:
        # A finished Java lingers as a zombie, and holds its files until its last thread has gone.
        return process.is_running() and (process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1)
    except psutil.NoSuchProcess:
        return False
