"""Kriging each target from its nearest data."""
