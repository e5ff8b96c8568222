# The first learned default, whose network searches the whole frame. Use it to repeat old results.

defects:
  enlargement: 1.0

guide:
  window: 52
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
  network: stills-1
  from_solver: false
  solver_cues: true
  screening_margin: 2.0
  even_significance: 6.5
  outline:
    bias: -0.8
    network: 0.57
    share: 2.38
  confidence:
    bias: -1.22
    network: 0.45
    modest_network: 0.46
    rivals: -2.26
    crowding: 0.53
    outshone: -0.28
    area: -0.8
    smallness: -4.28
    cut_off: -12.58
    noise: -0.82
    height: 1.58
    fullness: 8.13
    significance: -1.42
    halo_residue: 0.94
    other_residue: -0.31
    search: 0.0
    companions: 0.0
    bulk: 0.0
