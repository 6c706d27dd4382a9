description: |
  HMR's window size against its recurrent steps on Human3.6M: does a wider window make up for fewer steps?
extends: hmr_ablation

seeds: [0, 1, 2]
reference: window_3-recurrent_steps_3
grid:
  model.network.window: [1, 3, 7]
  model.network.recurrent_steps: [1, 3]
variants:
  zero_velocity: {from: models/zero_velocity}
