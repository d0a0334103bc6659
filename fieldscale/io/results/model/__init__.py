"""model.json: all that later commands need of a finished run."""
