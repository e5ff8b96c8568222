# Clear sky or cloud. It finds fainter targets than the default.

min_confidence: 0.2     # Little in a sky looks like a target, so a doubtful spot is worth reporting.

solver:
  sparsity: 0.16        # A higher cost on the target map keeps a little more noise and cloud out of the flux.

track:
  min_hits: 6           # Cloud and noise line up for a few frames, but a target stays in an open sky.
  evidence:
    confirm: 5.5        # With that guard, a faint mover can be believed on less evidence.
