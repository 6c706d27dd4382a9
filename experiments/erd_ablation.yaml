description: |
  ERD (Fragkiadaki et al. 2015) on Human3.6M: its output head, its noise curriculum, and its paper's rivals.

base:
  model:
    class_path: motionforecast.modules.NextFrameModule
    init_args:
      network: {name: erd}
      scaling: channel
      noise: 0.1
  data:
    class_path: datamodules.Human36M
    init_args: {representation: lie, past_frames: 50, future_frames: 10, batch_size: 16}
  trainer: {gradient_clip_val: 25}

budgets:
  smoke: {model.network: {hidden_size: 8, dense_size: 8}, data.past_frames: 6, data.validation_windows: 4, trainer.max_steps: 2, trainer.val_check_interval: 1.0}
  quick: {model.network: {hidden_size: 64, dense_size: 64}, data.past_frames: 20, model.learning_rate: 3.0e-3, data.validation_windows: 16, trainer.max_steps: 1000}
  cpu: {model.network: {hidden_size: 128, dense_size: 128}, data.past_frames: 25, model.learning_rate: 4.0e-3, trainer.max_steps: 2000}
  paper: {trainer.precision: auto, model.optimizer: sgd, model.learning_rate: 1.0e-3, model.schedule: step, trainer.max_steps: 100000, trainer.val_check_interval: 0.02}

seeds: [0, 1, 2]
variants:
  full: {}
  mixture: {model.network.mixtures: 5}
  no_noise: {model.noise: 0.0}
  lstm_3lr:
    model.network: {name: lstm_3lr}
    budgets:
      smoke: {model.network.hidden_size: 8}
      quick: {model.network.hidden_size: 64}
      cpu: {model.network.hidden_size: 128}
  ngram: {from: zero_velocity, model.network: {name: ngram}}
  zero_velocity: {from: h36m_baselines/zero_velocity}
