# The worker. Build from the project's root: docker build -f docker/Dockerfile .
FROM python:3.11-slim AS build
COPY pyproject.toml README.md /src/
COPY hin_neo4j /src/hin_neo4j
COPY cypher /src/cypher
RUN python -m venv /opt/hin && /opt/hin/bin/pip install --no-cache-dir '/src[live]'

FROM python:3.11-slim
COPY --from=build /opt/hin /opt/hin
RUN useradd --create-home --uid 10001 hin
# The package's own folder is read-only for this user, so compiled kernels are cached in its home.
ENV PATH=/opt/hin/bin:$PATH NUMBA_CACHE_DIR=/home/hin/.cache/numba
USER hin
WORKDIR /home/hin
ENTRYPOINT ["hin"]
CMD ["worker"]
