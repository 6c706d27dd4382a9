description: |
  What each part of HMR (Liu et al. 2019) is worth on Human3.6M: its Tables 1 and 5.

base:
  model:
    class_path: motionforecast.modules.ForecastModule
    init_args:
      network: {name: hmr, hidden_size: 300, recurrent_steps: 10, window: 3}
      loss: chain
  data:
    class_path: datamodules.Human36M
    init_args: {representation: lie, past_frames: 50, future_frames: 10, batch_size: 16}
  trainer: {gradient_clip_val: 5}

budgets:
  smoke: {model.network.hidden_size: 8, model.network.recurrent_steps: 2, data.past_frames: 6, data.validation_windows: 4, trainer.max_steps: 2, trainer.val_check_interval: 1.0}
  quick: {model.network.hidden_size: 32, model.network.recurrent_steps: 3, data.past_frames: 25, model.learning_rate: 1.0e-2, data.validation_windows: 16, trainer.max_steps: 500}
  cpu: {model.network.hidden_size: 64, model.network.recurrent_steps: 3, data.past_frames: 25, data.future_frames: 20, model.learning_rate: 8.0e-3, model.weight_decay: 0.3, trainer.max_steps: 1200}
  paper: {trainer.precision: auto, model.learning_rate: 1.0e-3, model.schedule: step, trainer.max_steps: 100000, trainer.val_check_interval: 0.02}

seeds: [0, 1, 2]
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
  zero_velocity: {from: h36m_baselines/zero_velocity}

search:
  model.learning_rate: {distribution: log_uniform_values, min: 3.0e-4, max: 2.0e-2}
  model.network.hidden_size: {values: [32, 64, 128]}
  model.network.recurrent_steps: {values: [1, 3, 5]}
