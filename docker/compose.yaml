# NEO4J_PASSWORD=... docker compose -f docker/compose.yaml up
# The password must have no "/": the Neo4j image splits NEO4J_AUTH there, and would not start.
# For live answers too, set HIN_TOKEN and add --profile live. Cypher then asks http://answers:7475/answers/NAME.csv
services:
  neo4j:
    image: neo4j:2026.08.1
    restart: unless-stopped
    # The image turns nearly every NEO4J_ variable into a setting, so NEO4J_URI and the like must stay out.
    environment:
      NEO4J_AUTH: neo4j/${NEO4J_PASSWORD:?set NEO4J_PASSWORD, to 8 characters or more without a slash}
      NEO4J_dbms_usage__report_enabled: "false"
      NEO4J_client_allow__telemetry: "false"
      NEO4J_dbms_fleet__manager_enabled: "false"
      NEO4J_server_fleet__discovery_enabled: "false"
    ports:
      - 127.0.0.1:7474:7474
      - 127.0.0.1:7687:7687
    volumes:
      - graph:/data
    healthcheck:
      test: ["CMD-SHELL", 'NEO4J_USERNAME=neo4j NEO4J_PASSWORD="$${NEO4J_AUTH#*/}" cypher-shell "RETURN 1"']
      interval: 10s
      timeout: 20s
      start_period: 60s
      retries: 6

  worker:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    restart: unless-stopped
    command: ["worker", "--max-memory", "${HIN_MAX_MEMORY:-2G}"]
    environment:
      NEO4J_URI: bolt://neo4j:7687
      NEO4J_USERNAME: neo4j
      NEO4J_PASSWORD: ${NEO4J_PASSWORD:?set NEO4J_PASSWORD, to 8 characters or more without a slash}
    depends_on:
      neo4j:
        condition: service_healthy

  answers:
    profiles: [live]
    build:
      context: ..
      dockerfile: docker/Dockerfile
    restart: unless-stopped
    # It publishes no port, so only the other containers reach it.
    command: ["worker", "--keep-fresh", "--listen", "0.0.0.0:7475", "--max-memory", "${HIN_MAX_MEMORY:-2G}"]
    environment:
      NEO4J_URI: bolt://neo4j:7687
      NEO4J_USERNAME: neo4j
      NEO4J_PASSWORD: ${NEO4J_PASSWORD:?set NEO4J_PASSWORD, to 8 characters or more without a slash}
      # Compose would ask for a required variable even with the profile off. The worker itself refuses an empty token.
      HIN_TOKEN: ${HIN_TOKEN:-}
    depends_on:
      neo4j:
        condition: service_healthy

volumes:
  graph:
