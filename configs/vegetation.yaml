# Trees, scrub and fields.

# Fitted on the public frames of this scene; docs/presets.md says what it gains.

learned:
  outline:
    bias: -0.67
    network: 0.58
    share: 2.54
  confidence:
    bias: -4.32
    network: 0.4
    modest_network: 0.44
    rivals: -2.17
    crowding: 0.95
    outshone: -0.36
    area: -0.57
    smallness: -4.34
    cut_off: -12.6
    noise: -0.9
    height: 2.1
    fullness: 8.04
    significance: -1.32
    halo_residue: 1.22
    other_residue: -0.45
