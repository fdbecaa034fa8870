#!/bin/sh
# Compiles pyk4a against whichever libk4a the image holds. The prebuilt pyk4a-bundle will not do: it needs NumPy 1.
set -eu
apt-get update
apt-get install --yes --no-install-recommends g++
# pyk4a's setup.cfg has a key that setuptools means to refuse, so it is built with a version that still takes it.
pip install setuptools==84.2.1
pip install --no-build-isolation --no-deps pyk4a==1.5.0
python -c "import pyk4a"
