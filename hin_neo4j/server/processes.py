"""Running a server apart from the terminal, and stopping it cleanly, on each system."""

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


def apart() -> dict[str, Any]:
    """Popen's options for a process that outlives the terminal, and Ctrl-C there."""
    return {"creationflags": _CREATE_NO_WINDOW} if sys.platform == "win32" else {"start_new_session": True}


def ask_to_stop(process: psutil.Process) -> None:
    if sys.platform != "win32":
        process.terminate()
        return
    sending = subprocess.run([sys.executable, "-c", _SEND_CTRL_C, str(process.pid)], **apart())
    if sending.returncode and is_alive(process):
        raise HinError(
            f"Neo4j could not be asked to stop. `taskkill /F /PID {process.pid}` ends it, and it then recovers "
            "at its next start."
        )


def is_alive(process: psutil.Process) -> bool:
    try:
        # A finished Java lingers as a zombie, and holds its files until its last thread has gone.
        return process.is_running() and (process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1)
    except psutil.NoSuchProcess:
        return False
