# From the root of a checkout:  docker build -f deploy/Dockerfile -t lpacfd:local .
ARG PYTHON_VERSION=3.13

FROM python:${PYTHON_VERSION}-slim AS build
WORKDIR /src
COPY pyproject.toml README.md ./
COPY lpacfd lpacfd
RUN python -m venv /opt/lpacfd && /opt/lpacfd/bin/pip install --no-cache-dir .

FROM python:${PYTHON_VERSION}-slim
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/lpacfd \
    --shell /usr/sbin/nologin --no-log-init lpacfd
COPY --from=build /opt/lpacfd /opt/lpacfd

ENV PATH=/opt/lpacfd/bin:$PATH \
    HOME=/var/lib/lpacfd \
    NUMBA_CACHE_DIR=/var/lib/lpacfd/kernels \
    STATE_DIRECTORY=/var/lib/lpacfd/state \
    PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /var/lib/lpacfd
# A new volume begins with these kernels. On another kind of CPU the first start compiles its own.
RUN python -c "from lpacfd.engine import warm; from lpacfd.web import ingest; warm.warm_up(); ingest.warm_up()"
VOLUME /var/lib/lpacfd
EXPOSE 19743

HEALTHCHECK --interval=30s --timeout=10s --start-period=10m CMD ["python", "-c", \
    "import http.client as h; c = h.HTTPConnection('127.0.0.1', 19743); c.request('GET', '/-/ready'); raise SystemExit(c.getresponse().status != 200)"]

ENTRYPOINT ["lpacfd"]
CMD ["run", "--listen", ":19743"]
