"""The detector of `stills-1` and `stills-2`, kept so that stored settings repeat their results."""
