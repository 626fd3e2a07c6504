"""The entry point of `hin` and of `python -m hin_neo4j`."""

import atexit
import gc
import threading

from hin_neo4j.cli.interrupts import quiet_interrupts

_START_UP_SECONDS = 2


def main() -> None:
    """Run the command line. Ctrl-C is handled from before its slow imports."""
    with quiet_interrupts():
        _spare_garbage_collection()
        from hin_neo4j.cli.main import main as run_command_line

        run_command_line()


def _spare_garbage_collection() -> None:
    """Collect no cycles while the process starts or exits.

    Imports make many objects and little garbage, and looking through those took a quarter of a short command's time.
    """
    gc.disable()
    timer = threading.Timer(_START_UP_SECONDS, gc.enable)
    timer.daemon = True
    timer.start()
    atexit.register(gc.freeze)


if __name__ == "__main__":
    main()
