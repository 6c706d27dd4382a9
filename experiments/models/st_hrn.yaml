description: |
  ST-HRN (Hu et al. 2019).

base:
  model:
    class_path: motionforecast.modules.ForecastModule
    init_args:
      network: {name: st_hrn, hidden_size: 20, recurrent_steps: 10}
      loss: cumulative_chain
  data:
    class_path: datamodules.Human36M
    init_args: {representation: lie, past_frames: 50, future_frames: 10, batch_size: 32}
  trainer: {gradient_clip_val: 5}

budgets:
  smoke: {model.network.hidden_size: 2, model.network.recurrent_steps: 2, data.past_frames: 4, data.validation_windows: 4, trainer.max_steps: 2, trainer.val_check_interval: 1.0}
  quick: {model.network.hidden_size: 6, model.network.recurrent_steps: 2, data.past_frames: 10, model.learning_rate: 5.0e-3, data.validation_windows: 16, trainer.max_steps: 400}
  cpu: {model.network.hidden_size: 6, model.network.recurrent_steps: 2, data.past_frames: 8, model.learning_rate: 8.0e-3, model.weight_decay: 0.1, trainer.max_steps: 1500}
  paper: {trainer.precision: auto, model.learning_rate: 1.0e-3, model.schedule: constant, trainer.max_steps: 100000, trainer.val_check_interval: 0.02}
