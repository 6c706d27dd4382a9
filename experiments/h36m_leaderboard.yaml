description: |
  Every model on Human3.6M, scored by every metric that its output allows, with what it costs.

base:
  model: {class_path: motionforecast.modules.ForecastModule, init_args: {loss: mpjpe}}
  data: {class_path: datamodules.Human36M}

budgets:
  smoke: {data.validation_windows: 4, trainer.max_steps: 2, trainer.val_check_interval: 1.0}
  quick: {model.learning_rate: 3.0e-3, data.validation_windows: 16, trainer.max_steps: 500}
  cpu: {model.learning_rate: 3.0e-3}
  paper: {trainer.precision: auto, trainer.val_check_interval: 0.02}

costs: true
reference: reflex
variants:
  reflex:
    model: {network: {name: reflex, dropout: 0.2}, scaling: uncentred, mirror: true, early_emphasis: 0.8}
    model.optimizer: muon
    model.learning_rate: 6.0e-3
    model.weight_decay: 0.15
    data: {future_frames: 25, batch_size: 256, reverse: 0.2, speed: 0.35, size: 0.2, tilt: 0.25}
    trainer.gradient_clip_val: 1
    budgets:
      quick: {data.batch_size: 64}
      cpu: {trainer.max_steps: 10000, trainer.val_check_interval: 0.1}
      paper: {trainer.max_steps: 40000}
  pretrained:  # Learned from outside data, and never from Human3.6M.
    model.network: {name: pretrained, frozen: true}
    data.future_frames: 25
    trainer.max_steps: 1
  simlpe:
    model: {network: {name: simlpe}, scaling: 1000.0, velocity_weight: 1.0}
    budgets:
      smoke: {model.network.blocks: 2}
      quick: {model.network.blocks: 4}
      cpu: {model.network.blocks: 6, model.optimizer: muon, model.mirror: true, data.batch_size: 64, trainer.gradient_clip_val: 1, trainer.max_steps: 4000}
      paper: {model.learning_rate: 3.0e-4, model.schedule: constant, data.batch_size: 256, trainer.max_steps: 40000}
  ltd:
    model.network: {name: ltd}
    data.past_frames: 10
    budgets:
      smoke: {model.network: {hidden_size: 4, blocks: 1}}
      quick: {model.network: {hidden_size: 32, blocks: 2, dropout: 0.0}}
      cpu: {model.network: {hidden_size: 48, blocks: 2, dropout: 0.0}, model.optimizer: muon, model.learning_rate: 1.0e-2, model.mirror: true, data.batch_size: 32, trainer.gradient_clip_val: 1, trainer.max_steps: 7000}
      paper: {model.learning_rate: 5.0e-4, model.schedule: step, trainer.gradient_clip_val: 1, trainer.max_steps: 500000}
  res_gru:
    model: {network: {name: res_gru}, loss: l2}
    data.representation: lie
    trainer.gradient_clip_val: 5
    budgets:
      smoke: {model.network.hidden_size: 8}
      quick: {model.network.hidden_size: 128}
      cpu: {model.network.hidden_size: 128, data.past_frames: 12, data.batch_size: 32, model.learning_rate: 5.0e-3, model.weight_decay: 0.1, trainer.max_steps: 2000}
      paper: {model.scaling: channel, model.optimizer: sgd, model.learning_rate: 5.0e-3, model.schedule: step, trainer.max_steps: 100000}
  xyz_lstm: {from: erd_ablation/lstm_3lr, data.representation: xyz}
  trajectorynet: {from: trajectorynet_ablation/full}
  trajectorynet_long: {from: trajectorynet_ablation/full, data.future_frames: 25}
  st_hrn: {from: st_hrn_ablation/full}
  hmr: {from: hmr_ablation/full}
  erd: {from: erd_ablation/full}
  lstm_3lr: {from: erd_ablation/lstm_3lr}
  ngram: {from: erd_ablation/ngram}
  constant_velocity: {from: h36m_baselines/constant_velocity}
  zero_velocity: {from: h36m_baselines/zero_velocity}
