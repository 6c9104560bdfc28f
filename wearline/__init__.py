"""Wearline: the command, its settings, the engine, the service and the status page."""

__all__ = ["__version__"]

__version__ = "0.1.0"
