"""The ground and the spatial models, which carry site values to any place. They know no soil."""
