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
  reflex_ensemble:  # Four smaller Reflexes share each batch, so it trains for about as long as the one.
    from: reflex
    model.network: {members: 4, body_size: 128, dropout: 0.05, returns: true}
    model.weight_decay: 0.1
    budgets:
      cpu: {data.batch_size: 512, trainer.max_steps: 4500, trainer.val_check_interval: 0.2}
      paper: {data.batch_size: 1024}
  reflex_with_s11:  # The ensemble, trained on the validation subject too, as siMLPe was. It keeps its last weights.
    from: reflex_ensemble
    data.train_on_validation: true
    trainer.val_check_interval: 1.0
  reflex_lie:
    model: {network: {name: reflex_lie, dropout: 0.2}, loss: l1, mirror: true, early_emphasis: 0.5, optimizer: muon, learning_rate: 6.0e-3, weight_decay: 0.15}
    data: {representation: lie, future_frames: 25, batch_size: 128, reverse: 0.15, speed: 0.25}
    trainer.gradient_clip_val: 1
    budgets:
      quick: {data.batch_size: 64}
      cpu: &six {model.network: {members: 6, body_size: 128}, data.batch_size: 768, trainer.max_steps: 3000, trainer.val_check_interval: 0.2}
      paper: {<<: *six, trainer.max_steps: 10000}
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
  hisrep:
    model.network: {name: hisrep}
    data.batch_size: 32
    budgets:
      smoke: {model.network: {hidden_size: 4, blocks: 1}}
      quick: &hisrep {model: {network: {hidden_size: 48, blocks: 2, dropout: 0.0}, optimizer: muon, learning_rate: 1.0e-2, mirror: true}, trainer.gradient_clip_val: 1}
      cpu: {<<: *hisrep, trainer.max_steps: 2500}
      paper: {model.learning_rate: 5.0e-4, trainer.max_steps: 285000}
  hisrep_lie: {from: hisrep, model.loss: l1, data.representation: lie}
  predcnn:
    model: {network: {name: predcnn}, loss: l1}
    data: {past_frames: 10, reverse: 0.5}
    budgets:
      smoke: &tiny {model.network: {hidden_size: 2, encoder_blocks: 1, decoder_blocks: 1}, data: {past_frames: 2, future_frames: 2}}
      quick: &small
        model: {network: {hidden_size: 12, encoder_blocks: 1, decoder_blocks: 1, residual: true}, optimizer: muon, learning_rate: 1.0e-2}
        data: {past_frames: 3, reverse: 0.0}
        trainer: {gradient_clip_val: 1, max_steps: 200}
      cpu: {<<: *small, trainer.max_steps: 300, trainer.val_check_interval: 0.5}
      paper: &published {model: {learning_rate: 1.0e-4, schedule: constant}, data.future_frames: 1, trainer.max_steps: 100000}
  pisep2:
    model: {network: {name: pisep2}, loss: l1}
    data: {past_frames: 10, reverse: 0.5}
    budgets:
      smoke: *tiny
      quick: *small
      cpu: {<<: *small, trainer.max_steps: 700, trainer.val_check_interval: 0.5}
      paper: {<<: *published, data.future_frames: 10}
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
  srnn: {from: hmr_rivals/srnn}
  mhu: {from: hmr_rivals/mhu}
  conv_seq2seq: {from: trajectorynet_rivals/conv_seq2seq}
  crbm: {from: erd_rivals/crbm, data: &all {actions: null, training_actions: null, protocols: [h36m_8, h36m_256]}}
  gpdm: {from: erd_rivals/gpdm, data: *all}
  ngram: {from: erd_ablation/ngram}
  constant_velocity: {from: h36m_baselines/constant_velocity}
  zero_velocity: {from: h36m_baselines/zero_velocity}
