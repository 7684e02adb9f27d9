"""Writes sensed.json: the frames and the dynamics of sensed.xml at one state. It needs `mujoco`."""

import json
from pathlib import Path

import mujoco
import numpy as np

HERE = Path(__file__).resolve().parent


def frame(model: mujoco.MjModel, data: mujoco.MjData, kind: str, name: str) -> list[float]:
    """The position, the quaternion, the two velocities, and the Jacobian row by row."""
    own, jacobian, turn = getattr(data, kind)(name), np.zeros((6, model.nv)), np.zeros(4)
    slopes = mujoco.mj_jacBody if kind == "body" else mujoco.mj_jacSite
    slopes(model, data, jacobian[:3], jacobian[3:], own.id)
    mujoco.mju_mat2Quat(turn, own.xmat)
    return [*own.xpos, *(turn * np.sign(turn[0])), *(jacobian @ data.qvel), *jacobian.ravel()]


if __name__ == "__main__":
    model = mujoco.MjModel.from_xml_path(str(HERE / "sensed.xml"))
    data = mujoco.MjData(model)
    data.qpos[:] = 0.45 * np.sin(1 + np.arange(model.nq))
    mujoco.mj_normalizeQuat(model, data.qpos)
    mujoco.mj_forward(model, data)
    gravity = data.qfrc_bias.tolist()
    data.qvel[:] = 2 * np.cos(3 * np.arange(model.nv))
    mujoco.mj_forward(model, data)
    mass = np.zeros((model.nv, model.nv))
    for row, unit in zip(mass, np.eye(model.nv), strict=True):
        mujoco.mj_mulM(model, data, row, unit)
    bodies = [model.body(k).name for k in range(1, model.nbody)]
    sites = [model.site(k).name for k in range(model.nsite)]
    result = {
        "source": f"MuJoCo {mujoco.__version__}",
        "qpos": data.qpos.tolist(),
        "qvel": data.qvel.tolist(),
        "mass_matrix": mass.ravel().tolist(),
        "gravity_forces": gravity,
        "bias_forces": data.qfrc_bias.tolist(),
        "bodies": {name: frame(model, data, "body", name) for name in bodies},
        "sites": {name: frame(model, data, "site", name) for name in sites},
    }
    lines = [f' "{key}": {json.dumps(value)}' for key, value in result.items()]
    (HERE / "sensed.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
