"""The entry point of `hin` and of `python -m hin_neo4j`."""

from hin_neo4j.cli.interrupts import quiet_interrupts


def main() -> None:
    """Run the command line. Ctrl-C is handled from before its slow imports."""
    with quiet_interrupts():
        from hin_neo4j.cli.main import main as run_command_line

        run_command_line()


if __name__ == "__main__":
    main()
