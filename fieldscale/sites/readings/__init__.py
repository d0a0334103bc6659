"""Readings of conductivity and infiltration, from a sheet as it was kept to usable numbers."""
