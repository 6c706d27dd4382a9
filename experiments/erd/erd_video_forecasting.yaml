description: |
  Forecasting 2D poses 400 ms ahead from video with an ERD (Fragkiadaki et al. 2015): its Figure 6.

extends: erd_video_labeling
reference: no_motion
seeds: [0, 1, 2]

base:
  data.horizon_ms: 400

budgets:
  quick: {model.learning_rate: 5.0e-3}
  # Every answer must pass through the LSTM, and clips last two seconds. Freezing the encoder pays for more steps.
  cpu: {model.shortcut: false, model.frozen_encoder: true, model.learning_rate: 5.0e-3, data.frames: 20, data.batch_size: 6, trainer.max_steps: 1500}

variants:
  no_motion: {after: per_frame, model.method: no_motion}
  optical_flow: {after: per_frame, model.method: optical_flow}
  erd: {after: per_frame, model.method: erd}
  erd_no_history: {after: erd, model.method: erd_no_history}
  erd_memoryless: {after: per_frame, model.method: erd_memoryless}
  mean_pose: {model.method: mean_pose}
  oracle: {model.method: oracle}
  per_frame: {from: erd_video_labeling/per_frame}  # The detector. It is scored on the present frame.
