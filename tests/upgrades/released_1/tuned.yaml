# Fitted by `dwmgipt tune` on 24 frames of 'labelled'.

spots:
  weights:
    bias: -9.34                     # Fitted: a spot's salience is this plus each weight below times its cue.
    contrast: 3.34                  # Curvature over the clutter around it (log).
    rarity: -0.47                   # Curvature over the clutter of the wider context (log).
    strength: 1.75                  # Curvature over the frame's range (log).
    scale: 2.19                     # The scale σ at which it was found (log).
    isolation: 0.54                 # Least drop from the spot to its inner ring.
    compactness: 1.18               # Least drop to two opposite points of the inner ring; small on a ridge.
    unevenness: -1.87               # Spread of the drops to the outer ring (log).
    crowding: -2.65                 # Density of other peaks in the context (log).
    border: 2.54                    # Distance from the frame's edge, up to salience.border (log).

confidence:
  bias: -2.97                       # Fitted: confidence is the logistic of this plus each weight below times its cue.
  modest_salience: 0.15             # The spot's salience, capped at half of spots.sure_salience.
  modest_contrast: 1.35             # Curvature over the clutter around it (log, capped).
  strength: 0.79                    # Curvature over the frame's range (log).
  crowding: 0.74                    # Density of other peaks in the context (log).
  clutter_spots: -1.01              # Rivals that are neither sure targets nor noise (log).
  look_alikes: -1.3                 # Rivals of like salience (log), for a spot in doubt.
  outshone: -0.41                   # How far the best rival is ahead in salience, where that is clear.
  companion: 3.5                    # How sure the best nearby spot is.
  modest_significance: 0.58         # Curvature over what the pixel noise alone gives (log, capped).
  noisiness: 10.1                   # How far the pixel noise made us blur the outline, from 0 to 1.
  noisy_bulk: -2.09                 # That times the area (log); noise makes a puff of cloud look like a target.
  elongation: -0.62                 # Ratio of the outline's two second moments (log).
  clearance: 2.91                   # Height above the brightest pixel of the surround.
  uprightness: 1.35                 # How much of the peak is left by a vertical opening; small on a pole.
  rim_detail: 1.17                  # Fine detail on the rim (log).
  halo_residue: -1.58               # What the low-rank background leaves unexplained in the halo (log).
  other_residue: -1.33              # The most that it leaves unexplained beyond the halo (log).
  slope: 7.03                       # Mean gradient beyond the halo (log).
  blotchiness: -5.6                 # Spot-sized detail beyond the halo (log).
  spread: -1.2                      # Standard deviation beyond the halo (log).
