//! The tables of a scene file and their keys, and advice on a key that is none of them.

use crate::file::closest;

/// One kind of table.
pub(crate) struct Schema {
    /// How a message names it.
    pub title: &'static str,
    pub keys: &'static [&'static str],
}

pub(super) const TOP: Schema = Schema {
    title: "the top of the file",
    keys: &[
        "version",
        "world",
        "time",
        "body",
        "joint",
        "spring",
        "site",
        "tendon",
        "coupling",
        "actuator",
        "pair",
        "robot",
        "start",
        "keyframe",
        "uncertainty",
    ],
};
pub(crate) const WORLD: Schema = Schema {
    title: "[world]",
    keys: &[
        "dimension",
        "gravity",
        "friction",
        "restitution",
        "spinning_friction",
        "rolling_friction",
        "skin",
        "visual",
    ],
};
pub(super) const TIME: Schema = Schema {
    title: "[time]",
    keys: &["horizon", "steps", "elements", "stages", "tolerance", "free", "time_weight"],
};
pub(super) const BODY: Schema = Schema {
    title: "[[body]]",
    keys: &[
        "name",
        "box",
        "vertices",
        "half_spaces",
        "disc",
        "sphere",
        "capsule",
        "cylinder",
        "ellipsoid",
        "part",
        "padding",
        "fixed",
        "mass",
        "inertia",
        "centre_of_mass",
        "origin",
        "gravity",
        "position",
        "angle",
        "orientation",
        "euler",
        "velocity",
        "angular_velocity",
        "force",
        "damping",
        "friction",
        "restitution",
        "spinning_friction",
        "rolling_friction",
        "skin",
        "grain",
        "priority",
        "groups",
        "meets",
        "mocap",
        "colour",
        "visual",
        "table",
        "control",
        "goal",
        "bounds",
    ],
};
pub(super) const PART: Schema = Schema {
    title: "[[body.part]]",
    keys: &[
        "box",
        "vertices",
        "half_spaces",
        "disc",
        "sphere",
        "capsule",
        "cylinder",
        "ellipsoid",
        "offset",
        "angle",
        "orientation",
        "euler",
        "padding",
        "name",
        "friction",
        "restitution",
        "spinning_friction",
        "rolling_friction",
        "skin",
        "grain",
        "priority",
        "groups",
        "meets",
    ],
};
pub(super) const VISUAL: Schema = Schema {
    title: "[[body.visual]]",
    keys: &[
        "box",
        "sphere",
        "capsule",
        "cylinder",
        "ellipsoid",
        "mesh",
        "offset",
        "orientation",
        "euler",
        "colour",
    ],
};
pub(super) const PAIR: Schema = Schema {
    title: "[[pair]]",
    keys: &[
        "bodies",
        "among",
        "parts",
        "friction",
        "restitution",
        "spinning_friction",
        "rolling_friction",
        "skin",
        "grain",
        "collide",
    ],
};
pub(super) const SKIN: Schema =
    Schema { title: "[world.skin]", keys: &["stiffness", "damping", "thickness"] };
pub(super) const GRAIN: Schema = Schema { title: "[body.grain]", keys: &["direction", "friction"] };
pub(super) const MOCAP: Schema = Schema {
    title: "[body.mocap]",
    keys: &["stiffness", "damping", "position", "angle", "orientation", "euler"],
};
pub(super) const SITE: Schema = Schema {
    title: "[[site]]",
    keys: &["name", "body", "position", "angle", "orientation", "euler"],
};
pub(super) const TENDON: Schema = Schema {
    title: "[[tendon]]",
    keys: &[
        "name",
        "joints",
        "path",
        "range",
        "stiffness",
        "rest",
        "damping",
        "friction",
        "actuator_range",
    ],
};
pub(super) const PATH: Schema = Schema { title: "[[tendon.path]]", keys: &["sites", "factor"] };
pub(super) const COUPLING: Schema =
    Schema { title: "[[coupling]]", keys: &["follower", "leader", "polynomial"] };
