"""Seeded synthetic sequences with masks and true tracks."""
