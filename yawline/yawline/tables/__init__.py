"""Samples as files: CSV, Parquet, and PedPy's HDF5 and text."""

from yawline.tables.conventions import Conventions
from yawline.tables.formats import FORMATS
from yawline.tables.reading import read_tracks
from yawline.tables.writing import TableWriter, stream_table

__all__ = ["FORMATS", "Conventions", "TableWriter", "read_tracks", "stream_table"]
