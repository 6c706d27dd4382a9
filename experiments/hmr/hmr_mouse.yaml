description: |
  HMR and its rivals on the Lie-X mouse: HMR's Table 2.

variants:
  hmr:
    from: models/hmr
    data: &mouse {class_path: datamodules.LieX, species: mouse, representation: lie}
    budgets:
      paper: {model.network.hidden_size: 100}
  res_gru: {from: models/res_gru, data: *mouse}
  erd: {from: models/erd, data: *mouse}
  lstm_3lr: {from: models/lstm_3lr, data: *mouse}
  zero_velocity: {from: models/zero_velocity, data: *mouse}
