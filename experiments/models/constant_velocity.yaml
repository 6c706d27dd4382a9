description: |
  The last step, repeated.

base:
  model: {class_path: motionforecast.modules.ForecastModule, network: {name: constant_velocity}}
  data: {class_path: datamodules.Human36M, representation: lie}
  trainer: {max_steps: 1}
