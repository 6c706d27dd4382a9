description: |
  Fifty seconds of walking, eating and posing: who keeps moving, smoothly, on whole bones and near real poses?
  HMR, ST-HRN and Res-GRU train on 100-frame targets, the other networks on their usual ones, and the sampler not at all.

seeds: [0, 1, 2]
reference: hmr
variants:
  hmr:
    from: models/hmr
    data: &scored {actions: [walking, eating, posing], protocols: [h36m_long, h36m_samples]}
    data.future_frames: 100
    budgets: &long_targets
      quick: {data: &few {batch_size: 16, validation_windows: 16}, trainer.max_steps: 100}
      cpu: {data: *few, trainer.max_steps: 400}
  st_hrn:
    from: models/st_hrn
    data: {<<: *scored, future_frames: 100}
    budgets:
      quick: {data: &fewer {batch_size: 8, validation_windows: 16}, trainer.max_steps: 60}
      cpu: {data: *fewer, trainer.max_steps: 250}
  res_gru: {from: models/res_gru, data: {<<: *scored, future_frames: 100}, budgets: *long_targets}
  erd:
    from: models/erd
    data: *scored
    budgets: &next_frame
      quick: {trainer.max_steps: 300}
      cpu: {data.validation_windows: 16, trainer.max_steps: 1100}
  lstm_3lr: {from: models/lstm_3lr, data: *scored, budgets: *next_frame}
  xyz_lstm: {from: h36m_leaderboard/xyz_lstm, data: *scored, budgets: *next_frame}
  reflex:
    from: models/reflex
    data: *scored
    budgets:
      quick: {trainer.max_steps: 150}
      cpu: {data: {batch_size: 64, validation_windows: 16}, trainer: {max_steps: 500, val_check_interval: 0.25}}
  sampler:
    from: models/zero_velocity
    model: {class_path: motionforecast.modules.sampler.SamplerModule}
    data: {<<: *scored, validation_windows: 4}
    budgets:
      smoke: {model.count: 2, data.protocols: [h36m_samples]}
  ngram: {from: models/ngram, data: *scored, model.network.blend_frames: 8}
  zero_velocity: {from: models/zero_velocity, data: *scored}
