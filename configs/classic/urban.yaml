# What `--preset urban` changes when the classic detector runs. Stored folders depend on these values.

spots:
  weights:
    bias: -13.92
    contrast: 3.39
    rarity: -0.46
    strength: 0.6
    scale: 2.05
    isolation: 0.77
    compactness: 1.34
    unevenness: -1.54
    crowding: -3.12
    fine_texture: 3.93
    coarse_texture: 5.15
    border: 2.55

confidence:
  bias: -2.92
  modest_salience: 0.17
  modest_contrast: 1.26
  strength: 0.25
  border: 1.8
  crowding: 0.6
  texture: -1.31
  clutter_spots: -1.25
  swarm: -2.06
  look_alikes: -1.58
  outshone: -0.35
  companion: 3.56
  modest_significance: 0.6
  cut_off: -1.78
  smallness: -4.9
  noisiness: 10.09
  noisy_bulk: -2.16
  elongation: -0.68
  clearance: 2.75
  uprightness: 1.28
  rim_detail: 1.33
  halo_residue: -1.67
  other_residue: -1.36
  slope: 7.14
  blotchiness: -5.49
  spread: -0.89
