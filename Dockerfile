# One image for every process of a community, the broker included. It builds on amd64 and on arm64.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS system
# These come first because, with some storage drivers, each step takes time in proportion to the image so far.
ENV PATH=/opt/peerwatt/bin:$PATH PIP_NO_CACHE_DIR=1 PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
WORKDIR /var/lib/peerwatt
CMD ["peerwatt", "--help"]
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        ca-certificates mosquitto python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv /opt/peerwatt \
    && groupadd --gid 10001 peerwatt \
    && useradd --uid 10001 --gid 10001 --no-create-home peerwatt \
    && install -d -o peerwatt -g peerwatt -m 700 /var/lib/peerwatt

# The list alone, so that no other change to the project installs the libraries again.
FROM system AS requirements
COPY pyproject.toml /
RUN python -c "import tomllib; file = tomllib.load(open('/pyproject.toml', 'rb')); project = file['project']; \
print(*file['build-system']['requires'], *project['dependencies'], *project['optional-dependencies']['view'], \
sep='\n')" > /requirements.txt

FROM system AS libraries
COPY --from=requirements /requirements.txt /tmp/
COPY constraints.txt /tmp/
# Containers are read-only, so modules are compiled here; but only those in use, which are few of them.
RUN pip install --no-compile --constraint /tmp/constraints.txt --requirement /tmp/requirements.txt \
    && python -c "import clarabel, cryptography.x509, fastapi, highspy, paho.mqtt.client, pandapower, \
power_grid_model, rich.progress, rich.table, scipy.optimize, typer, uvicorn, yaml"

FROM libraries
COPY . /usr/src/peerwatt
# The bundled communities hold their members' costs and profiles, so only `setup` may read them.
RUN pip install --no-deps --no-build-isolation /usr/src/peerwatt \
    && chmod 700 /usr/src/peerwatt /opt/peerwatt/lib/python3*/site-packages/peerwatt/communities
USER 10001:10001
