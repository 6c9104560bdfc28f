"""Control charts, health, life and repair models, backlog, spares and planning. No I/O."""

__all__: list[str] = []
