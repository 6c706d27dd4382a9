description: |
  The conditional restricted Boltzmann machine (Taylor et al. 2006).

base:
  model: {class_path: motionforecast.modules.ContrastiveModule, network: {name: crbm}, scaling: channel}
  data: {class_path: datamodules.Human36M, representation: lie, past_frames: 3}

budgets:
  smoke:
    model: {network: {hidden_size: 4, gibbs_rounds: 1}, learning_rate: 3.0e-3}
    data: {validation_windows: 4, batch_size: 32}
    trainer: {max_steps: 2, val_check_interval: 1.0}
  quick:
    model: {learning_rate: 3.0e-3}
    data: {validation_windows: 16, batch_size: 32}
    trainer: {max_steps: 1500}
  cpu:
    model: {learning_rate: 3.0e-3}
    data: {batch_size: 32}
    trainer: {max_steps: 5000}
  paper:
    model: {learning_rate: 1.0e-3, optimizer: sgd, weight_decay: 2.0e-4, schedule: constant}
    data: {batch_size: 100, future_frames: 1}
    trainer: {val_check_interval: 0.1, max_steps: 1000000}
