//! Each bad value is refused with its line and a remedy.

use super::*;

#[track_caller]
fn refuses(text: &str, words: &str) {
    let error = tangere::AnyScene::parse(text).unwrap_err();
    assert_eq!(
        error.line(),
        text.lines().position(|line| line.contains("#!")).map(|k| k + 1),
        "{error}"
    );
    assert!(error.message().contains(words), "{error}");
}

#[test]
fn of_surfaces_and_shapes() {
    for (keys, words) in [
        ("skin = 1e6 #!", "write `skin = { stiffness = 1e6 }`"),
        ("skin = { damping = 1 } #!", "`stiffness = 1e6`"),
        ("skin.stiffness = 0 #!", "a micron to a newton"),
        (
            "skin.stiffness = 1e6\nskin.damping = -1 #!",
            "`skin.damping` is -1, and must be zero or positive",
        ),
        ("skin.stiffness = 1e6\nskin.thickness = 0 #!", "must be positive"),
        ("stiffness = 1e6 #!", "for a contact that yields"),
        ("rolling_friction = -0.1 #!", "zero or positive"),
        ("grain = { direction = [0, 0, 0], friction = 1 } #!", "a direction, such as"),
        ("contype = 2 #!", "did you mean `groups`?"),
        ("groups = 1e10 #!", "up to 32 bits"),
        ("[[pair]]\ncollide = false\nparts = ['a', 'flor'] #!", "did you mean \"floor\"?"),
    ] {
        refuses(
            &space([0.0; 2], "", &format!("sphere = 0.1\nposition = [0, 0, 1]\n{keys}")),
            words,
        );
    }
    refuses(&space([0.0; 2], "", "padding = 0.01\ncylinder = [0.1, -1] #!"), "1e-9 m or more");
    refuses(&space([0.0; 2], "", "ellipsoid = [1, 1, 0.1]\npadding = 0.2 #!"), "below 0.100000");
    refuses(&plane(0.0, "", "cylinder = [1, 1] #!"), "add `dimension = 3`");
}

#[test]
fn of_drives() {
    let scene = "time.horizon = 1\nbody = [{ name = 'a', inertia = 1 }]\n\
                 joint = [{ name = 'j', type = 'slider', body = 'a', axis = [1, 0], range = [-1, 1] }]\n";
    for (more, words) in [
        ("[[site]]\nname = 's'\nbody = 'b' #!", "must name a body"),
        ("[[actuator]]\nname = 's'\non = 'a' #!", "a hinge, a slider or a tendon"),
        ("[[actuator]]\nname = 's'\nforce_range = [1, -1] #!", "the lower end and then the upper"),
        ("[[actuator]]\nname = 's'\nkp = 1\ngain = 2 #!", "leave `gain` out"),
        ("[[actuator]]\nname = 's'\n[[actuator]]\nname = 's' #!", "is taken"),
        ("[[tendon]] #!\nname = 't'", "give it one of them"),
        ("[[tendon]]\nname = 't'\npath = [{ sites = ['x', 'y'] }] #!", "must name a site"),
        ("[[tendon]]\nname = 't'\njoints = ['j'] #!", "such as { hip = 1.0"),
        ("[[coupling]]\nfollower = 'j'\nleader = 'j' #!", "name another"),
        ("[[coupling]] #!\nfollower = 'j'", "`polynomial = [value]`"),
    ] {
        refuses(&format!("{scene}{more}"), words);
    }
}
