method: dwmgipt                     # The detector: ours, or a baseline.
prior: learned                      # What guides the solver: our network, our salient spots, the paper's kernel, nothing.
min_confidence: 0.4                 # Least confidence of a detection, with the learned or salience prior.

learned:
  network: stills-2                 # A shipped network's name, or a file from training/train.py; empty for stills-1.
  least_search: 0.0                 # The U-Net looks at the search's few best places, and at all with these log-odds.
  screening_margin: 1.0             # Solve a spot whose log-odds before solving are this near min_confidence's.
  solver_cues: false                # Judge each spot by the solver's target. If not, by its warm start, and only detections are solved.
  even_significance: 6.5            # A spot this many σ above the pixel noise has a confidence of 0.5 at most; 0 for no cap.
  outline:
    bias: -0.29                     # Fitted: a pixel is inside if this plus the weighted cues is positive.
    network: 0.61                   # The network's log-odds that the pixel is inside.
    share: 0.57                     # The target map at the pixel, over its peak.
  confidence:
    bias: -0.83                     # Fitted: confidence is the logistic of this plus the weighted cues.
    network: 0.13                   # The network's log-odds that the spot is a target.
    modest_network: 0.5             # The same, capped.
    search: 0.38                    # The search's log-odds there, capped.
    rivals: -1.69                   # Doubtful proposals within 300 pixels that are not far behind (log).
    crowding: 0.0                   # All proposals there (log).
    companions: 1.18                # Sure proposals there (log).
    outshone: -0.46                 # How far the best of those is ahead in log-odds.
    area: 0.0                       # Area of the outline (log).
    smallness: 0.0                  # 1 / area.
    cut_off: -3.22                  # The network's doubt, if the outline reaches the window's edge.
    bulk: -5.61                     # The network's doubt, if the spot is soft and very large.
    noise: 0.0                      # Pixel noise, in grey levels (log).
    height: 0.0                     # The target's peak, in grey levels (log).
    fullness: 0.0                   # Its mean inside the outline, over that peak.
    significance: 0.0               # Its sum there, over what the noise alone gives (log, capped).
    halo_residue: 0.0               # What the low-rank background leaves unexplained in the halo (log).
    other_residue: 0.0              # The most that it leaves unexplained beyond the halo (log).

salience:
  scales: [0.9, 1.7, 3.3]           # Gaussian σ of each scale in pixels, finest first.
  surround: 60                      # Side of the box in which clutter is measured.
  context: 252                      # Side of the wider box in which the scene is judged.
  clutter_floor: 0.35               # Added to the clutter, in grey levels.
  threshold: 4.0                    # Least curvature of a spot, over the clutter.
  roundness: 0.05                   # Least weaker curvature of a spot, over its mean curvature.
  ring_radii: [2.3, 4.1]            # Inner and outer ring around a spot, in σ.
  crowd_limit: 8.0                  # Most contrast that one spot adds to the crowding of others.
  border: 8                         # Pixels from the frame's edge within which a spot is doubted.

spots:
  least_salience: -6.0              # A peak of lower salience is not a spot, nor a rival.
  spacing: 4.1                      # A peak this near a more salient one is the same spot.
  rival_range: [9.0, 400.0]         # Least and most distance of a rival, in pixels.
  companion_range: 40.0             # Most distance of a companion, in pixels.
  sure_salience: 6.0                # Well above this salience, rivals cast no doubt on a spot.
  rival_penalty: 2.0                # Salience that a spot loses in screening, times ln(1 + better rivals).
  screening_margin: 6.5             # Solve a spot whose salience is within this of logit(min_confidence).
  even_significance: 4.75           # A spot whose curvature is this many σ of the pixel noise gets a confidence of at most 0.5.
  weights:
    bias: -9.22                     # Fitted: a spot's salience is this plus each weight below times its cue.
    contrast: 3.27                  # Curvature over the clutter around it (log).
    rarity: -0.55                   # Curvature over the clutter of the wider context (log).
    strength: 1.68                  # Curvature over the frame's range (log).
    scale: 2.22                     # The scale σ at which it was found (log).
    isolation: 0.46                 # Least drop from the spot to its inner ring.
    compactness: 1.12               # Least drop to two opposite points of the inner ring; small on a ridge.
    unevenness: -1.78               # Spread of the drops to the outer ring (log).
    crowding: -2.64                 # Density of other peaks in the context (log).
    fine_texture: 4.09              # The context's clutter at the finest scale, over that at the spot's (log).
    coarse_texture: 4.52            # The same at the coarsest scale.
    border: 2.53                    # Distance from the frame's edge, up to salience.border (log).

