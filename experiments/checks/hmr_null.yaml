description: |
  A check of the verdicts themselves. The `one_` variants change nothing of note, so each `better` or `worse` is false.
  The `planted_` ones are the same networks with their errors made 10% larger, so each should be `worse`.
extends: hmr_ablation

seeds: [0, 1, 2, 3]
reference_seeds: 12
variants:
  full: {}
  one_unit_fewer:
    budgets: {smoke: {model.network.hidden_size: 7}, quick: {model.network.hidden_size: 31}, cpu: {model.network.hidden_size: 63}, paper: {model.network.hidden_size: 299}}
  one_unit_more:
    budgets: {smoke: {model.network.hidden_size: 9}, quick: {model.network.hidden_size: 33}, cpu: {model.network.hidden_size: 65}, paper: {model.network.hidden_size: 301}}
  one_window_more:
    budgets: {smoke: &small {data.batch_size: 17}, quick: {data.batch_size: 65}, cpu: *small, paper: *small}
  one_frame_fewer:
    budgets: {smoke: {data.past_frames: 5}, quick: {data.past_frames: 11}, cpu: {data.past_frames: 24}, paper: {data.past_frames: 49}}
  planted_1: {from: one_unit_fewer, after: one_unit_fewer, model.class_path: &planted motionforecast.modules.planted.PlantedErrorModule}
  planted_2: {from: one_unit_more, after: one_unit_more, model.class_path: *planted}
  planted_3: {from: one_window_more, after: one_window_more, model.class_path: *planted}
  planted_4: {from: one_frame_fewer, after: one_frame_fewer, model.class_path: *planted}
  zero_velocity: {from: models/zero_velocity}
