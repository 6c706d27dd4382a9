description: |
  PredCNN (Xu et al. 2018).

base:
  model: {class_path: motionforecast.modules.ForecastModule, loss: l1, network: {name: predcnn}}
  data: {class_path: datamodules.Human36M}

budgets:
  smoke:
    model: {network: {hidden_size: 2, encoder_blocks: 1, decoder_blocks: 1}}
    data: {validation_windows: 4, past_frames: 2, reverse: 0.5, future_frames: 2}
    trainer: {max_steps: 2, val_check_interval: 1.0}
  quick:
    model: {learning_rate: 1.0e-2, network: {hidden_size: 12, encoder_blocks: 1, decoder_blocks: 1, residual: true}, optimizer: muon}
    data: {validation_windows: 16, past_frames: 3, reverse: 0.0}
    trainer: {max_steps: 200, gradient_clip_val: 1}
  cpu:
    model: {learning_rate: 1.0e-2, network: {hidden_size: 12, encoder_blocks: 1, decoder_blocks: 1, residual: true}, optimizer: muon}
    data: {past_frames: 3, reverse: 0.0}
    trainer: {gradient_clip_val: 1, max_steps: 300, val_check_interval: 0.5}
  paper:
    model: {learning_rate: 1.0e-4, schedule: constant}
    data: {past_frames: 10, reverse: 0.5, future_frames: 1}
    trainer: {precision: auto, val_check_interval: 0.02, max_steps: 100000}
