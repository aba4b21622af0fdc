"""What the kernels know beforehand: the anchors, the priors and the noise."""

from __future__ import annotations

import numpy as np

from uwb_imu_fusion.estimation.core.compiled import VECTOR, Record, record_type
from uwb_imu_fusion.estimation.core.state import MAX_ANCHORS
from uwb_imu_fusion.estimation.core.tuning import Tuning
from uwb_imu_fusion.settings.estimation import ANCHOR_BIAS_SHARE, MAX_TAGS, EstimatorSettings, LeverArmSettings

MODEL = record_type(
    tuning=record_type(**dict.fromkeys(Tuning._fields, "f8")),
    gravity="f8",
    accel_scale="f8",
    gyro_scale="f8",
    side="f8",  # 1 above coplanar anchors, -1 below, 0 unknown
    floor="f8",  # infinite where unset
    ceiling="f8",
    rangefinder=VECTOR,  # IMU frame
    beam=VECTOR,  # zero where unset
    site_field=VECTOR,  # the stored magnetic one, in the world
    iron=VECTOR,
    field_sigma="f8",  # rad; 0 until the anchors show that this is its site
    accel_noise="f8",  # squared densities
    gyro_noise="f8",
    accel_walk="f8",
    gyro_walk="f8",
    range_variance="f8",
    difference_variance="f8",
    drift_variance="f8",
    range_bias="f8",
    range_bias_variance="f8",
    time_offset="f8",
    time_offset_variance="f8",
    lever_arms=("f8", (MAX_TAGS, 3)),
    lever_arm_variances=("f8", (MAX_TAGS, 3)),
    anchor_count="i8",
    anchors=("f8", (MAX_ANCHORS, 3)),
    anchor_biases=("f8", MAX_ANCHORS),
    anchor_bias_variance="f8",
)


def fill_model(model: Record, settings: EstimatorSettings) -> None:
    imu, uwb = settings.imu, settings.uwb
    model.tuning = tuple(Tuning())
    model.gravity, model.accel_scale, model.gyro_scale = imu.gravity, imu.accel_scale, imu.gyro_scale
    model.side = {"above": 1.0, "below": -1.0, "unknown": 0.0}[uwb.drone_side]
    model.accel_noise, model.gyro_noise = imu.accel_noise_density**2, imu.gyro_noise_density**2
    model.accel_walk, model.gyro_walk = imu.accel_random_walk**2, imu.gyro_random_walk**2
    model.range_variance, model.drift_variance = uwb.range_sigma**2, uwb.correlated_sigma**2
    model.difference_variance = uwb.difference_sigma**2
    model.range_bias, model.range_bias_variance = uwb.bias, uwb.bias_sigma**2
    model.time_offset, model.time_offset_variance = settings.time_offset.initial, settings.time_offset.sigma**2
    _fill_lever_arms(model, settings.lever_arm)
    model.floor, model.ceiling = settings.space.floor, settings.space.ceiling
    if settings.magnetic.enabled and settings.magnetic.sigma:
        model.site_field, model.iron = settings.magnetic.field, settings.magnetic.iron
    model.rangefinder = settings.height.position
    model.beam = np.divide(settings.height.direction, np.linalg.norm(settings.height.direction) or 1.0)
    model.anchor_bias_variance = (ANCHOR_BIAS_SHARE * uwb.bias_sigma) ** 2


def _fill_lever_arms(model: Record, settings: LeverArmSettings) -> None:
    values = np.reshape(settings.initial, (-1, 3))
    variances = np.broadcast_to(settings.sigma, values.size).reshape(-1, 3) ** 2
    if settings.tags:  # a tag that is not listed starts from the defaults
        model.lever_arm_variances[:] = np.square(LeverArmSettings().sigma)
    listed = slice(len(settings.tags) or MAX_TAGS)
    model.lever_arms[listed], model.lever_arm_variances[listed] = values, variances
