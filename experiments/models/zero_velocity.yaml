description: |
  The last pose, held still.

base:
  model: {class_path: motionforecast.modules.ForecastModule, network: {name: zero_velocity}}
  data: {class_path: datamodules.Human36M, representation: lie}
  trainer: {max_steps: 1}
