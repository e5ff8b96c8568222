# Boats, birds and buoys over water.

# Fitted on the public frames of this scene; docs/presets.md says what it gains.

learned:
  outline:
    bias: -0.77
    network: 0.5
    share: 2.21
  confidence:
    bias: -6.1
    network: 0.34
    modest_network: 0.45
    rivals: -2.19
    crowding: 1.07
    outshone: -0.41
    area: -0.27
    smallness: -3.88
    cut_off: -11.35
    noise: -0.55
    height: 2.27
    fullness: 7.7
    significance: -1.52
    halo_residue: 0.77
    other_residue: -0.37
