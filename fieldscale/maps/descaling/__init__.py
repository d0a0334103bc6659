"""From the kriged factors' distribution to that of a soil property."""
