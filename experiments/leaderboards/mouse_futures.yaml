description: |
  Twenty futures of the next second for real mice (SUBTLE, Kwon et al.), beside one forecast and zero velocity.

base:
  model: {class_path: motionforecast.modules.ForecastModule, metrics: &metrics [ade, fde, mmade, mmfde, cmd, apd, forecast_ade, likeliest_ade, nearest_at_5, nearest_at_20]}
  data: {class_path: datamodules.SubtleMouse}

seeds: [0, 1, 2]
reference: reflex_futures
variants:
  reflex_futures: {from: recordings/reflex_futures, model.metrics: *metrics}
  reflex: {from: recordings/reflex}
  zero_velocity: {from: recordings/zero_velocity}
