description: |
  ERD against its paper's rivals, trained on walking, eating and smoking, at that paper's horizons: its Table 1.
  As there, the GPDM learns from walking alone.

base:
  data: {class_path: datamodules.Human36M, init_args: {representation: lie}}

budgets:
  smoke: {data.validation_windows: 4, trainer.max_steps: 2, trainer.val_check_interval: 1.0}
  quick: {data.validation_windows: 16}
  cpu: {}
  paper: {trainer.val_check_interval: 0.1}

variants:
  erd: {from: erd_ablation/full, data: &three {actions: [walking, eating, smoking], protocols: [h36m_erd]}}
  lstm_3lr: {from: erd_ablation/lstm_3lr, data: *three}
  crbm:
    model: {class_path: motionforecast.modules.ContrastiveModule, network: {name: crbm}, scaling: channel, learning_rate: 3.0e-3}
    data: {<<: *three, past_frames: 3, batch_size: 32}
    budgets:
      smoke: {model.network: {hidden_size: 4, gibbs_rounds: 1}}
      quick: {trainer.max_steps: 1500}
      cpu: {trainer.max_steps: 5000}
      paper: {model: {optimizer: sgd, learning_rate: 1.0e-3, weight_decay: 2.0e-4, schedule: constant}, data: {future_frames: 1, batch_size: 100}, trainer.max_steps: 1000000}
  ngram: {from: erd_ablation/ngram, data: *three}
  gpdm:
    model: {class_path: motionforecast.modules.GaussianProcessModule, network: {name: gpdm, clips: 8}, learning_rate: 3.0e-2}
    data: {<<: *three, training_actions: [walking], past_frames: 5, future_frames: 25, batch_size: 1}
    budgets:
      smoke: {model.network.clips: 1}
      quick: {trainer.max_steps: 300}
      cpu: {model.network: {clips: 12, latent_size: 8, balanced: true}, trainer.max_steps: 600}
      paper: {trainer.max_steps: 1000}
  zero_velocity: {from: h36m_baselines/zero_velocity, data: *three}
