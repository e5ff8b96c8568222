# Streets, roofs and lamps.

# Fitted on the public frames of this scene; docs/presets.md says what it gains.

learned:
  outline:
    bias: -0.97
    network: 0.51
    share: 2.42
  confidence:
    bias: -2.82
    network: 0.51
    modest_network: 0.41
    rivals: -2.35
    crowding: 0.45
    outshone: 0.06
    area: -0.92
    smallness: -4.33
    cut_off: -12.53
    noise: -1.14
    height: 1.31
    fullness: 8.11
    significance: -1.28
    halo_residue: 0.71
    other_residue: -0.39
