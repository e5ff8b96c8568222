# The paper's detector for mountains and ridges.

# A commented value differs from paper. docs/paper.md explains those that the five scenes share.

prior: steering

steering:
  window: 5
  exponent: 0.45            # Rock is rough all over, so only its stronger spots keep their weight.
  scaling_offset: 1.0e-7
  elongation_offset: 255.0  # A straight edge gets no weight for being long.
  floor: 1.0e-12
  order: ascending          # Edges get less weight than spots.
  border: repeat            # Noise on the frame's border does not pass for a corner.

patch:
  size: 60                  # A patch holds a longer stretch of ridge.
  step: 50                  # The patches overlap as they do in paper.
  multi_granularity: true

solver:
  scale: 255.0
  sparsity: 4.0             # Ridges stay in the background.
  penalty_ratio: 1.1
  sparse_penalty: 0.15
  data_penalty: 0.02
  penalty_growth: 1.25      # The penalties grow far enough in 22 iterations.
  multiplier_start: 0.0     # A start of 1 would inflate a one-sided target map.
  auto_weights: true
  weight_smoothing: 1.0
  weight_floor: 1.0e-6
  reweighting: true
  reweighting_offset: 0.1
  one_sided: true           # Dark clutter stays in the background.
  tolerance: 0.0            # A stopping rule can fire before a dim target has left the background.
  max_iterations: 22

threshold:
  deviations: 20.0          # A frame with no target gives only its few strongest spots.
  min_level: 1.0e-3
  peak_fraction: 0.3        # Texture that is much weaker than the target is left out.
  noise_floor: 8.0          # Rough ground counts as noise, so the floor rises with it.

targets:
  min_area: 3               # Specks of rock are smaller than a blurred point.
