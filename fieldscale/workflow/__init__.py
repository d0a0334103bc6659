"""Whole jobs, wired from the layers below."""
