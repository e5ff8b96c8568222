# What `--preset vegetation` changes when the classic detector runs. Stored folders depend on these values.

spots:
  weights:
    bias: -7.72
    contrast: 4.07
    rarity: -0.85
    strength: 2.0
    scale: 2.17
    isolation: -0.01
    compactness: 0.65
    unevenness: -1.31
    crowding: -2.46
    fine_texture: 3.94
    coarse_texture: 4.92
    border: 2.64

confidence:
  bias: -2.29
  modest_salience: 0.21
  modest_contrast: 1.35
  strength: 0.73
  border: 1.64
  crowding: 0.32
  texture: -0.69
  clutter_spots: -0.63
  swarm: -1.78
  look_alikes: -0.9
  outshone: -0.56
  companion: 3.55
  modest_significance: 0.55
  cut_off: -2.02
  smallness: -4.9
  noisiness: 10.11
  noisy_bulk: -2.08
  elongation: -0.34
  clearance: 2.88
  uprightness: 1.28
  rim_detail: 2.23
  halo_residue: -1.44
  other_residue: -1.68
  slope: 6.84
  blotchiness: -5.88
  spread: -0.82
