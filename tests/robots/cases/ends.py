"""Writes ends.json: where stiff MuJoCo takes each file here, with `ctrl` at zero and at its ends."""

import json
from pathlib import Path

import mujoco
import numpy as np

HERE = Path(__file__).resolve().parent
HORIZON, STEP = 0.5, 2e-5


def load(path: Path) -> mujoco.MjModel:
    model = mujoco.MjModel.from_xml_path(str(path))
    model.opt.timestep, model.opt.integrator = STEP, mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    model.opt.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
    for name in ("geom_sol{}", "pair_sol{}", "jnt_sol{}", "eq_sol{}", "tendon_sol{}_lim"):
        getattr(model, name.format("ref"))[:] = [5 * STEP, 1.0]
        getattr(model, name.format("imp"))[:] = [0.99, 0.99, 0.001, 0.5, 2.0]
    return model


def runs(path: Path) -> list[dict[str, list[float]]]:
    model, found = load(path), []
    ends = np.where(model.actuator_ctrllimited[:, None], model.actuator_ctrlrange, [-1.0, 1.0])
    for ctrl in [np.zeros(model.nu), *ends.T][: 3 if model.nu else 1]:
        data = mujoco.MjData(model)
        data.ctrl[:] = ctrl
        mujoco.mj_step(model, data, round(HORIZON / STEP))
        found.append({"ctrl": ctrl.tolist(), "qpos": data.qpos.round(6).tolist()})
    return found


if __name__ == "__main__":
    files = [f'"{path.name}": {json.dumps(runs(path))}' for path in sorted(HERE.glob("*.xml"))]
    head = f'"source": "MuJoCo {mujoco.__version__}", "horizon": {HORIZON}'
    (HERE / "ends.json").write_text(f'{{{head}, "files": {{\n' + ",\n".join(files) + "\n}}\n")
