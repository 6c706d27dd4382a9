description: |
  The nearest-neighbour N-gram of ERD's paper.

base:
  model: {class_path: motionforecast.modules.ForecastModule, network: {name: ngram}}
  data: {class_path: datamodules.Human36M, representation: lie}
  trainer: {max_steps: 1}
