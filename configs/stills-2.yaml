# The second default, which outlines targets on a plain fill. Use it to repeat old results.

# Stored folders and presets depend on these values, so they never change.

guide:
  window: 37
  support_margin: 1.5
  warm_start: true
  fill_blurs: [1.4, 6.0]
  outside_prior: 0.1
  scale: 1.5

patch:
  size: 22
  step: 15

solver:
  sparsity: 0.4
  sparse_penalty: 0.1
  data_penalty: 10.0
  penalty_growth: 1.5
  reweighting_offset: 0.3
  tolerance: 0.0
  max_iterations: 2

learned:
  network: stills-2
  from_solver: false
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
    crowding: 0.0
    companions: 1.18
    outshone: -0.46
    area: 0.0
    smallness: 0.0
    cut_off: -3.22
    bulk: -5.61
    noise: 0.0
    height: 0.0
    fullness: 0.0
    significance: 0.0
    halo_residue: 0.0
    other_residue: 0.0
