description: |
  convSeq2Seq (Li et al. 2018).

base:
  model: {class_path: motionforecast.modules.AdversarialModule, network: {name: conv_seq2seq}}
  data: {class_path: datamodules.Human36M, representation: lie}

budgets:
  smoke:
    model: {network: {recent_frames: 2, width: 2, code_size: 4}}
    data: {past_frames: 4, validation_windows: 4}
    trainer: {max_steps: 2, val_check_interval: 1.0}
  quick:
    model: {network: {recent_frames: 8, width: 8, code_size: 128, dropout: 0.0}, loss: l2, learning_rate: 2.0e-3}
    data: {past_frames: 20, validation_windows: 16}
    trainer: {max_steps: 500, gradient_clip_val: 1}
  cpu:
    model: {network: {recent_frames: 8, width: 8, code_size: 128, dropout: 0.0}, loss: l2, learning_rate: 2.0e-3}
    data: {past_frames: 20}
    trainer: {max_steps: 1600, gradient_clip_val: 1}
  paper:
    model: {scaling: channel, learning_rate: 5.0e-5, weight_decay: 1.0e-3, schedule: constant}
    data: {future_frames: 25}
    trainer: {precision: auto, max_steps: 20000, val_check_interval: 0.02}
