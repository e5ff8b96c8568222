# What `--preset sky` changes when the classic detector runs. Stored folders depend on these values.

spots:
  weights:
    bias: -9.65
    contrast: 3.61
    rarity: -0.26
    strength: 1.62
    scale: 1.58
    isolation: 0.8
    compactness: 1.19
    unevenness: -1.29
    crowding: -2.63
    fine_texture: 4.3
    border: 2.64

confidence:
  bias: -2.11
  modest_salience: 0.24
  modest_contrast: 1.48
  strength: 0.5
  border: 1.92
  crowding: 0.78
  texture: -0.87
  clutter_spots: -1.15
  swarm: -2.02
  look_alikes: -0.88
  outshone: -0.41
  companion: 3.27
  modest_significance: 0.64
  cut_off: -2.01
  smallness: -4.87
  noisiness: 10.1
  noisy_bulk: -2.1
  elongation: -0.38
  clearance: 3.04
  uprightness: 1.64
  rim_detail: 1.36
  halo_residue: -1.71
  other_residue: -1.09
  slope: 7.37
  blotchiness: -5.09
  spread: -1.41
