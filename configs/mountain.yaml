# Ridges, rock and slopes. It finds fainter targets than the default, and follows them behind a ridge.

min_confidence: 0.2     # The rough ground around a real target lowers its confidence.

solver:
  sparsity: 0.16        # A higher cost on the target map leaves the rock beside a target in the background.

guide:
  outside_prior: 0.02   # So does a prior that falls faster towards the rim of the target.

track:
  min_travel: 5         # A sunlit rock shimmers in place. This also leaves out a target that only hovers.
  link:
    max_missed: 35      # A distant target is slow, so a crag or a tree hides it for long.
