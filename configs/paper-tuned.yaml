# The published detector, with our best reading of the points that the paper leaves open.

# It differs from paper in steering.window, steering.gradient and solver.reweighting_offset.

prior: steering

steering:
  window: 3
  gradient: forward
  exponent: 3.0
  scaling_offset: 1.0e-7
  elongation_offset: 1.0
  floor: 1.0e-12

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
  penalty_growth: 1.2
  multiplier_start: 1.0
  auto_weights: true
  weight_smoothing: 1.0
  weight_floor: 1.0e-6
  reweighting: true
  reweighting_offset: 3.0
  one_sided: false
  tolerance: 1.0e-3
  max_iterations: 200

threshold:
  deviations: 10.0
  min_level: 1.0e-3
  peak_fraction: 0.0
