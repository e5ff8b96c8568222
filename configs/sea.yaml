# Boats, birds and buoys over water.

# Fitted on the public frames of this scene; docs/presets.md says what it gains.

learned:
  outline:
    bias: -0.8
    network: 0.49
    share: 2.29
  confidence:
    bias: -5.92
    network: 0.34
    modest_network: 0.44
    rivals: -1.86
    crowding: 0.74
    outshone: -0.42
    area: -0.31
    smallness: -4.31
    cut_off: -12.59
    noise: -0.53
    height: 2.17
    fullness: 8.11
    significance: -1.41
    halo_residue: 0.76
    other_residue: -0.38
