# Trees, scrub and fields.

# Fitted on the public frames of this scene; docs/presets.md says what it gains.

learned:
  outline:
    bias: -0.64
    network: 0.58
    share: 2.47
  confidence:
    bias: -4.36
    network: 0.4
    modest_network: 0.44
    rivals: -2.49
    crowding: 1.29
    outshone: -0.35
    area: -0.54
    smallness: -3.91
    cut_off: -11.36
    noise: -0.9
    height: 2.17
    fullness: 7.62
    significance: -1.43
    halo_residue: 1.22
    other_residue: -0.45
