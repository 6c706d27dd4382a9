description: |
  Every model on Human3.6M, scored by every metric that its output allows, with what it costs.

base:
  model: {class_path: motionforecast.modules.ForecastModule, init_args: {loss: mpjpe}}
  data: {class_path: datamodules.Human36M}

budgets:  # For a variant of your own that has no recipe, in a file that extends this one.
  smoke: {data.validation_windows: 4, trainer.max_steps: 2, trainer.val_check_interval: 1.0}
  quick: {model.learning_rate: 3.0e-3, data.validation_windows: 16, trainer.max_steps: 500}
  cpu: {model.learning_rate: 3.0e-3}
  paper: {trainer.precision: auto, trainer.val_check_interval: 0.02}

costs: true
reference: reflex
variants:
  reflex: {from: models/reflex}
  reflex_ensemble:  # Four smaller Reflexes share each batch, so it trains for about as long as the one.
    from: reflex
    model.network: {members: 4, body_size: 128, dropout: 0.05, returns: true}
    model.weight_decay: 0.1
    budgets:
      cpu: {data.batch_size: 512, trainer.max_steps: 4500, trainer.val_check_interval: 0.2}
      paper: {data.batch_size: 1024}
  reflex_with_s11:  # The ensemble, trained on the validation subject too. It keeps its last weights.
    from: reflex_ensemble
    data.train_on_validation: true
    trainer.val_check_interval: 1.0
  reflex_lie: {from: models/reflex_lie}
  pretrained: {from: models/pretrained}
  simlpe: {from: models/simlpe}
  ltd: {from: models/ltd}
  hisrep: {from: models/hisrep}
  hisrep_lie: {from: hisrep, model.loss: l1, data.representation: lie}
  predcnn: {from: models/predcnn}
  pisep2: {from: models/pisep2}
  res_gru: {from: models/res_gru}
  xyz_lstm: {from: models/lstm_3lr, data.representation: xyz}
  trajectorynet: {from: models/trajectorynet}
  trajectorynet_long: {from: models/trajectorynet, data.future_frames: 25}
  st_hrn: {from: models/st_hrn}
  hmr: {from: models/hmr}
  erd: {from: models/erd}
  lstm_3lr: {from: models/lstm_3lr}
  srnn: {from: models/srnn}
  mhu: {from: models/mhu}
  conv_seq2seq: {from: models/conv_seq2seq}
  crbm: {from: models/crbm}
  gpdm: {from: models/gpdm}
  ngram: {from: models/ngram}
  constant_velocity: {from: models/constant_velocity}
  zero_velocity: {from: models/zero_velocity}
