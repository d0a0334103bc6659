"""The scaling methods, one to a module. `fieldscale.scaling.registry` lists them."""
