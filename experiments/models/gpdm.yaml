description: |
  The Gaussian process dynamical model (Wang et al. 2008).

base:
  model: {class_path: motionforecast.modules.GaussianProcessModule, network: {name: gpdm}, learning_rate: 0.03}
  data: {class_path: datamodules.Human36M, representation: lie, past_frames: 5, future_frames: 25, batch_size: 1}

budgets:
  smoke:
    model: {network: {clips: 1}}
    data: {validation_windows: 4}
    trainer: {max_steps: 2, val_check_interval: 1.0}
  quick:
    model: {network: {clips: 8}}
    data: {validation_windows: 16}
    trainer: {max_steps: 300}
  cpu:
    model: {network: {clips: 12, latent_size: 8, balanced: true}}
    trainer: {max_steps: 600}
  paper:
    model: {network: {clips: 8}}
    trainer: {val_check_interval: 0.1, max_steps: 1000}
