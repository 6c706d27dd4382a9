description: |
  What the number of futures, and each part of their loss, is worth to Reflex on Human3.6M; and a conditional VAE.
extends: models/reflex_futures

seeds: [0, 1, 2]
variants:
  full: {}
  futures_5: {model.network.count: 5}
  futures_20: {model.network.count: 20}
  hard_winners: {model.network.softness: 0}
  no_final_loss: {model.network.final_weight: 0}
  no_alike_loss: {model.network.alike_weight: 0}
  no_speed_loss: {model.network.speed_weight: 0}
  no_smoothness_loss: {model.network.smoothness_weight: 0}
  no_probability_loss: {model.network.probability_weight: 0}
  cvae: {from: models/cvae}
  zero_velocity: {from: models/zero_velocity}
