"""The status page, /healthz and /metrics, and the weekly report."""

from wearline._page.live import chart_for_email
from wearline._page.server import serve

__all__ = ["chart_for_email", "serve"]