guide:
  window: 37                        # Side of the window solved around a spot; it bounds a target's size.
  smoothing: 0.7                    # Gaussian σ that takes the noise off a window before it is opened.
  opening: 4.5                      # Side of the opening that removes a spot, in σ + 1.
  support_level: 0.3                # The support holds what is above this share of a spot's height.
  support_margin: 1.5               # Pixels by which the support is grown.
  warm_start: true                  # Start from a background whose support is filled from around it.
  fill_blurs: [1.4, 6.0]            # Gaussian σ of that fill; each backs up the one before.
  outside_prior: 0.1                # The prior outside the support; inside it is 1.
  scale: 1.5                        # What the solver sees as 1, in heights of the spot.

patch:
  size: 22                          # Side of a patch in pixels; cut to fit a smaller frame or window.
  step: 15                          # Pixels between patches; a step above the size is read as the size.
  multi_granularity: true           # Split each side of a patch into its prime factors (Eq. 11).

solver:
  scale: 255.0                      # Grey levels that the solver sees as 1.
  sparsity: 0.4                     # L in λ = L/√(m·n·z); larger keeps fewer target pixels.
  penalty_ratio: 1.1                # f in βᵢ = f·αᵢ; singular values are lowered by 1/f.
  sparse_penalty: 0.1               # Starting z₁, which ties T to its sparse copy Y.
  data_penalty: 10.0                # Starting z₂, which ties B + T to the frame.
  penalty_growth: 1.5               # ρ, the growth of z₁ and z₂ in each iteration.
  multiplier_start: 0.0             # Starting value of the multipliers J and Cᵢ.
  auto_weights: true                # Adapt the weights α of the unfoldings (Eq. 5, 6).
  weight_smoothing: 1.0             # ψ; larger keeps the weights α more even.
  weight_floor: 1.0e-06             # Least αᵢ used for a penalty.
  reweighting: true                 # Make pixels that are already in T cheaper (Eq. 16, 17).
  reweighting_offset: 0.3           # ε in W = 1/(Wp·(abs(T) + ε)).
  one_sided: true                   # Allow only targets of the chosen polarity into the sparse part.
  tolerance: 0.0                    # ζ: stop at this squared relative residual; 0 runs every iteration.
  max_iterations: 2                 # Most iterations.

outline:
  level: 0.75                       # Fitted: the share of the peak at which a target is cut, before the next two.
  height_relief: 0.104              # Fitted: the cut falls by this times ln(1 + peak in grey levels).
  sharpness: 0.5                    # Fitted: the cut rises by this times a pixel's lowest neighbour.
  least_level: 0.12                 # No pixel under this share of the peak belongs to a target.
  noisy_below: 10.0                 # A spot lower than this many σ of the pixel noise is outlined on a blurred map.
  noise_blur: 1.0                   # Gaussian σ of that blur.
  noise_cut: 0.9                    # No pixel under this many σ of the pixel noise belongs to a target.

confidence:
  bias: -2.13                       # Fitted: confidence is the logistic of this plus each weight below times its cue.
  modest_salience: 0.1              # The spot's salience, capped at half of spots.sure_salience.
  modest_contrast: 1.3              # Curvature over the clutter around it (log, capped).
  strength: 0.72                    # Curvature over the frame's range (log).
  border: 1.79                      # Distance from the frame's edge, up to salience.border (log).
  crowding: 0.75                    # Density of other peaks in the context (log).
  texture: -1.22                    # Clutter of the context, in grey levels (log).
  clutter_spots: -0.96              # Rivals that are neither sure targets nor noise (log).
  swarm: -2.04                      # The same count again, where it is above about four.
  look_alikes: -1.22                # Rivals of like salience (log), for a spot in doubt.
  outshone: -0.34                   # How far the best rival is ahead in salience, where that is clear.
  companion: 3.51                   # How sure the best nearby spot is.
  modest_significance: 0.48         # Curvature over what the pixel noise alone gives (log, capped).
  cut_off: -1.89                    # Area of an outline that reaches its window's edge, beyond a small spot's (log).
  smallness: -4.89                  # 1 / area.
  noisiness: 10.13                  # How far the pixel noise made us blur the outline, from 0 to 1.
  noisy_bulk: -2.03                 # That times the area (log); noise makes a puff of cloud look like a target.
  elongation: -0.58                 # Ratio of the outline's two second moments (log).
  clearance: 2.89                   # Height above the brightest pixel of the surround.
  uprightness: 1.37                 # How much of the peak is left by a vertical opening; small on a pole.
  rim_detail: 1.25                  # Fine detail on the rim (log).
  halo_residue: -1.55               # What the low-rank background leaves unexplained in the halo (log).
  other_residue: -1.26              # The most that it leaves unexplained beyond the halo (log).
  slope: 7.12                       # Mean gradient beyond the halo (log).
  blotchiness: -5.51                # Spot-sized detail beyond the halo (log).
  spread: -1.13                     # Standard deviation beyond the halo (log).

