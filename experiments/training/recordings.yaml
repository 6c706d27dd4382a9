description: |
  Any model on a folder of your own recordings. `motionforecast train` runs one variant of this.

base:
  model:
    class_path: motionforecast.modules.ForecastModule
    init_args: {loss: mpjpe, learning_rate: 5.0e-3, weight_decay: 0.1}
  data:
    class_path: datamodules.Folder
    init_args: {batch_size: 32}
  trainer: {gradient_clip_val: 1, val_check_interval: 0.125}

budgets:
  smoke: {trainer.max_steps: 2, trainer.val_check_interval: 1.0}
  quick: {trainer.max_steps: 1500}
  cpu: {trainer.max_steps: 2500}
  paper: {trainer.max_steps: 40000}

reference: zero_velocity
variants:
  reflex:
    model: {network: {name: reflex}, scaling: uncentred, mirror: true, optimizer: muon, learning_rate: 6.0e-3, early_emphasis: 0.5}
    data: {batch_size: 128, size: 0.1}
  reflex_lie:  # On a rig's own rotations, so that it also forecasts the twist of each bone.
    model: {network: {name: reflex_lie}, optimizer: muon, learning_rate: 6.0e-3, early_emphasis: 0.5, loss: l2}
    data: {representation: lie, rig_rotations: true, batch_size: 64}
  reflex_futures:  # Several futures, each with a probability.
    model: &futures {scaling: uncentred, mirror: true, optimizer: muon, learning_rate: 6.0e-3, weight_decay: 0.15, schedule: linear}
    model.network: {name: reflex_futures, count: 20, body_size: 192, future_size: 128}
    model.metrics: [best_of_n, ade, forecast_ade, likeliest_ade, nearest_at_5, nearest_at_20]
    data: {batch_size: 128, size: 0.1, speed: 0.15}
  cvae:
    model: *futures
    model.network: {name: cvae, count: 20, body_size: 192, future_size: 128}
    model.metrics: [best_of_n, ade, forecast_ade]
    data: {batch_size: 128, size: 0.1, speed: 0.15}
  pretrained:  # The pretrained model as it is. It learned from other data: see docs/pretrained.md.
    model.network: {name: pretrained, frozen: true}
  fine_tuned:  # What `train --model pretrained` runs.
    model: {network: {name: pretrained}, optimizer: muon, learning_rate: 1.0e-3, early_emphasis: 0.5}
    budgets:
      quick: {trainer.max_steps: 400}
      cpu: {trainer.max_steps: 1500}
      paper: {trainer.max_steps: 10000}
  hmr: {model.network: {name: hmr, hidden_size: 64, recurrent_steps: 3}, data.representation: lie}
  st_hrn: {model.network: {name: st_hrn, hidden_size: 8, recurrent_steps: 2}, data.representation: lie}
  res_gru: {model.network: {name: res_gru, hidden_size: 192}, data.representation: lie}
  trajectorynet: {model.network: {name: trajectorynet, hidden_size: 24, dropout: 0.0, residual: true}}
  ltd: {model.network: {name: ltd, hidden_size: 64, blocks: 3, dropout: 0.1}}
  simlpe: {model.network: {name: simlpe, blocks: 8}, model.velocity_weight: 1.0}
  hisrep: {model.network: {name: hisrep, step_frames: 5, hidden_size: 48, blocks: 2, dropout: 0.0}, model.optimizer: muon}
  predcnn:
    model: {network: {name: predcnn, hidden_size: 12, encoder_blocks: 1, decoder_blocks: 1, residual: true}, optimizer: muon}
    data.batch_size: 8
    budgets: &slow_steps {quick: {trainer: {max_steps: 200, val_check_interval: 0.5}}, cpu: {trainer: {max_steps: 600, val_check_interval: 0.25}}}
  pisep2:
    model: {network: {name: pisep2, hidden_size: 12, encoder_blocks: 1, decoder_blocks: 1, residual: true}, optimizer: muon}
    data.batch_size: 8
    budgets: *slow_steps
  conv_seq2seq:
    model: {class_path: motionforecast.modules.AdversarialModule, loss: mpjpe, learning_rate: 2.0e-3}
    model.network: {name: conv_seq2seq, recent_frames: 8, width: 8, code_size: 128, dropout: 0.0}
  mhu:
    model: {class_path: motionforecast.modules.GramModule, learning_rate: 5.0e-3, network: {name: mhu, hidden_size: 96}}
    data.representation: lie
  crbm:
    model: {class_path: motionforecast.modules.ContrastiveModule, scaling: channel, learning_rate: 3.0e-3, network: {name: crbm}}
    data.representation: lie
  gpdm:
    model: {class_path: motionforecast.modules.GaussianProcessModule, learning_rate: 3.0e-2, network: {name: gpdm}}
    data: {representation: lie, batch_size: 1}
    budgets: {quick: &brief {trainer.max_steps: 300}, cpu: *brief, paper: {trainer.max_steps: 1000}}
  erd:
    model: &next_frame {class_path: motionforecast.modules.NextFrameModule, scaling: channel, learning_rate: 3.0e-3}
    model.network: {name: erd, hidden_size: 192, dense_size: 192}
    data.representation: lie
  lstm_3lr: {model: *next_frame, model.network: {name: lstm_3lr, hidden_size: 192}, data.representation: lie}
  srnn: {model: *next_frame, model.network: {name: srnn, hidden_size: 32, dense_size: 48, bottleneck_size: 48}, data.representation: lie}
  xyz_lstm: {model: *next_frame, model.network: {name: lstm_3lr, hidden_size: 192}}
  ngram: {model.network: {name: ngram}}
  constant_velocity: {model.network: {name: constant_velocity}}
  zero_velocity: {model.network: {name: zero_velocity}}
