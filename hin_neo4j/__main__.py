from hin_neo4j.cli.interrupts import ending_quietly


def main() -> None:
    with ending_quietly():
        from hin_neo4j.cli.main import main

        main()


if __name__ == "__main__":
    main()
