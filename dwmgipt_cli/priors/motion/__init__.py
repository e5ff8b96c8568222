"""Where to look in a sequence: at what is new against the aligned neighbouring frames."""
