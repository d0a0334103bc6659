"""One module for each scaling method. A module that defines `METHOD` is found by itself."""
