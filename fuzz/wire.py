"""Fuzz the wire decoder with libFuzzer (pip install atheris): python fuzz/wire.py -max_total_time=600"""

import sys
import tempfile
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

with atheris.instrument_imports(include=["yawline._internal.wire", "support.wire_corpus"]):
    from support.wire_corpus import CORPUS, decode_fully

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        for index, message in enumerate(CORPUS):
            Path(corpus, str(index)).write_bytes(message)
        atheris.Setup([*sys.argv, "-max_len=8192", "-rss_limit_mb=1024", "-timeout=30", corpus], decode_fully)
        atheris.Fuzz()
