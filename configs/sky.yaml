# Clear sky or cloud.

# Fitted on the public frames of this scene; docs/presets.md says what it gains.

learned:
  outline:
    bias: -0.84
    network: 0.58
    share: 2.34
  confidence:
    bias: -4.05
    network: 0.43
    modest_network: 0.45
    rivals: -2.1
    crowding: 0.82
    outshone: -0.31
    area: -0.68
    smallness: -4.41
    cut_off: -12.58
    noise: -0.69
    height: 1.92
    fullness: 8.09
    significance: -1.17
    halo_residue: 1.03
    other_residue: -0.11
