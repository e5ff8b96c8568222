# Ridges, rock and bare ground.

# Fitted on the public frames of this scene; docs/presets.md says what it gains.

learned:
  outline:
    bias: -0.54
    network: 0.65
    share: 2.44
  confidence:
    bias: -4.25
    network: 0.47
    modest_network: 0.47
    rivals: -2.15
    crowding: 0.62
    outshone: -0.28
    area: -0.5
    smallness: -4.39
    cut_off: -12.57
    noise: -0.98
    height: 1.7
    fullness: 8.1
    significance: -1.28
    halo_residue: 0.72
    other_residue: -0.27
