description: |
  HMR against the methods that its paper compares it with, on Human3.6M: its Table 1.

base:
  data: {class_path: datamodules.Human36M, init_args: {representation: lie}}

budgets:  # For a variant of your own that has no recipe, in a file that extends this one.
  smoke: {data.past_frames: 4, data.validation_windows: 4, trainer.max_steps: 2, trainer.val_check_interval: 1.0}
  quick: {data.past_frames: 20, data.batch_size: 32, model.learning_rate: 5.0e-3, data.validation_windows: 16, trainer.max_steps: 500}
  cpu: {data.past_frames: 20, data.batch_size: 32, model.learning_rate: 5.0e-3, trainer.max_steps: 2000}
  paper: {model.scaling: channel, model.optimizer: sgd, model.learning_rate: 5.0e-2, model.schedule: step, data.past_frames: 30, data.batch_size: 80, trainer.max_steps: 100000, trainer.val_check_interval: 0.02}

costs: true
variants:
  hmr: {from: models/hmr}
  erd: {from: models/erd}
  lstm_3lr: {from: models/lstm_3lr}
  res_gru: {from: models/res_gru}
  srnn: {from: models/srnn}
  mhu: {from: models/mhu}
  zero_velocity: {from: models/zero_velocity}
