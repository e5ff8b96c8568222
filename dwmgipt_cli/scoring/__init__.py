"""Labels, matching, metrics and ROC curves."""
