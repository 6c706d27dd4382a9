description: |
  HMR, ST-HRN and Res-GRU on equal terms: the same past, target, batch and loss, and about the same training time.

base:
  model: {class_path: motionforecast.modules.ForecastModule, init_args: {loss: l2, learning_rate: 8.0e-3, weight_decay: 0.2}}
  data:
    class_path: datamodules.Human36M
    init_args: {representation: lie, past_frames: 16, future_frames: 10, batch_size: 32}
  trainer: {gradient_clip_val: 5}

budgets:
  smoke: {data.past_frames: 4, data.validation_windows: 4, data.protocols: [h36m_8], trainer.max_steps: 2, trainer.val_check_interval: 1.0}
  quick: {data.validation_windows: 16, trainer.max_steps: 300}
  cpu: {}  # Each variant takes as many steps as fit in the same time.
  paper: {model.learning_rate: 1.0e-3, trainer.max_steps: 100000, trainer.val_check_interval: 0.02}

costs: true
reference: res_gru
seeds: [0, 1, 2]
variants:
  res_gru: {model.network: {name: res_gru, hidden_size: 128}, budgets: {cpu: {trainer.max_steps: 1470}}}
  hmr: {model.network: {name: hmr, hidden_size: 64, recurrent_steps: 3}, budgets: {cpu: {trainer.max_steps: 840}}}
  st_hrn: {model.network: {name: st_hrn, hidden_size: 6, recurrent_steps: 2}, budgets: {cpu: {trainer.max_steps: 470}}}
  hmr_velocities: {from: hmr, model.network.velocities: true, budgets: {cpu: {trainer.max_steps: 720}}}
  st_hrn_velocities: {from: st_hrn, model.network.velocities: true, budgets: {cpu: {trainer.max_steps: 410}}}
  zero_velocity: {from: models/zero_velocity}
