"""Every error that fieldscale raises on purpose."""


class FieldscaleError(Exception):
    """Base of fieldscale's own errors. The message names the cause and the remedy."""


class InputError(FieldscaleError, ValueError):
    """A file, table or option cannot be used as given."""


class ConvergenceError(FieldscaleError, RuntimeError):
    """A solver found no answer that it can vouch for."""
