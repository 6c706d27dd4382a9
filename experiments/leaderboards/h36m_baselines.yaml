description: |
  The forecasts that need no training, on Human3.6M.

base:
  model: {class_path: motionforecast.modules.ForecastModule}
  data:
    class_path: datamodules.Human36M
    init_args: {representation: lie}
  trainer: {max_steps: 1}

variants:
  zero_velocity: {model.network: {name: zero_velocity}}
  constant_velocity: {model.network: {name: constant_velocity}}