pub(super) const ACTUATOR: Schema = Schema {
    title: "[[actuator]]",
    keys: &[
        "name",
        "on",
        "gear",
        "gain",
        "gain_slopes",
        "bias",
        "kp",
        "kv",
        "ctrl_range",
        "force_range",
        "filter",
        "stands_back",
        "control",
    ],
};
pub(super) const ACTUATOR_CONTROL: Schema =
    Schema { title: "[actuator.control]", keys: &["weight", "guess"] };
pub(super) const TABLE: Schema =
    Schema { title: "[body.table]", keys: &["friction", "gravity", "radius"] };
pub(super) const JOINT: Schema = Schema {
    title: "[[joint]]",
    keys: &[
        "name",
        "type",
        "body",
        "parent",
        "anchor",
        "axis",
        "pitch",
        "closes_loop",
        "turn",
        "start",
        "range",
        "restitution",
        "force",
        "stiffness",
        "rest",
        "damping",
        "friction",
        "armature",
        "actuator_range",
        "control",
        "goal",
        "bounds",
    ],
};

/// The keys of a joint that need a coordinate: all from `start` on.
pub(super) fn coordinate_keys() -> &'static [&'static str] {
    &JOINT.keys[JOINT.keys.iter().take_while(|&&key| key != "start").count()..]
}

pub(super) const SPRING: Schema = Schema {
    title: "[[spring]]",
    keys: &["body", "anchor", "parent", "parent_anchor", "stiffness", "length", "damping"],
};
pub(super) const JOINT_CONTROL: Schema =
    Schema { title: "[joint.control]", keys: &["limit", "weight", "guess"] };
pub(super) const JOINT_GOAL: Schema = Schema {
    title: "[joint.goal]",
    keys: &[
        "position",
        "weight",
        "velocity_weight",
        "running_weight",
        "hard",
        "hard_rest",
        "tolerance",
        "let_go",
    ],
};
pub(super) const JOINT_BOUNDS: Schema = Schema {
    title: "[joint.bounds]",
    keys: &["position_min", "position_max", "velocity_min", "velocity_max"],
};
pub(super) const CONTROL: Schema =
    Schema { title: "[body.control]", keys: &["limit", "weight", "guess"] };
pub(super) const GOAL: Schema = Schema {
    title: "[body.goal]",
    keys: &[
        "position",
        "angle",
        "orientation",
        "euler",
        "weight",
        "velocity_weight",
        "running_weight",
        "hard",
        "hard_rest",
        "tolerance",
        "angle_tolerance",
        "relative_to",
        "free_axis",
        "let_go",
    ],
};
pub(super) const UNCERTAINTY: Schema =
    Schema { title: "[uncertainty]", keys: &["friction", "mass"] };
pub(super) const BOUNDS: Schema = Schema {
    title: "[body.bounds]",
    keys: &["pose_min", "pose_max", "velocity_min", "velocity_max"],
};
pub(crate) const ROBOT: Schema = Schema {
    title: "[[robot]]",
    keys: &[
        "file",
        "name",
        "position",
        "orientation",
        "euler",
        "start",
        "velocities",
        "free_base",
        "keyframe",
        "rigid",
        "gravity",
        "packages",
        "visuals",
        "body",
        "joint",
        "actuator",
    ],
};
pub(super) const START: Schema =
    Schema { title: "[start]", keys: &["keyframe", "qpos", "qvel", "positions", "velocities"] };
pub(super) const KEYFRAME: Schema =
    Schema { title: "[[keyframe]]", keys: &["name", "positions", "velocities", "ctrl"] };

const ALL: &[&Schema] = &[
    &TOP,
    &ROBOT,
    &WORLD,
    &TIME,
    &BODY,
    &PART,
    &VISUAL,
    &PAIR,
    &CONTROL,
    &GOAL,
    &BOUNDS,
    &TABLE,
    &JOINT,
    &SPRING,
    &JOINT_CONTROL,
    &JOINT_GOAL,
    &JOINT_BOUNDS,
    &SKIN,
    &GRAIN,
    &MOCAP,
    &SITE,
    &TENDON,
    &PATH,
    &COUPLING,
    &ACTUATOR,
    &ACTUATOR_CONTROL,
    &START,
    &KEYFRAME,
    &UNCERTAINTY,
];

