"""What the kernels know beforehand: the anchors, the priors and the noise."""

from __future__ import annotations

from typing import Annotated

import numpy as np

from uwb_imu_fusion.estimation.core.records import Record, Xyz
from uwb_imu_fusion.estimation.core.state import MAX_ANCHORS
from uwb_imu_fusion.estimation.core.tuning import Tuning
from uwb_imu_fusion.samples import Array
from uwb_imu_fusion.settings.estimation import ANCHOR_BIAS_SHARE, MAX_TAGS, EstimatorSettings, LeverArmSettings


class Model(Record):
    tuning: Tuning
    gravity: float
    accel_scale: float
    gyro_scale: float
    side: float  # 1 above coplanar anchors, -1 below, 0 unknown
    floor: float  # infinite where unset
    ceiling: float
    rangefinder: Xyz  # IMU frame
    beam: Xyz  # zero where unset
    site_field: Xyz  # the stored magnetic one, in the world
    iron: Xyz
    field_sigma: float  # rad; 0 until the anchors show that this is its site
    accel_noise: float  # squared densities
    gyro_noise: float
    accel_walk: float
    gyro_walk: float
    range_variance: float
    difference_variance: float
    drift_variance: float
    range_bias: float
    range_bias_variance: float
    time_offset: float
    time_offset_variance: float
    lever_arms: Annotated[Array, MAX_TAGS, 3]
    lever_arm_variances: Annotated[Array, MAX_TAGS, 3]
    anchor_count: int
    anchors: Annotated[Array, MAX_ANCHORS, 3]
    anchor_biases: Annotated[Array, MAX_ANCHORS]
    anchor_bias_variance: float


def fill_model(model: Model, settings: EstimatorSettings) -> None:
    imu, uwb = settings.imu, settings.uwb
    model.tuning = Tuning()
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
        model.site_field[:], model.iron[:] = settings.magnetic.field, settings.magnetic.iron
    model.rangefinder[:] = settings.height.position
    model.beam = np.divide(settings.height.direction, np.linalg.norm(settings.height.direction) or 1.0)
    model.anchor_bias_variance = (ANCHOR_BIAS_SHARE * uwb.bias_sigma) ** 2


def _fill_lever_arms(model: Model, settings: LeverArmSettings) -> None:
    values = np.reshape(settings.initial, (-1, 3))
    variances = np.broadcast_to(settings.sigma, values.size).reshape(-1, 3) ** 2
    if settings.tags:  # a tag that is not listed starts from the defaults
        model.lever_arm_variances[:] = np.square(LeverArmSettings().sigma)
    listed = slice(len(settings.tags) or MAX_TAGS)
    model.lever_arms[listed], model.lever_arm_variances[listed] = values, variances
