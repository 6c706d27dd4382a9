description: |
  The forecasts that need no training, on Human3.6M.

base:
  model: {class_path: motionforecast.modules.ForecastModule}
  data:
    class_path: datamodules.Human36M
    init_args: {representation: lie}
  trainer: {max_steps: 1}

variants:
  zero_velocity: {from: models/zero_velocity}
  constant_velocity: {from: models/constant_velocity}