/// What other simulators call our keys.
const SYNONYMS: &[(&str, &str)] = &[
    ("conaffinity", "meets"),
    ("contype", "groups"),
    ("ctrlrange", "ctrl_range"),
    ("forcerange", "force_range"),
    ("joint", "on"),
    ("tendon", "on"),
    ("polycoef", "polynomial"),
    ("torsional_friction", "spinning_friction"),
    ("bodies", "body"),
    ("ball", "sphere"),
    ("color", "colour"),
    ("rgba", "colour"),
    ("dimensions", "dimension"),
    ("quat", "orientation"),
    ("quaternion", "orientation"),
    ("child", "body"),
    ("circle", "disc"),
    ("disk", "disc"),
    ("frictionloss", "friction"),
    ("kind", "type"),
    ("limit", "range"),
    ("limits", "range"),
    ("pos", "anchor"),
    ("position", "anchor"),
    ("rest", "length"),
    ("rest_length", "length"),
    ("duration", "horizon"),
    ("intervals", "steps"),
    ("mu", "friction"),
    ("omega", "angular_velocity"),
    ("pos", "position"),
    ("position", "offset"),
    ("rotation", "angle"),
    ("size", "box"),
    ("static", "fixed"),
];

/// Keys of other simulators that need more than another name: the words, a key of the tables where
/// the advice holds, and the advice.
const REMEDIES: &[(&str, &str, &str)] = &[
    (
        "radius",
        "disc",
        "write `disc = radius` or `sphere = radius` for a round shape, and `padding` for the \
         radius of corners",
    ),
    ("density", "mass", "give the `mass`, and the inertia follows from the shape"),
    ("mesh", "vertices", "give the `vertices` of a convex hull"),
    (
        "solref solimp stiffness",
        "skin",
        "write `skin = { stiffness = 1e6 }`, in N/m, for a contact that yields",
    ),
    ("rpy", "orientation", "write `angle` in the plane, and `euler = [roll, pitch, yaw]` in space"),
    ("dt timestep", "steps", "give the number of `steps`, or none for steps that adapt"),
];

impl Schema {
    /// What to do about `key`, which this table does not have.
    pub fn advice(&self, key: &str) -> String {
        let synonym =
            SYNONYMS.iter().find(|(other, ours)| *other == key && self.keys.contains(ours));
        if let Some((_, ours)) = synonym {
            return format!("did you mean `{ours}`?");
        }
        let remedy = REMEDIES.iter().find(|(others, ours, _)| {
            others.split(' ').any(|other| other == key) && self.keys.contains(ours)
        });
        if let Some(&(_, _, remedy)) = remedy {
            return remedy.into();
        }
        let homes: Vec<&str> =
            ALL.iter().filter(|home| home.keys.contains(&key)).map(|home| home.title).collect();
        if !homes.is_empty() {
            return format!("move it to {}", homes.join(" or "));
        }
        match closest(key, self.keys.iter().copied()) {
            Some(ours) => format!("did you mean `{ours}`?"),
            None => format!("the keys here are {}", self.keys.join(", ")),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_manual_has_every_key_under_its_table() {
        let page = include_str!("../../docs/formats.md");
        // The keys at the top are the headings themselves.
        for schema in &super::ALL[1..] {
            let is_its = |section: &&str| section.lines().next().unwrap().contains(schema.title);
            let section = page.split("\n##").find(is_its).expect(schema.title);
            for key in schema.keys {
                let forms = [format!("`{key}`"), format!(".{key}`"), format!(".{key}]")];
                assert!(forms.iter().any(|form| section.contains(form)), "{} {key}", schema.title);
            }
        }
    }
}
