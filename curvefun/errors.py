"""The warning that curvefun gives. Errors are Python's built-in ones."""

__all__ = ["ResolutionWarning"]


class ResolutionWarning(UserWarning):
    """A result is less accurate than was asked for, or may be incomplete.

    The message gives the accuracy that was reached and the likely cause.
    """
