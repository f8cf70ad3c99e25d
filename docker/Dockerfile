# From the repository's root: docker build --file docker/Dockerfile --tag stream-fc .
# To install a wheel from `make wheel` and compile nothing, add: --build-context wheel=dist

FROM python:3.11-bookworm AS build
WORKDIR /src
COPY . .
RUN make wheel

FROM scratch AS wheel
COPY --from=build /src/dist/ /

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home stream-fc \
    && install --directory --owner stream-fc --group stream-fc /var/lib/stream-fc
RUN --mount=from=wheel,target=/wheel \
    python -m venv /opt/stream-fc \
    && /opt/stream-fc/bin/pip install --no-cache-dir --only-binary :all: \
        "$(echo /wheel/stream_fc-*-cp311-*.whl)[confluent]"
ENV PATH=/opt/stream-fc/bin:$PATH
USER 10001:10001
WORKDIR /var/lib/stream-fc
EXPOSE 9464
# The configuration needs an [http] table. Set HEALTH_PORT if it listens elsewhere.
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ.get('HEALTH_PORT', 9464)), timeout=4); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["stream-fc"]
CMD ["run", "/etc/stream-fc/config.toml"]
