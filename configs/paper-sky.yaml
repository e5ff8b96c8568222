# The paper's detector for sky and cloud.

# A commented value differs from paper. docs/paper.md explains those that the five scenes share.

prior: steering

steering:
  window: 5
  exponent: 0.25            # A weak spot keeps some weight beside the strongest corner.
  scaling_offset: 1.0e-7
  elongation_offset: 255.0  # A straight edge gets no weight for being long.
  floor: 1.0e-12
  order: ascending          # Edges get less weight than spots.
  border: repeat            # Noise on the frame's border does not pass for a corner.

patch:
  size: 50
  step: 40
  multi_granularity: true

solver:
  scale: 255.0
  sparsity: 2.3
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
  deviations: 25.0          # Cloud leaves faint specks in the map, and the threshold rises with them.
  min_level: 1.0e-3
  peak_fraction: 0.15       # The mask takes in the target's dim rim, but not its halo.
  noise_floor: 5.0          # A frame of noise alone gives no detection.

targets:
  min_area: 3               # Specks of cloud are smaller than a blurred point.
