description: |
  HMR against the methods that its paper compares it with, on Human3.6M: its Table 1.

base:
  data: {class_path: datamodules.Human36M, init_args: {representation: lie}}

budgets:
  smoke: {data.past_frames: 4, data.validation_windows: 4, trainer.max_steps: 2, trainer.val_check_interval: 1.0}
  quick: {data.past_frames: 20, data.batch_size: 32, model.learning_rate: 5.0e-3, data.validation_windows: 16, trainer.max_steps: 500}
  cpu: {data.past_frames: 20, data.batch_size: 32, model.learning_rate: 5.0e-3, trainer.max_steps: 2000}
  paper: {model.scaling: channel, model.optimizer: sgd, model.learning_rate: 5.0e-2, model.schedule: step, data.past_frames: 30, data.batch_size: 80, trainer.max_steps: 100000, trainer.val_check_interval: 0.02}

costs: true
variants:
  hmr: {from: hmr_ablation/full}
  erd: {from: erd_ablation/full}
  lstm_3lr: {from: erd_ablation/lstm_3lr}
  res_gru: {from: h36m_leaderboard/res_gru}
  srnn:
    from: erd_ablation/full
    model.network: {name: srnn}
    budgets:
      smoke: {model.network: {hidden_size: 4, dense_size: 4, bottleneck_size: 4}}
      quick: &small {model.network: {hidden_size: 32, dense_size: 48, bottleneck_size: 48}, model.learning_rate: 3.0e-3}
      cpu: {<<: *small, trainer.max_steps: 1500}
      paper: {model.noise: 0.7, data: {past_frames: 50, future_frames: 100, batch_size: 100}, trainer.max_steps: 10000}
  mhu:
    model.class_path: motionforecast.modules.GramModule
    model.network: {name: mhu}
    trainer.gradient_clip_val: 5
    budgets:
      smoke: {model.network.hidden_size: 4}
      quick: {model.network.hidden_size: 96}
      cpu: {model.network.hidden_size: 96}
  zero_velocity: {from: h36m_baselines/zero_velocity}
