# What `--preset sea` changes when the classic detector runs. Stored folders depend on these values.

spots:
  weights:
    bias: -7.4
    contrast: 3.32
    rarity: -0.47
    strength: 2.2
    scale: 2.73
    isolation: 0.48
    compactness: 1.04
    unevenness: -1.61
    crowding: -2.32
    fine_texture: 4.02
    coarse_texture: 4.44
    border: 2.57

outline:
  sharpness: 0.35

confidence:
  bias: -0.21
  modest_salience: 0.19
  modest_contrast: 1.33
  strength: 0.96
  border: 1.8
  crowding: 1.04
  texture: -0.95
  clutter_spots: -0.68
  swarm: -1.88
  look_alikes: -0.75
  outshone: -0.57
  companion: 3.44
  modest_significance: 0.47
  cut_off: -1.78
  smallness: -4.91
  noisy_bulk: -2.02
  elongation: -0.48
  clearance: 2.7
  uprightness: 1.4
  rim_detail: 1.39
  halo_residue: -1.42
  other_residue: -1.15
  slope: 7.25
  blotchiness: -5.31
  spread: -1.18
