description: |
  Forecasting 2D poses 400 ms ahead from video with an ERD (Fragkiadaki et al. 2015): its Figure 6.

extends: erd_video_labeling
reference: no_motion

base:
  data.horizon_ms: 400

variants:
  no_motion: {after: per_frame, model.method: no_motion}
  optical_flow: {after: per_frame, model.method: optical_flow}
  erd: {after: per_frame, model.method: erd, budgets: {cpu: {model.learning_rate: 5.0e-3}}}
  mean_pose: {model.method: mean_pose}
  oracle: {model.method: oracle}
  per_frame: {from: erd_video_labeling/per_frame}  # The detector. It is scored on the present frame.
