# When a miss costs more than a false alarm, or for a swarm of dim targets.

min_confidence: 0.1
