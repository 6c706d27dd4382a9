description: |
  ERD against its paper's rivals, trained on walking, eating and smoking, at that paper's horizons: its Table 1.
  As there, the GPDM learns from walking alone.

base:
  data: {class_path: datamodules.Human36M, init_args: {representation: lie, actions: [walking, eating, smoking], protocols: [h36m_erd]}}

budgets:  # For a variant of your own that has no recipe, in a file that extends this one.
  smoke: {data.validation_windows: 4, trainer.max_steps: 2, trainer.val_check_interval: 1.0}
  quick: {data.validation_windows: 16}
  cpu: {}
  paper: {trainer.val_check_interval: 0.1}

variants:
  erd: {from: models/erd}
  lstm_3lr: {from: models/lstm_3lr}
  crbm: {from: models/crbm}
  ngram: {from: models/ngram}
  gpdm: {from: models/gpdm, data.training_actions: [walking]}
  zero_velocity: {from: models/zero_velocity}
