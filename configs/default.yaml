# Start here: any scene, any number of targets.

# Keys that it does not read are in classic.yaml. `dwmgipt presets default` explains each key.
# learned.outline and learned.confidence are fitted; docs/training.md says how.

method: dwmgipt
prior: learned
min_confidence: 0.35

input:
  polarity: bright
  ignore_mask: ''
  max_pixels: 100000000

guide:
  window: 52
  smoothing: 0.7
  support_margin: 1.5
  warm_start: true
  fill_blurs: [1.4, 6.0]
  outside_prior: 0.1
  scale: 1.5

patch:
  size: 22
  step: 15
  multi_granularity: true

solver:
  scale: 255.0
  sparsity: 0.4
  penalty_ratio: 1.1
  sparse_penalty: 0.1
  data_penalty: 10.0
  penalty_growth: 1.5
  multiplier_start: 0.0
  auto_weights: true
  weight_smoothing: 1.0
  weight_floor: 1.0e-6
  reweighting: true
  reweighting_offset: 0.3
  one_sided: true
  tolerance: 0.0
  max_iterations: 2

learned:
  screening_margin: 2.0
  even_significance: 6.5
  outline:
    bias: -0.77
    network: 0.57
    share: 2.29
  confidence:
    bias: -2.0
    network: 0.45
    modest_network: 0.47
    rivals: -2.55
    crowding: 0.94
    outshone: -0.25
    area: -0.72
    smallness: -3.85
    cut_off: -11.34
    noise: -0.83
    height: 1.71
    fullness: 7.71
    significance: -1.53
    halo_residue: 0.95
    other_residue: -0.29
