"""The prior of `classic`: spots that hand-made cues find salient."""
