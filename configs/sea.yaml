# Boats, birds and buoys over water. It leaves out tracks of fewer than 12 detections, such as glints.

min_confidence: 0.3     # Waves are streaks, which one frame seldom takes for a spot.

solver:
  sparsity: 0.16        # A higher cost on the target map leaves the crests beside a target in the background.

guide:
  outside_prior: 0.02   # So does a prior that falls faster towards the rim of the target.

track:
  min_hits: 12          # A glint rides its wave like a mover, but is gone within half a second.
