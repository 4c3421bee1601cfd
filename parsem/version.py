"""The version of parsem."""

__version__ = "0.1.0"
