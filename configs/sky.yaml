# Clear sky or cloud.

# Fitted on the public frames of this scene; docs/presets.md says what it gains.

learned:
  outline:
    bias: -0.82
    network: 0.59
    share: 2.28
  confidence:
    bias: -4.02
    network: 0.43
    modest_network: 0.47
    rivals: -2.43
    crowding: 1.12
    outshone: -0.31
    area: -0.64
    smallness: -3.99
    cut_off: -11.35
    noise: -0.72
    height: 1.97
    fullness: 7.67
    significance: -1.26
    halo_residue: 1.05
    other_residue: -0.11
