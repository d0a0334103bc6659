"""Mixed models, by which each layer's estimate learns from the other layers."""
