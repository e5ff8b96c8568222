"""Settings and presets; from a frame to its result, and from a sequence to its results."""
