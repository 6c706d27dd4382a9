description: |
  ST-HRN and HMR on the Lie-X mouse: ST-HRN's Table 2. One chain has a plain two-layer LSTM for a decoder.

variants:
  st_hrn:
    from: models/st_hrn
    data: {class_path: datamodules.LieX, species: mouse, representation: lie, past_frames: 20, batch_size: 32}
    budgets:
      paper: {model.network.hidden_size: 16, data.past_frames: 50}
  hmr: {from: hmr_mouse/hmr}
  zero_velocity: {from: hmr_mouse/zero_velocity}
