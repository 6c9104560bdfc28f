"""The one engine of run, demo, import and replay: events and the time in, changes out."""
