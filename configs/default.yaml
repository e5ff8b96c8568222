# Start here: any scene, any number of targets.

# Keys that it does not read are in classic.yaml and stills-2.yaml.
# `dwmgipt presets default` explains each key.
# learned.outline and learned.confidence are fitted; docs/training.md says how.

method: dwmgipt
prior: learned
min_confidence: 0.4

input:
  polarity: auto
  ignore_mask: ''
  max_pixels: 100000000

defects:
  enlargement: 0.0

guide:
  window: 30
  support_margin: 1.5
  warm_start: false
  fill_blurs: [1.4, 6.0]
  outside_prior: 0.06
  scale: 0.24

patch:
  size: 15
  step: 15
  multi_granularity: true

solver:
  scale: 255.0
  sparsity: 0.1
  penalty_ratio: 1.1
  sparse_penalty: 0.018
  data_penalty: 0.09
  penalty_growth: 2.1
  multiplier_start: 0.0
  auto_weights: true
  weight_smoothing: 1.0
  weight_floor: 1.0e-6
  reweighting: true
  reweighting_offset: 0.25
  one_sided: true
  tolerance: 2.0e-4
  max_iterations: 200

learned:
  network: stills-3
  from_solver: true
  screening_margin: 3.0
  even_significance: 6.5
  outline:
    bias: -0.21
    network: 0.69
    share: 0.24
  confidence:
    bias: 1.0
    network: 0.63
    rivals: -1.86
    companions: 1.6
    outshone: -0.59
