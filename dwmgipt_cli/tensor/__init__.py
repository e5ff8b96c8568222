"""The paper's mathematics: patches, shrinkage, auto-weights and ADMM."""