steering:
  window: 5                         # Side of the window whose gradients are pooled.
  exponent: 3.0                     # Exponent of the scaling γ; smaller admits weaker corners.
  scaling_offset: 1.0e-07           # Added to s₁s₂ in γ.
  elongation_offset: 1.0            # Added to s₁ and s₂ in the elongation τ.
  floor: 1.0e-12                    # Least value of the prior, which the solver divides by.
  gradient: central                 # The differences that give the gradients.
  order: descending                 # The order of the eigenvalues L₁, L₂. Ascending makes exp(L₁ − L₂) lowest on edges.

threshold:
  deviations: 10.0                  # k: a target is this many deviations above the map's mean.
  min_level: 0.001                  # v_min: a target is above this grey level in the map.
  peak_fraction: 0.0                # A target is above this share of the map's peak.

tiles:
  size: 1280                        # A frame with a longer side is solved in tiles no larger than this.
  overlap: 100                      # Pixels that neighbouring tiles share.

baselines:
  tophat:
    deviations: 15.0                # k: a target is this many deviations above the map's mean.
    min_level: 0.001                # v_min: a target is above this grey level in the map.
    peak_fraction: 0.0              # A target is above this share of the map's peak.
    radius: 2                       # Radius of the disc; a target that can hold it is removed.
  tllcm:
    deviations: 15.0                # k: a target is this many deviations above the map's mean.
    min_level: 0.001                # v_min: a target is above this grey level in the map.
    peak_fraction: 0.0              # A target is above this share of the map's peak.
    cells: [3, 5, 7]                # Sides of the window's cells; the largest contrast counts.
    brightest: 9                    # K: a cell's level is the mean of this many brightest pixels.
    surround_floor: 1.0             # Least grey level of the surround, which the contrast divides by.
  ipi:
    deviations: 15.0                # k: a target is this many deviations above the map's mean.
    min_level: 0.001                # v_min: a target is above this grey level in the map.
    peak_fraction: 0.0              # A target is above this share of the map's peak.
    patch: 50                       # Side of a patch in pixels; cut to fit a smaller frame.
    step: 10                        # Pixels between patches; a step above the side is read as the side.
    cover_border: false             # Add patches over the last rows and columns, which the authors leave out.
    sparsity: 1.0                   # L in λ = L/√min(m, n); larger keeps fewer target pixels.
    relaxation_decay: 0.9           # Factor on μ in each iteration.
    relaxation_floor: 0.005         # Least μ, as a share of the fourth singular value.
    rank_limit: 0.3                 # Stop when the background's rank passes this share of the full rank.
    tolerance: 1.0e-07              # Stop when the relative size of a step is below this.
    max_iterations: 1000            # Most iterations.
    exact_patches: 1300             # With more patches, SVDs are partial and a steady split ends sooner.
  nram:
    deviations: 15.0                # k: a target is this many deviations above the map's mean.
    min_level: 0.001                # v_min: a target is above this grey level in the map.
    peak_fraction: 0.0              # A target is above this share of the map's peak.
    patch: 50                       # Side of a patch in pixels; cut to fit a smaller frame.
    step: 10                        # Pixels between patches; a step above the side is read as the side.
    sparsity: 1.0                   # L in λ = L/√min(m, n); larger keeps fewer target pixels.
    edge_cost: 3.0                  # β·√min(m, n); larger puts less in the edge part.
    gamma: 0.002                    # γ; smaller brings the penalty closer to the rank.
    weight_divisor: 2.5             # The weights' constant C is √min(m, n) over this.
    reweighting_offset: 0.04        # Added to the target when its weights are renewed.
    penalty: 3.0                    # Starting μ over √min(m, n).
    penalty_growth: 1.1             # Growth of the penalty in each iteration.
    tolerance: 1.0e-07              # Stop when the relative residual is below this.
    max_iterations: 1000            # Most iterations.
  ript:
    deviations: 15.0                # k: a target is this many deviations above the map's mean.
    min_level: 0.001                # v_min: a target is above this grey level in the map.
    peak_fraction: 0.0              # A target is above this share of the map's peak.
    patch: 50                       # Side of a patch in pixels; cut to fit a smaller frame.
    step: 10                        # Pixels between patches; a step above the side is read as the side.
    overlap: mean                   # What a pixel takes from the patches that share it.
    sparsity: 1.0                   # L in λ = L/√min(n₁, n₂, n₃); larger keeps fewer target pixels.
    edge_weight: 1.0                # h: the strongest edge costs the target eʰ times more.
    frame_sigma: 1.2                # σ of the 3 × 3 Gaussian that smooths the frame.
    tensor_sigma: 2.0               # σ of the 3 × 3 Gaussian that smooths the structure tensor.
    reweighting_offset: 0.01        # Added to the target when its weights are renewed.
    relaxation: 5.0                 # Starting μ, the penalty's reciprocal, in standard deviations of the patches.
    penalty_growth: 1.5             # Growth of the penalty in each iteration.
    tolerance: 1.0e-07              # Stop when the relative residual is below this.
    max_iterations: 200             # Most iterations.
  pstnn:
    deviations: 15.0                # k: a target is this many deviations above the map's mean.
    min_level: 0.001                # v_min: a target is above this grey level in the map.
    peak_fraction: 0.0              # A target is above this share of the map's peak.
    patch: 40                       # Side of a patch in pixels; cut to fit a smaller frame.
    step: 40                        # Pixels between patches; a step above the side is read as the side.
    sparsity: 0.7                   # L in λ = L/√(min(n₁, n₂)·n₃); larger keeps fewer target pixels.
    rank_ratio: 0.1                 # The rank N counts the singular values that reach this share of the largest.
    frame_sigma: 2.0                # σ of the 3 × 3 Gaussian that smooths the frame.
    tensor_sigma: 9.0               # σ of the 3 × 3 Gaussian that smooths the structure tensor.
    reweighting_offset: 0.01        # Added to the target when its weights are renewed.
    penalty: 0.002                  # Starting μ.
    penalty_growth: 1.05            # Growth of the penalty in each iteration.
    tolerance: 1.0e-07              # Stop when the relative residual is below this.
    max_iterations: 500             # Most iterations.
  ntfra:
    deviations: 5.0                 # k: a target is this many deviations above the map's mean.
    min_level: 0.001                # v_min: a target is above this grey level in the map.
    peak_fraction: 0.8              # A target is above this share of the map's peak.
    patch: 40                       # Side of a patch in pixels; cut to fit a smaller frame.
    step: 40                        # Pixels between patches; a step above the side is read as the side.
    sparsity: 1.0                   # L in λ = L/√(min(n₁, n₂)·n₃); larger keeps fewer target pixels.
    smoothness: 0.05                # β, the weight of the total variation.
    patch_axis_weight: 1.0e-05      # θ: the weight of the rank across patches, when rows and columns have 1.
    rank_ratio: 0.1                 # The rank N counts the singular values that reach this share of the largest.
    frame_sigma: 2.0                # σ of the 3 × 3 Gaussian that smooths the frame.
    tensor_sigma: 9.0               # σ of the 3 × 3 Gaussian that smooths the structure tensor.
    reweighting_offset: 0.01        # Added to the target when its weights are renewed.
    relaxation: 200.0               # Starting μ, the penalty's reciprocal.
    penalty_growth: 1.2             # Growth of the penalty in each iteration.
    tolerance: 0.0001               # Stop when the background's relative change is below this.
    max_iterations: 20              # Most iterations; reaching it is the usual end.
  anlpt:
    deviations: 15.0                # k: a target is this many deviations above the map's mean.
    min_level: 0.001                # v_min: a target is above this grey level in the map.
    peak_fraction: 0.0              # A target is above this share of the map's peak.
    patch: 50                       # Side of a patch in pixels; cut to fit a smaller frame.
    step: 50                        # Pixels between patches; a step above the side is read as the side.
    region: 10                      # Radius of the ring on which similar patches are sought.
    channels: 3                     # Patches in a group.
    sparsity: 5.0                   # L in λ = L·(logistic(entropy/2.5) − 0.4)/√(max(n₁, n₂)·n₃); larger keeps fewer target pixels.
    penalty: 0.001                  # Starting μ.
    penalty_growth: 1.1             # Growth of the penalty in each iteration.
    tolerance: 1.0e-08              # Stop when no entry's change or residual reaches this grey level.
    max_iterations: 20              # Most iterations; reaching it is the usual end, and more admit clutter.

