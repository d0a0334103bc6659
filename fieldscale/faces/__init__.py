"""The objects that users hold: thin faces over the models of a field and its maps."""
