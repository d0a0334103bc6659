"""Soil-water measurements in, maps with honest uncertainty out."""

__version__ = "1.0.0"
