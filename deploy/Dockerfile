# Build from the project's root: docker build --file deploy/Dockerfile --tag wearline .
FROM python:3.11.15-slim-bookworm AS base

FROM base AS build
COPY . /source
RUN python -m venv /opt/wearline \
    && /opt/wearline/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM base
RUN groupadd --gid 10001 wearline \
    && useradd --uid 10001 --gid wearline --home-dir /var/lib/wearline --shell /usr/sbin/nologin wearline \
    && install --directory --owner wearline --group wearline --mode 750 /var/lib/wearline
COPY --from=build /opt/wearline /opt/wearline
COPY deploy/wearline.toml /etc/wearline/wearline.toml
ENV PATH=/opt/wearline/bin:$PATH PYTHONUNBUFFERED=1 MPLCONFIGDIR=/tmp/matplotlib
# Every command finds wearline.toml here.
WORKDIR /etc/wearline
USER 10001:10001
VOLUME /var/lib/wearline
EXPOSE 8750
HEALTHCHECK --interval=30s --timeout=10s --start-period=120s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1:8750'); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["wearline"]
CMD ["run"]
