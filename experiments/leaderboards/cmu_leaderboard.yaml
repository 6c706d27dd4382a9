description: |
  The second benchmark: CMU-Mocap, with ten frames of past. Its horizons are the papers' labels, not true times.

costs: true
reference: reflex
variants:
  reflex:
    from: models/reflex
    data: {class_path: datamodules.CMU, batch_size: 128, reverse: 0.2, speed: 0.35, size: 0.2, tilt: 0.25}
    model.early_emphasis: 0.3
    budgets:
      cpu: &three {model.network: {members: 3, body_size: 128, dropout: 0.15}, data.batch_size: 384, trainer.max_steps: 6000}
      paper: {<<: *three, trainer.max_steps: 20000}
  reflex_all_files: {from: reflex, data.train_on_validation: true, trainer.val_check_interval: 1.0}  # As the papers train.
  reflex_lie:
    from: models/reflex_lie
    data: {class_path: datamodules.CMU, representation: lie, batch_size: 64, reverse: 0.15, speed: 0.3}
    budgets: {cpu: {model.network.members: 1, data.batch_size: 64, trainer.max_steps: 1200}}
  simlpe:
    from: models/simlpe
    data: &positions {class_path: datamodules.CMU, future_frames: 10, batch_size: 32}
    budgets: &brief {cpu: {trainer.max_steps: 1000}}  # The set is far smaller than Human3.6M.
  ltd: {from: models/ltd, data: *positions, budgets: *brief}
  trajectorynet: {from: models/trajectorynet, data: *positions, budgets: *brief}
  hmr:
    from: models/hmr
    data: &rotations {class_path: datamodules.CMU, representation: lie, future_frames: 10, batch_size: 16}
    budgets: *brief
  res_gru: {from: models/res_gru, data: *rotations, budgets: *brief}
  conv_seq2seq: {from: models/conv_seq2seq, data: *rotations, budgets: *brief}
  constant_velocity: {from: models/constant_velocity, data: *rotations}
  zero_velocity: {from: models/zero_velocity, data: *rotations}
