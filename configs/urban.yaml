# Streets, roofs and lamps. It has about half the false alarms of the default, and misses more targets.

min_confidence: 0.75    # Lamps, windows and corners look much like targets, so only a sure spot is reported.

solver:
  sparsity: 0.16        # A higher cost on the target map leaves the edges beside a target in the background.

guide:
  outside_prior: 0.02   # So does a prior that falls faster towards the rim of the target.

track:
  link:
    max_missed: 35      # A target keeps its track while it passes behind a pole or a building.
