"""The service under seeded faults, compared with an undisturbed run of the same messages."""
