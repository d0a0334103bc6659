"""The map of a quantity, the two routes to it, and the tiles that it fills."""
