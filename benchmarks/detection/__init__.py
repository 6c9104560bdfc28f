"""How well faults are told from healthy running."""
