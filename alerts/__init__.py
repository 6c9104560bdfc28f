"""The alert lifecycle, routing, message text and delivery."""

__all__: list[str] = []
