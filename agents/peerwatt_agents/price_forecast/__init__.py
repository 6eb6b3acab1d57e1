"""Tomorrow's prices, by a least-squares SVM that a particle swarm tunes (Yu et al., section 2.3)."""
