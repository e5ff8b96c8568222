# Trees, grass and fields. It leaves out tracks that stay within 15 pixels, such as leaves in the wind.

min_confidence: 0.25    # The branches around a real target lower its confidence.

guide:
  outside_prior: 0.02   # A prior that falls faster towards a target's rim keeps leaves out of its flux.

track:
  min_travel: 15        # A leaf swings back and forth, but gets nowhere. Nor does an animal that sits still.
