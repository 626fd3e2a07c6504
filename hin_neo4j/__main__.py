from hin_neo4j.cli.main import main

if __name__ == "__main__":
    main()
