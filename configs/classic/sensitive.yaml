# What `--preset sensitive` changes when the classic detector runs. Stored folders depend on these values.

min_confidence: 0.1

confidence:
  swarm: 0.0  # classic takes many alike spots for clutter
