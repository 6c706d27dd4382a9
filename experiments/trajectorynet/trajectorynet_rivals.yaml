description: |
  TrajectoryNet against the methods that its paper compares it with on Human3.6M: its Tables I and II.

base:
  data: {class_path: datamodules.Human36M, init_args: {representation: lie}}

budgets:  # For a variant of your own that has no recipe, in a file that extends this one.
  smoke: {data.past_frames: 4, data.validation_windows: 4, trainer.max_steps: 2, trainer.val_check_interval: 1.0}
  quick: {data.past_frames: 20, data.validation_windows: 16, trainer.max_steps: 500}
  cpu: {data.past_frames: 20, trainer.max_steps: 1600}
  paper: {data.future_frames: 25, trainer.precision: auto, trainer.max_steps: 20000, trainer.val_check_interval: 0.02}

costs: true
variants:
  trajectorynet: {from: models/trajectorynet}
  trajectorynet_long: {from: h36m_leaderboard/trajectorynet_long}
  res_gru: {from: models/res_gru}
  conv_seq2seq: {from: models/conv_seq2seq}
  ltd: {from: models/ltd}
  zero_velocity: {from: models/zero_velocity}
