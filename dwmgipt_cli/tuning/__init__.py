"""Fit settings to labelled frames, and score them on frames that the fit did not see."""
