description: |
  Trains the pretrained model, one network for any skeleton, on a folder of folders of recordings and on generated motion.

base:
  model:
    class_path: motionforecast.modules.pretraining.PretrainingModule
    init_args: {width: 96, blocks: 3, optimizer: muon, learning_rate: 4.0e-3, weight_decay: 0.05}
  data:
    class_path: datamodules.mixture.Mixture
    init_args:
      batch_size: 96
      emphasis: {aist: 0.45, dog: 1.5, mouse_2d: 1.3, mouse_3d: 1.5}  # Less dance, more animals.
  trainer: {gradient_clip_val: 1, val_check_interval: 0.1}

budgets:
  smoke: {data: {batch_size: 4, generated: 4, scored_windows: 32}, trainer: {max_steps: 2, val_check_interval: 1.0}}
  quick: {data.generated: 200, trainer.max_steps: 500}
  cpu: {trainer: {max_steps: 12000, precision: bf16-mixed}}  # The pretrained weights.
  paper: {model: {width: 128, blocks: 4}, data.generated: 4000, trainer: {max_steps: 200000, precision: bf16-mixed}}

variants:
  generalist: {}
