"""The data folder: one SQLite file that holds the journal, the records and the models."""
