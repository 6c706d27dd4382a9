description: |
  Labelling 2D poses in video with an ERD (Fragkiadaki et al. 2015): its Figures 3 to 5.

seeds: [0, 1, 2]

base:
  model:
    class_path: motionforecast.video.module.VideoModule
    init_args: {grid: 8, refine: true, widths: [16, 32, 32, 32, 32], hidden_size: 128, shortcut: true, loss: cross_entropy, optimizer: muon, learning_rate: 1.5e-2, weight_decay: 0.02}
  data:
    class_path: datamodules.video.Video
    init_args: {size: 32, fps: 10, frames: 8, batch_size: 12, validation_clips: 44}

budgets:
  smoke: {model.grid: 4, model.widths: [4, 4, 4, 4, 4], model.hidden_size: 8, data.size: 16, data.frames: 3, data.scored_frames: 4, data.batch_size: 2, data.validation_clips: 2, data.test_clips: 4, trainer.max_steps: 2, trainer.val_check_interval: 1.0}
  quick: {data.validation_clips: 12, data.test_clips: 40, trainer.max_steps: 120, trainer.val_check_interval: 0.5}
  cpu: {data.test_clips: 198, trainer.max_steps: 450, trainer.val_check_interval: 0.5}
  paper: {model.grid: 12, model.refine: false, model.widths: [96, 256, 384, 384, 256], model.hidden_size: 1000, model.shortcut: false, model.loss: euclidean, model.optimizer: adamw, model.learning_rate: 3.0e-4, data.size: 384, data.fps: 25, data.frames: 25, data.scored_frames: 100, data.batch_size: 2, trainer.max_steps: 200000, trainer.val_check_interval: 0.02}

variants:
  per_frame:
    data: {frames: 1, batch_size: 48}
    budgets: {quick: {trainer.max_steps: 400}, cpu: {trainer.max_steps: 1700}}
  viterbi: {after: per_frame, model.method: viterbi}
  erd: {after: per_frame, model.method: erd, budgets: {quick: &gentle {model.learning_rate: 3.0e-3}, cpu: *gentle}}
  erd_from_scratch: {model.method: erd}
  erd_no_history: {after: erd, model.method: erd_no_history}
  erd_no_shortcut:
    after: per_frame
    model: {method: erd, shortcut: false}
    budgets: {cpu: {model.frozen_encoder: true, model.learning_rate: 5.0e-3, data.frames: 20, data.batch_size: 6, trainer.max_steps: 750}}
  erd_no_shortcut_no_history: {after: erd_no_shortcut, model.method: erd_no_history, model.shortcut: false}
  mean_pose: {model.method: mean_pose}
  oracle: {model.method: oracle}
