# Build from the top of the checkout:
#
#   docker build -f docker/Dockerfile --target cli -t insulate .
#   docker build -f docker/Dockerfile --target lab -t insulate-lab .
#
# Every Python package is pinned by constraints.txt. With --build-arg OFFLINE=1, pip takes them
# from docker/wheels alone; see docs/install.md.
ARG BASE=debian:13.8-slim

FROM ${BASE} AS cli
# Forms are compiled at run time; gmsh links to GL and X; EGL and Mesa draw without a display.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        ca-certificates tini python3.13-venv python3.13-dev gcc libc6-dev \
        libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libxrender1 libgomp1 libegl1 \
    && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb \
    && python3.13 -m venv /opt/insulate \
    && useradd --uid 1000 --create-home insulate \
    && install -d -o insulate -g insulate /data \
    && chmod 1777 /home/insulate /data
ENV PATH=/opt/insulate/bin:$PATH HOME=/home/insulate LANG=C.UTF-8
ARG OFFLINE=
RUN --mount=type=bind,target=/src sh /src/docker/install.sh wheels
COPY meshes /opt/insulate/meshes
USER insulate
WORKDIR /data
# tini passes SIGTERM on, so that `docker stop` lets a run write its checkpoint.
ENTRYPOINT ["tini", "-s", "--"]
CMD ["insulate", "--help"]

FROM cli AS lab
USER root
ARG OFFLINE=
RUN --mount=type=bind,target=/src sh /src/docker/install.sh wheels,notebooks
COPY --chown=insulate:insulate meshes /data/meshes
COPY --chown=insulate:insulate demos /data/demos
USER insulate
EXPOSE 8888
# JupyterLab makes a new token at each start, and prints it; JUPYTER_TOKEN sets one's own.
CMD ["jupyter", "lab", "--ip=0.0.0.0", "--port=8888", "--no-browser"]
