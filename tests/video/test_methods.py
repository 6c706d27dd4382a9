from itertools import pairwise, product
from math import dist, exp

import numpy as np
import pytest
import torch
from scipy.ndimage import gaussian_filter
from support.videos import PERSON

from datamodules.video import Video
from motionforecast.core.batch import EvaluationProtocol
from motionforecast.video.clips import ClipLayout, Clips
from motionforecast.video.flow import follow_flow
from motionforecast.video.heatmaps import cell_of, centre_of, heat_loss, targets, viterbi, within_cell
from motionforecast.video.metrics import DetectionRate, SwapRate
from motionforecast.video.model import PoseModel, Settings
from motionforecast.video.module import VideoModule

ONE_CLIP = EvaluationProtocol("video", (), (0,), 10, np.array(["all"]), np.zeros(1))


@pytest.fixture(autouse=True)
def _seeded():
    torch.manual_seed(0)


@pytest.mark.parametrize("smoothness", [0.0, 0.4, 3.0])
def test_viterbi_equals_brute_force(smoothness):
    heat = torch.rand(1, 4, 3, 9)
    for joint, found in enumerate(viterbi(heat, smoothness)[0].T):
        scores = heat[0, :, joint].tolist()

        def worth(path, scores=scores):
            steps = sum(exp(-dist(divmod(a, 3), divmod(b, 3))) for a, b in pairwise(path))
            return sum(frame[cell] for frame, cell in zip(scores, path, strict=True)) + smoothness * steps

        assert tuple(found.tolist()) == max(product(range(9), repeat=4), key=worth)


def test_a_target_peaks_in_its_points_cell_and_tells_the_place_within_it():
    points = 0.15 + 0.7 * torch.rand(50, 2)
    heat = targets(points, 12)
    assert torch.equal(heat.argmax(-1), cell_of(points, 12))
    assert (centre_of(heat.argmax(-1), 12) - points).abs().max() <= 0.5 / 12
    assert (within_cell(heat, heat.argmax(-1)) - points).abs().max() < 0.1 / 12


@pytest.mark.parametrize("kind", ["euclidean", "cross_entropy"])
def test_an_invisible_joint_is_not_trained_on(kind):
    maps, points = torch.randn(2, 16, requires_grad=True), torch.tensor([[0.3, 0.6], [torch.nan, torch.nan]])
    (loss := heat_loss(maps, points, kind)).backward()
    assert torch.allclose(loss, heat_loss(maps[:1], points[:1], kind))
    assert maps.grad[0].abs().sum() > 0 and not maps.grad[1].any()


def scored(metric, truth, answers):
    truth, answers = torch.tensor([[truth]]), torch.tensor([[answers]])
    metric.update(Clips(None, None, truth, torch.tensor([[0.5]]), None, None, torch.tensor([0])), answers)
    return metric.compute().item()


@pytest.mark.parametrize(("radius", "rate"), [(0.05, 0), (0.15, 1 / 3), (0.25, 2 / 3), (9.0, 2 / 3)])
def test_the_detection_rate_is_in_torsos_and_leaves_out_only_invisible_joints(radius, rate):
    truth = [[0.0, 0.0], [0.0, 0.0], [0.0, 0.0], [np.nan, np.nan]]
    answers = [[0.03, 0.04], [0.1, 0.0], [np.nan, 0.0], [0.0, 0.0]]
    assert scored(DetectionRate(ONE_CLIP, radius, range(4)), truth, answers) == pytest.approx(rate)


def test_only_twins_that_are_apart_can_be_swapped():
    truth = [[0.5, 0.1], [0.3, 0.3], [0.7, 0.3], [0.48, 0.6], [0.52, 0.6]]
    answers = [[0.9, 0.9], [0.6, 0.3], [0.7, 0.3], [0.48, 0.6], [0.52, 0.6]]
    assert scored(SwapRate(ONE_CLIP, PERSON.mirror), truth, answers) == 0.5


@pytest.mark.parametrize("box_step", [0, 2, -1])
def test_optical_flow_continues_the_motion_in_the_image_however_the_box_moves(box_step):
    texture = gaussian_filter(np.random.default_rng(0).random((48, 80)), 1.5)
    texture = torch.tensor((texture - texture.min()) / np.ptp(texture)).float()
    lefts = (10, 10 + box_step - 2)  # The scene moves two pixels to the right.
    images = torch.stack([texture[:, left : left + 48] for left in lefts])[None, :, None].expand(-1, -1, 3, -1, -1)
    boxes, points = torch.tensor([[[0.0, 0, 48], [box_step, 0, 48]]]), torch.full((1, 2, 1, 2), 0.5)
    moved = 48 * (follow_flow(images, boxes, points, steps=torch.tensor([4.0])) - points)
    assert torch.allclose(moved[0, :, 0], torch.tensor([[0.0, 0], [8, 0]]), atol=0.5)


def tiny(method):
    settings = Settings(method, 4, (4,) * 5, 8, True, False, "cross_entropy", 0.1)
    return PoseModel(ClipLayout(PERSON, 16, 10, 0, "rendered"), settings).eval()


@pytest.mark.parametrize(
    ("method", "reached"), [("erd", [2, 3, 4]), ("erd_no_history", [2]), ("erd_memoryless", [2]), ("per_frame", [2])]
)
def test_a_frame_reaches_only_later_answers_and_only_through_the_lstm(method, reached):
    model, images = tiny(method), torch.rand(1, 5, 3, 16, 16)
    changed = images.clone()
    changed[:, 2] = 0
    difference = (model(images)[0] - model(changed)[0]).abs().amax((0, 2, 3))
    assert (difference > 1e-6).nonzero().flatten().tolist() == reached


def test_refined_answers_are_finer_than_the_grid():
    joints = 0.4 + 0.2 * torch.rand(1, 20, len(PERSON), 2)
    clips = Clips(None, None, joints, None, None, None, None)
    coarse, fine = ((tiny("oracle").locate(clips, refine) - joints).abs().max() for refine in (False, True))
    assert fine < 0.03 and coarse > 0.1


def test_an_erd_goes_on_from_its_state():
    model, images = tiny("erd"), torch.rand(2, 5, 3, 16, 16)
    later, _ = model(images[:, 3:], model(images[:, :3])[1])
    assert torch.allclose(later, model(images)[0][:, 3:], atol=1e-5)


@pytest.mark.parametrize("frozen", [False, True])
def test_an_erd_starts_from_the_detector_and_tunes_its_encoder_unless_frozen(frozen):
    data, sizes = Video(size=16, frames=2, batch_size=2), {"grid": 4, "widths": (4,) * 5, "hidden_size": 8}
    detector = VideoModule(**sizes)
    torch.manual_seed(1)
    erd = VideoModule("erd", frozen_encoder=frozen, pretrained="detector.ckpt", **sizes)
    for module in (detector, erd):
        module.prepare(data)
    erd.start_from({"video": detector.model.describe(), "state_dict": detector.state_dict()})
    erd.train().loss(data.draw(np.random.default_rng(0))).backward()
    assert all(torch.equal(erd.state_dict()[name], value) for name, value in detector.state_dict().items())
    assert all((weight.grad is None) == frozen for weight in erd.model.detector.encoders.parameters())