input:
  polarity: bright                  # Whether targets are bright, dark (black-hot) or either.
  ignore_mask: ''                   # An image that is white on the pixels to ignore; empty for none.
  roi: ''                           # Search only the box X_MIN,Y_MIN,X_MAX,Y_MAX, inclusive.
  frames: ''                        # Do only the frames START:STOP:STEP of each sequence.
  radiometric: true                 # Read the counts in a camera's JPEG or AVI, not its picture.
  variable: ''                      # Which array of a MAT, NPZ, HDF5, netCDF or FITS file, or OME series, to read.
  time_axis: auto                   # Which axis of an array is time; usual is the format's habit.
  channel: -1                       # Which channel or band to read, from 0; -1 chooses.
  raw: ''                           # The WIDTHxHEIGHT,TYPE of headerless frames, such as 640x512,uint16.
  no_data: true                     # Leave out pixels that are transparent or hold the no-data value.
  stream: -1                        # Which video stream to read, from 0; -1 chooses.
  palettes: true                    # Turn a known false-colour palette back into levels.
  deinterlace: true                 # Show a moving target once in interlaced video.
  max_pixels: 100000000             # A file whose frames have more pixels is refused unread.

defects:
  repair: true                      # Fill stuck pixels, bad lines, telemetry, padding and glare.
  enlargement: 0.0                  # By how much the picture was enlarged before it was saved; 0 to tell that from each frame.

