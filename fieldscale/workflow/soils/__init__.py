"""The jobs on a survey of soils: `scale`, `map` and `descale`."""
