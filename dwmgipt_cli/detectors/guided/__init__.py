"""Detectors that run the solver in a window around each spot of a prior."""