targets:
  min_area: 1                       # Fewest pixels in a detection.
  max_area: 0                       # Most pixels in a detection; 0 for no limit.
  local_contrast: true              # Measure the `contrast` of each detection.

track:
  enabled: false                    # Link detections into tracks, as --track does.
  weak_share: 0.025                 # Candidates down to this share of min_confidence may join a track.
  max_candidates: 300               # Only a frame's most confident this many are linked.
  min_hits: 3                       # Least detections in a track.
  min_speed: 0.0                    # Leave out tracks of a lower mean speed.
  min_travel: 0.0                   # Leave out tracks that never get this far from their start.
  min_length: 0                     # Leave out tracks that last fewer frames.
  delay: 50                         # Most frames for which a frame's results wait; 0 for no limit.
  moving_only: false                # Report only what moves against the scene, as --moving does.
  mot_box: 11                       # Least side of a box in the MOTChallenge export.
  mot_fill: true                    # Interpolate missed frames in that export, with confidence 0.
  motion:
    reach: 16                       # Frames back that show what is new; 0 uses single frames only.
  camera:
    enabled: true                   # Measure the camera's motion, and look for scene cuts.
  link:
    max_speed: 0.0                  # Fastest target to report; 0 is a quarter of the frame's width.
    max_missed: 15                  # Frames in a row that a track may miss.
    max_missed_new: 2               # The same, before it is confirmed.
    max_gap: 100                    # Dropped or frozen frames that a track outlasts; 0 ignores times.
    position_noise: 0.6             # Deviation of a measured position.
    size_noise: 0.1                 # Further deviation, as a share of the blob's side.
    acceleration: 0.1               # Deviation of a frame's change in velocity.
    merge_distance: 7.0             # Targets this close may show as one blob.
    max_merged: 20                  # Frames for which a track may hide in another's blob.
  evidence:
    confirm: 6.5                    # Evidence that confirms a track.
    lose: 12.0                      # A track ends once it has lost this much.
    moving: 1.0                     # Evidence added by a candidate that continues a steady motion.
    still: 0.7                      # Log-odds above min_confidence's that a track needs on average if it never moves.
    holding: 1.5                    # Evidence added by a candidate of a mover that hovers.
    chance: 2.0                     # Evidence is at most the log-odds against a chance link, less this.
    miss: 0.3                       # Evidence lost in a missed frame.
    travel: 3.0                     # Distance that a track must cover to count as moving.
    lag: 9                          # Frames for which a doubtful candidate holds results back.
  stuck:
    area: 9                         # Largest blob that can be stuck pixels; 0 keeps them all.
    tolerance: 0.3                  # How far a stuck blob's centre may wander.
    scene_travel: 2.0               # How far the scene must move meanwhile.
  video:
    rate: 25.0                      # Frames a second, where the source has no times.
    trail: 50                       # Frames that a trail lasts.
    least_side: 480                 # Smaller frames are enlarged to this.

recording:
  join: false                       # Take a folder's videos as one recording, as --join does.
  start: ''                         # When the recording began, such as 2026-06-11T21:30:00, or now; empty asks the files.
  zone: ''                          # The time zone, such as Europe/London; empty for the machine's.

events:
  before: 2.0                       # Seconds of a clip before its first detection.
  after: 2.0                        # Seconds without a detection that end a clip.
  longest: 60.0                     # Seconds after which activity goes on in a new clip.
lines: []                           # Count the tracks that cross these lines, each X1,Y1,X2,Y2.
