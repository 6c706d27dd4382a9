description: |
  Fifty futures of the next two seconds on Human3.6M, under DLow's protocol.

base:
  model: {class_path: motionforecast.modules.ForecastModule}
  data: {class_path: datamodules.Human36MFutures}

budgets:
  smoke: {data.validation_windows: 4, trainer.max_steps: 2}
  quick: {trainer.max_steps: 500}
  cpu: {trainer.max_steps: 7000}
  paper: {trainer.max_steps: 20000}

seeds: [0, 1, 2]
reference: reflex
variants:
  reflex:  # It trains on all five subjects, as the papers do, and keeps its last weights. Its recipe was chosen on S8.
    from: models/reflex_futures
    data.train_on_validation: true
  pretrained: {from: models/pretrained, data.future_frames: 100, data.train_on_validation: true}
  zero_velocity: {from: models/zero_velocity, data.train_on_validation: true}
