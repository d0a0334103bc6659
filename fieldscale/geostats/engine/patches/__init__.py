"""Kriging the close cells of a map a patch at a time."""
