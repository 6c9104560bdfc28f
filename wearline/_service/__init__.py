"""The running service: its threads, and the engine tied to the store and the clock."""
