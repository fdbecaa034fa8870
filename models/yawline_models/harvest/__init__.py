"""Imagelets labelled with walking direction, gathered at a venue to train on. Internal: use the commands."""
