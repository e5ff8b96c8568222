# What `--preset strict` changes when the classic detector runs. Stored folders depend on these values.

min_confidence: 0.8
