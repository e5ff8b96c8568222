"""Settings keys of earlier releases whose mechanism has changed or gone."""

# Each of these keys sets its successor.
RENAMED: dict[str, str] = {}

# These have no successor, and get a notice. Each has the values that a release wrote for it by default.
RETIRED: dict[str, tuple[object, ...]] = {
    "track.camera.thumbnail": (100,),
    "track.camera.detail": (7,),
    "track.camera.limit": (2.5,),
    "track.camera.blanked": (4, 300),
    "track.camera.least_match": (0.35,),
    "track.camera.max_shift": (0.25,),
    "track.camera.good_match": (0.7,),
    "track.camera.cut_contrast": (4.0,),
    "track.camera.renew_shift": (0.08,),
    "track.link.gate": (3.5,),
    "track.link.jump": (15.0,),
    "track.link.likeness": (0.3,),
    "track.link.seniority": (3.0,),
    "track.link.adaptation": (0.25,),
    "track.evidence.moving_weight": (0.3,),
    "track.evidence.new": (1.3,),
    "track.evidence.new_weight": (0.5,),
    "track.evidence.not_new": (3.0,),
    "track.evidence.misfit_weight": (0.5,),
    "track.evidence.span": (6,),
    "track.stuck.share": (0.7,),
    "track.evidence.lose": (12.0,),
    "track.evidence.moving": (1.0, 2.6),
    "track.evidence.still": (0.7,),
    "track.evidence.holding": (1.0, 1.5),
    "track.evidence.chance": (2.0, 3.0),
    "track.evidence.miss": (0.3,),
}

# In a whole file or record of an earlier release, these values were the default, and so mean today's.
OLD_DEFAULTS: dict[str, tuple[object, ...]] = {
    "track.motion.reach": (30,),
    "track.link.max_speed": (20.0,),
    "track.evidence.confirm": (4.0,),
}
