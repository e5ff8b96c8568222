# What `--preset mountain` changes when the classic detector runs. Stored folders depend on these values.

spots:
  weights:
    bias: -8.9
    contrast: 3.62
    rarity: -0.35
    strength: 1.97
    scale: 2.23
    isolation: 0.1
    compactness: 1.05
    unevenness: -1.89
    crowding: -2.23
    fine_texture: 3.96
    coarse_texture: 4.65
    border: 2.62

outline:
  level: 0.79

confidence:
  bias: -3.69
  modest_salience: -0.04
  modest_contrast: 1.32
  strength: 0.91
  border: 1.8
  crowding: 1.08
  texture: -0.92
  clutter_spots: -1.06
  swarm: -2.02
  look_alikes: -1.05
  outshone: -0.44
  companion: 3.49
  modest_significance: 0.59
  cut_off: -1.97
  smallness: -4.92
  noisiness: 10.01
  noisy_bulk: -2.33
  elongation: -0.08
  clearance: 2.9
  uprightness: 1.38
  rim_detail: 1.39
  halo_residue: -1.88
  other_residue: -1.34
  slope: 7.01
  blotchiness: -5.54
  spread: -1.14
