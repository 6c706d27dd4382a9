description: |
  ERD (Fragkiadaki et al. 2015) on Human3.6M: its output head, its noise curriculum, and its paper's rivals.
extends: models/erd

seeds: [0, 1, 2]
variants:
  full: {}
  mixture: {model.network.mixtures: 5, model.loss: mse}  # It is trained by likelihood, and takes no other loss.
  no_noise: {model.noise: 0.0}
  lstm_3lr: {from: models/lstm_3lr}
  ngram: {from: models/ngram}
  zero_velocity: {from: models/zero_velocity}
