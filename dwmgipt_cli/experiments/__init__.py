"""Several variants of the detector on one dataset."""
