"""The status page, /healthz and /metrics."""

from wearline._page.server import chart_for_email, serve

__all__ = ["chart_for_email", "serve"]
