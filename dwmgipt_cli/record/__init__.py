"""What earlier runs have done, kept in SQLite so that the next run does only the rest."""
