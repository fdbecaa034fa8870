import json
import tarfile
from pathlib import Path
from types import SimpleNamespace

import pytest

PINNED = sorted(path.parent for path in Path(__file__).parent.glob("*/files.tar.xz"))


@pytest.fixture(scope="module", params=PINNED, ids=lambda folder: folder.name)
def release(request):
    """One pinned release: its `surface`, what it `read` from its own files, and `unpack(folder)` for those files."""

    def unpack(folder):
        with tarfile.open(request.param / "files.tar.xz") as archive:
            archive.extractall(folder, filter="data")
        return folder

    with tarfile.open(request.param / "files.tar.xz") as archive:
        read = json.load(archive.extractfile("read.json"))
    surface = set((request.param / "surface.txt").read_text().splitlines())
    return SimpleNamespace(surface=surface, read=read, unpack=unpack)


@pytest.fixture
def files(release, tmp_path):
    """A fresh copy of the release's files, which the test may change."""
    return release.unpack(tmp_path / "files")
