description: |
  TrajectoryNet against the methods that its paper compares it with on Human3.6M: its Tables I and II.

base:
  data: {class_path: datamodules.Human36M, init_args: {representation: lie}}

budgets:
  smoke: {data.past_frames: 4, data.validation_windows: 4, trainer.max_steps: 2, trainer.val_check_interval: 1.0}
  quick: {data.past_frames: 20, data.validation_windows: 16, trainer.max_steps: 500}
  cpu: {data.past_frames: 20, trainer.max_steps: 1600}
  paper: {data.future_frames: 25, trainer.precision: auto, trainer.max_steps: 20000, trainer.val_check_interval: 0.02}

costs: true
variants:
  trajectorynet: {from: trajectorynet_ablation/full}
  trajectorynet_long: {from: h36m_leaderboard/trajectorynet_long}
  res_gru: {from: h36m_leaderboard/res_gru}
  conv_seq2seq:
    model.class_path: motionforecast.modules.AdversarialModule
    model.network: {name: conv_seq2seq}
    budgets:
      smoke: {model.network: {recent_frames: 2, width: 2, code_size: 4}}
      quick: &small
        model: {network: {recent_frames: 8, width: 8, code_size: 128, dropout: 0.0}, loss: l2, learning_rate: 2.0e-3}
        trainer.gradient_clip_val: 1
      cpu: *small
      paper: {model: {scaling: channel, learning_rate: 5.0e-5, weight_decay: 1.0e-3, schedule: constant}}
  ltd: {from: h36m_leaderboard/ltd}
  zero_velocity: {from: h36m_baselines/zero_velocity}
