"""Where to look for targets."""
