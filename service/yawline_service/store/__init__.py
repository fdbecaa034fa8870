"""Every sample, kept: SQLite for what is recent and for the track index, and a Parquet file for each closed period."""
