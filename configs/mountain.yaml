# Ridges, rock and bare ground.

# Fitted on the public frames of this scene; docs/presets.md says what it gains.

learned:
  outline:
    bias: -0.52
    network: 0.66
    share: 2.36
  confidence:
    bias: -4.86
    network: 0.47
    modest_network: 0.48
    rivals: -2.45
    crowding: 1.02
    outshone: -0.26
    area: -0.43
    smallness: -3.97
    cut_off: -11.33
    noise: -0.99
    height: 1.81
    fullness: 7.68
    significance: -1.39
    halo_residue: 0.73
    other_residue: -0.26
