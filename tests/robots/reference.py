"""Writes expected.json: the free motion of each robot here, by MuJoCo. It needs `mujoco`."""

import json
import math
from pathlib import Path

import mujoco

HERE = Path(__file__).resolve().parent
HORIZON, STEPS = 0.2, 4000


def load(path: Path) -> mujoco.MjModel:
    if path.suffix == ".xml":
        return mujoco.MjModel.from_xml_path(str(path))
    text = path.read_text().replace("package://robots", str(HERE))
    settings = '<mujoco><compiler fusestatic="false" strippath="false"/></mujoco></robot>'
    return mujoco.MjModel.from_xml_string(text.replace("</robot>", settings))


def motion(path: Path) -> dict[str, dict[str, list[float]]]:
    """The first and the last coordinate and rate of each hinge and slider."""
    model = load(path)
    model.opt.integrator, model.opt.timestep = mujoco.mjtIntegrator.mjINT_RK4, HORIZON / STEPS
    model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_CONSTRAINT)
    data = mujoco.MjData(model)
    joints = [data.joint(k) for k in range(model.njnt) if data.joint(k).qpos.size == 1]
    start = {}
    for k, joint in enumerate(joints, 1):
        start[joint.name] = [round(0.3 * math.sin(k), 2), round(math.cos(2 * k), 2)]
        joint.qpos, joint.qvel = start[joint.name]
    mujoco.mj_step(model, data, STEPS)
    end = {joint.name: [joint.qpos.item(), joint.qvel.item()] for joint in joints}
    return {"start": start, "end": end}


if __name__ == "__main__":
    robots = {name: motion(HERE / name) for name in ("frames.xml", "drives.xml", "crane.urdf")}
    result = {"source": f"MuJoCo {mujoco.__version__}, RK4", "horizon": HORIZON, "robots": robots}
    (HERE / "expected.json").write_text(json.dumps(result, indent=1) + "\n")
