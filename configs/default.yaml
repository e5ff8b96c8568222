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
  network: stills-2
  from_solver: true
  screening_margin: 1.0
  even_significance: 6.5
  outline:
    bias: -0.29
    network: 0.61
    share: 0.57
  confidence:
    bias: -0.83
    network: 0.13
    modest_network: 0.5
    search: 0.38
    rivals: -1.69
    companions: 1.18
    outshone: -0.46
    cut_off: -3.22
    bulk: -5.61
