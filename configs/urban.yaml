# Streets, roofs and lamps.

# Fitted on the public frames of this scene; docs/presets.md says what it gains.

learned:
  outline:
    bias: -0.94
    network: 0.52
    share: 2.34
  confidence:
    bias: -2.88
    network: 0.51
    modest_network: 0.42
    rivals: -2.68
    crowding: 0.78
    outshone: 0.07
    area: -0.86
    smallness: -3.91
    cut_off: -11.29
    noise: -1.16
    height: 1.38
    fullness: 7.7
    significance: -1.38
    halo_residue: 0.73
    other_residue: -0.38
