"""The job of `season`, which maps the water balance under daily weather."""
