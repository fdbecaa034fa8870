# Three targets: service, service-cuda and bridge. The context is the repository's root; compose.yaml builds them.

FROM python:3.11-slim-bookworm AS base
ENV PIP_NO_CACHE_DIR=1 \
    PIP_DISABLE_PIP_VERSION_CHECK=1 \
    PATH=/opt/yawline/bin:$PATH \
    OMP_NUM_THREADS=1 \
    HOME=/tmp \
    NUMBA_CACHE_DIR=/data/cache \
    YAWLINE_STORE=/data/store \
    YAWLINE_SPOOL=/data/spool
# /data belongs to group 0, so that a container can run under the user id that owns the keys on the host.
RUN useradd --uid 1000 --gid 0 --no-create-home yawline \
    && install --directory --owner 1000 --group 0 --mode 775 /data
WORKDIR /data
ENTRYPOINT ["yawline"]


FROM base AS installed
WORKDIR /source
COPY . .
RUN python -m venv /opt/yawline \
    && pip install --constraint constraints.txt '.[analysis]'


FROM base AS service-base
EXPOSE 8000 5555
# The first start on a machine compiles the kernels into /data/cache.
HEALTHCHECK --interval=15s --timeout=10s --start-period=180s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz', timeout=8)"]
USER 1000:0


FROM service-base AS service
COPY --from=installed /opt/yawline /opt/yawline
CMD ["serve", "--host", "0.0.0.0", "--ingest", "tcp://0.0.0.0:5555", "--device", "cpu"]


# The two wheels of ONNX Runtime overwrite each other, so the CPU one goes first. The extras bring the CUDA and cuDNN
# that this wheel was built for; only the driver comes from the host.
FROM installed AS installed-cuda
RUN pip uninstall --yes onnxruntime \
    && pip install --constraint constraints.txt 'onnxruntime-gpu[cuda,cudnn]==1.32.0'


FROM service-base AS service-cuda
COPY --from=installed-cuda /opt/yawline /opt/yawline
ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility
CMD ["serve", "--host", "0.0.0.0", "--ingest", "tcp://0.0.0.0:5555", "--device", "cuda"]


# Microsoft's depth engine is closed, and has its own licence. Whoever builds this image must accept it, and should
# not publish the image.
FROM base AS libk4a
ARG ACCEPT_K4A_EULA=no
RUN test "$ACCEPT_K4A_EULA" = yes \
    || { echo "Read the licence of Microsoft's libk4a1.4. If you accept it, set ACCEPT_K4A_EULA=yes." >&2; exit 1; }
ADD https://packages.microsoft.com/ubuntu/18.04/prod/pool/main/libk/libk4a1.4/libk4a1.4_1.4.2_amd64.deb /k4a/
ADD https://packages.microsoft.com/ubuntu/18.04/prod/pool/main/libk/libk4a1.4-dev/libk4a1.4-dev_1.4.2_amd64.deb /k4a/
# Debian keeps only the latest version of each package, so a pinned one would soon be gone.
# hadolint ignore=DL3008
RUN apt-get update \
    && ACCEPT_EULA=Y DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        /k4a/*.deb libgl1 libgl1-mesa-dri libudev1 libx11-6 mesa-utils \
    && rm -rf /var/lib/apt/lists/*


# pyk4a is built from source: the prebuilt pyk4a-bundle needs NumPy 1.
FROM libk4a AS installed-kinect
COPY --from=installed /opt/yawline /opt/yawline
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends g++ \
    && rm -rf /var/lib/apt/lists/* \
    && pip install pyk4a==1.5.0


FROM libk4a AS bridge
COPY --from=installed-kinect /opt/yawline /opt/yawline
ENV YAWLINE_HEALTH_FILE=/tmp/frames \
    NVIDIA_DRIVER_CAPABILITIES=display,graphics,utility
HEALTHCHECK --interval=15s --timeout=10s --start-period=180s \
    CMD ["python", "-c", "import os, sys, time; sys.exit(time.time() - os.stat('/tmp/frames').st_mtime > 30)"]
USER 1000:0
CMD ["bridge", "--site", "/venue/site.toml"]
