"""Grids, tiles, descaling and zones."""
