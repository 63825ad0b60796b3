#!/bin/sh
# Install the checkout at /src, with the extras in $1, while the image is built.
set -eu

# pip builds inside the source folder, and /src is read-only.
copy=$(mktemp -d)
cp -r /src/insulate /src/pyproject.toml /src/README.md /src/LICENSE "$copy"
pip install --no-cache-dir --disable-pip-version-check ${OFFLINE:+--no-index} \
    --find-links /src/docker/wheels --constraint /src/constraints.txt "${copy}[$1]"
rm -rf "$copy"
python -m insulate.runtime.wheels

case $1 in *notebooks*)
    install -D -m 644 /src/docker/jupyterlab.json \
        /opt/insulate/share/jupyter/lab/settings/overrides.json
esac
