description: |
  What each part of HMR (Liu et al. 2019) is worth on Human3.6M: its Tables 1 and 5.
extends: models/hmr

budgets:  # Without --data, many short recordings make a test set that can tell small differences.
  quick: {data.synthetic_people: 1024}
  cpu: {data.synthetic_people: 1024}

# A loss on angles hardly counts the root's small steps, though they add up to most of a travelling body's error.
travelling: {model.loss: mpjpe, model.scaling: channel, data.future_frames: 20}

seeds: [0, 1, 2, 3]
reference_seeds: 12
variants:
  full: {}
  no_global_state: {model.network.global_state: false}
  no_lr_gates: {model.network.neighbour_gates: false}
  one_decoder_layer: {model.network.decoder_layers: 1}
  window_1: {model.network.window: 1}
  window_5: {model.network.window: 5}
  window_7: {model.network.window: 7}
  window_11: {model.network.window: 11}
  steps_1: {model.network.recurrent_steps: 1}
  steps_5: {model.network.recurrent_steps: 5}
  steps_10: {model.network.recurrent_steps: 10}
  steps_15: {model.network.recurrent_steps: 15}
  steps_20: {model.network.recurrent_steps: 20}
  zero_velocity: {from: models/zero_velocity}

search:
  model.learning_rate: {distribution: log_uniform_values, min: 3.0e-4, max: 2.0e-2}
  model.network.hidden_size: {values: [32, 64, 128]}
  model.network.recurrent_steps: {values: [1, 3, 5]}
