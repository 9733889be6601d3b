FROM python:3.11-slim AS build
RUN python -m venv /opt/upwell
WORKDIR /source
COPY pyproject.toml constraints.txt LICENSE README.md ./
COPY app app
COPY migrations migrations
COPY retrieval_core retrieval_core
COPY upwell upwell
RUN /opt/upwell/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home upwell && install --directory --owner upwell /data
COPY --from=build /opt/upwell /opt/upwell
# The installation is read-only to this user, so compiled kernels are cached on the volume.
ENV PATH=/opt/upwell/bin:$PATH \
    NUMBA_CACHE_DIR=/data/numba \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1 \
    UPWELL_DATABASE_URL=sqlite:////data/upwell.db \
    UPWELL_HOST=0.0.0.0 \
    UPWELL_PORT=8000
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import os, urllib.request as r; r.urlopen(f'http://127.0.0.1:{os.environ[\"UPWELL_PORT\"]}/health')"]
CMD ["upwell", "serve"]
